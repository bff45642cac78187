package mirror

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/recopy"
	"github.com/redisx/redisx/rdb"
)

// requestCopies reads stale keys from the source, unless earlier copies still wait.
func (s *session) requestCopies(ctx context.Context) error {
	const most = 50_000
	// While a stream is in doubt, more keys become stale with each command.
	waits := func(c *cursor) bool {
		return len(c.copies) > 0 || c.units.Position().Offset < c.doubted || !c.feed.attachment().up
	}
	if len(s.stale.keys) == 0 || slices.ContainsFunc(s.cursors, waits) {
		return nil
	}
	keys := s.stale.oldest(most)
	masters := make([]endpoint.Master, len(s.cursors))
	for i, c := range s.cursors {
		masters[i] = c.feed.shard.Master()
	}
	copies, err := s.copier.Read(ctx, masters, keys)
	if errors.As(err, new(*recopy.DeniedError)) {
		return s.doWithoutCopies(err)
	} else if err != nil {
		s.report.trouble("waiting for the source: %v", err)
	}
	slices.SortStableFunc(copies, func(a, b recopy.Copy) int { return cmp.Compare(a.Offset, b.Offset) })
	for _, fresh := range copies {
		c := s.cursors[fresh.Master]
		if fresh.ID == c.link.Start.ID && fresh.Offset >= c.units.Position().Offset {
			entry := s.stale.keys[fresh.Key]
			entry.copiedFrom = c.feed.number
			s.stale.keys[fresh.Key], c.copies = entry, append(c.copies, fresh)
		}
	}
	return nil
}

// doWithoutCopies gives up if a snapshot has not helped, as more keys have become stale.
func (s *session) doWithoutCopies(denied error) error {
	if s.triedWithoutCopies {
		return advice.Errorf("%w\nLet the source's user run these commands", denied)
	}
	s.triedWithoutCopies = true
	return s.startOver(denied.Error())
}

// applyCopies writes the copies that were taken at an offset, which the stream has just reached.
func (s *session) applyCopies(ctx context.Context, c *cursor, offset int64) error {
	if c.feed.attachment().link != c.link {
		c.copies = nil
		return nil
	}
	if err := s.drain(ctx); err != nil {
		return err
	}
	count := 0
	for count < len(c.copies) && c.copies[count].Offset <= offset {
		count++
	}
	due := slices.DeleteFunc(c.copies[:count], func(fresh recopy.Copy) bool { return s.stale.keys[fresh.Key].copiedFrom != c.feed.number })
	c.copies, s.changed = c.copies[count:], true
	// A key that is gone may free its name for another.
	slices.SortStableFunc(due, func(a, b recopy.Copy) int { return cmp.Compare(min(len(a.Payload), 1), min(len(b.Payload), 1)) })
	var errands []*errand
	size := 0
	for _, fresh := range due {
		e, err := s.prepareCopy(ctx, c, fresh)
		if err != nil {
			return err
		} else if e != nil {
			errands, size = append(errands, e), size+len(fresh.Payload)
		}
	}
	s.mayHaveDeleted += int64(len(due))
	clear(due)
	// What one transaction of the source has written should show at once.
	together := len(errands) > 1 && size < pieceSize && s.transacts && !s.to.cluster
	if err := s.ledger.Err(); err != nil {
		return err
	}
	return s.to.run(ctx, errands, together)
}

// prepareCopy returns nil if there is nothing to write.
func (s *session) prepareCopy(ctx context.Context, c *cursor, fresh recopy.Copy) (*errand, error) {
	k := s.lookUp(c, fresh.Key.DB, []byte(fresh.Key.Name))
	e := &errand{db: s.scope.DB(k.db), name: s.scope.Name(k.name)}
	if s.values != nil && fresh.Payload != nil {
		key := rdb.Key{DB: k.db, Name: k.name, ExpireAt: fresh.ExpireAt, HasExpiry: fresh.ExpireAt != 0}
		if !s.values.passes(&s.decoder, &key, fresh.Payload) {
			fresh.Payload = nil
		}
	}
	if fresh.Payload == nil && (k.isTaken() || s.values != nil && k.known.Hash == 0) {
		s.stale.remove(fresh.Key)
		return nil, nil
	}
	if k.isTaken() {
		free, err := s.claim(ctx, &k, e.db, e.name)
		if !free || err != nil {
			return nil, err
		}
	}
	result := c.translator.Refresh(fresh.Key, fresh.Payload, fresh.ExpireAt)
	if err := s.heedResult(c, result); err != nil {
		return nil, err
	}
	s.stale.remove(fresh.Key)
	s.counts.Copies++
	if len(result.Commands) == 0 {
		return nil, nil
	}
	for _, command := range result.Commands {
		e.commands = append(e.commands, aof.AppendCommand(nil, command.Args...))
	}
	if fresh.Payload == nil {
		s.noteGone(&k)
		return e, nil
	}
	k.own.Deadline = fresh.ExpireAt
	if s.noteFieldsOf(c, k.own, fresh.Payload) {
		k.own.Flags = ledger.HasFields
	}
	s.ledger.Put(k.own)
	return e, nil
}

// claim reports whether a key may have a name at the target that another key has had.
// It must wait while that other key is stale.
func (s *session) claim(ctx context.Context, k *touchedKey, db int, name []byte) (free bool, err error) {
	foreign := k.known.Is(ledger.Foreign)
	if foreign && s.Replace {
		return true, nil
	}
	for _, origin := range s.scope.Origins(db, name) {
		_, isStale := s.stale.keys[origin]
		if !foreign && isStale && (origin.DB != k.db || origin.Name != string(k.name)) {
			return false, nil
		}
	}
	question := newErrand("EXISTS", db, name)
	switch err := s.to.run(ctx, []*errand{question}, false); {
	case err != nil || question.reply.IsInt(0):
		return true, err
	case foreign:
		return false, refusef("the source has written %s, which the target had before\nAdd --replace to overwrite it, or leave it out with --exclude", describeKey(db, name))
	}
	return false, collision(db, name)
}

func collision(db int, name []byte) error {
	return refusef("two keys of the source would become %s\nLeave one out with --db or --exclude, or change --map-db or --rename-prefix", describeKey(db, name))
}
