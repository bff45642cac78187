package mirror

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/restore"
)

// No flush is ever sent. The target may have keys of its own, those of other shards, or
// several databases in one. So the keys are doomed in the ledger, and then looked for.

// flush applies FLUSHDB and FLUSHALL, and the commands that drop slots. It may be done twice.
func (s *session) flush(ctx context.Context, c *cursor, entry *catalogue.Command, command *follow.Command) error {
	if err := s.drain(ctx); err != nil {
		return err
	}
	inDB := func(db int) bool { return db == command.DB || entry.Is(catalogue.AllDatabases) }
	if !entry.Is(catalogue.AllDatabases) && !s.scope.HasDB(command.DB) {
		s.counts.Filtered++
		return nil
	}
	if c.stream.facts().Swapped > c.units.Position().Offset {
		return s.renew(c, "a flush must be repeated, and the databases have been swapped since")
	}
	s.counts.Commands++
	var slots *[slot.Count]bool
	if !entry.Is(catalogue.Flush) {
		slots = slotsIn(command.Args[2:])
	}
	s.doom(func(e *ledger.Entry) bool {
		hit := e.Shard == c.feed.number && inDB(int(e.DB)) && (slots == nil || slots[e.Slot])
		if hit && slots != nil {
			s.slots.contest(e.Slot, e.Shard) // another shard may have the keys now
		}
		return hit
	})
	return s.sweep(ctx, inDB)
}

// slotsIn takes the one slot of CLUSTER FLUSHSLOT, or the count and the ranges of TRIMSLOTS.
func slotsIn(args [][]byte) *[slot.Count]bool {
	var slots [slot.Count]bool
	ends := args[1:]
	if len(ends) < 2 {
		ends = [][]byte{args[0], args[0]}
	}
	for ; len(ends) >= 2; ends = ends[2:] {
		first, _ := numtext.ParseInt(ends[0])
		last, _ := numtext.ParseInt(ends[1])
		for at := max(first, 0); at <= min(last, slot.Count-1); at++ {
			slots[at] = true
		}
	}
	return &slots
}

// doom includes keys that have been deleted, as a failover of the target may have brought them back.
func (s *session) doom(chosen func(*ledger.Entry) bool) {
	s.ledger.Update(func(e *ledger.Entry) {
		if e.Shard != 0 && chosen(e) {
			e.Flags |= ledger.Doomed
		}
	})
}

// sweep deletes the doomed keys. It also takes those that the ledger may have missed,
// if they come from a database that is chosen. chosen may be nil.
func (s *session) sweep(ctx context.Context, chosen func(db int) bool) error {
	anyDoomed := false
	s.ledger.Update(func(e *ledger.Entry) { anyDoomed = anyDoomed || e.Is(ledger.Doomed) })
	if !s.state.Untracked {
		chosen = nil
	}
	// A key that moves between two nodes of the target may escape a pass.
	for pass, found := 0, anyDoomed || chosen != nil; found; pass++ {
		found = pass == 0
		err := s.to.scan(ctx, func(db int, names []link.Reply) error {
			deleted, err := s.sweepSome(ctx, db, names, chosen)
			found, s.advanced = found || deleted, time.Now()
			return err
		})
		if err != nil {
			return err
		}
		found = found && s.to.cluster
	}
	now := time.Now().UnixMilli()
	s.ledger.Update(func(e *ledger.Entry) {
		if !e.Is(ledger.Doomed) {
			return
		}
		e.Flags, e.Deadline = ledger.Gone, now
		if !s.isFollowed(e.Shard) {
			e.Shard = 0
		}
	})
	return s.ledger.Err()
}

func (s *session) isFollowed(shard uint16) bool {
	return slices.ContainsFunc(s.cursors, func(c *cursor) bool { return c.feed.number == shard })
}

func (s *session) sweepSome(ctx context.Context, db int, names []link.Reply, chosen func(db int) bool) (deleted bool, err error) {
	command := "DEL"
	if s.release.Has(target.Unlink) {
		command = "UNLINK"
	}
	var errands []*errand
	for _, reply := range names {
		name := []byte(reply.Text)
		if s.mustGo(db, name, chosen) {
			errands = append(errands, newErrand(command, db, name))
		}
	}
	if err := s.ledger.Err(); err != nil {
		return false, err
	}
	s.mayHaveDeleted += int64(len(errands))
	return len(errands) > 0, s.to.run(ctx, errands, false)
}

// mustGo leaves a key that another shard may have, and makes it stale.
func (s *session) mustGo(db int, name []byte, chosen func(db int) bool) bool {
	e := s.ledger.Find(ledger.Hash(name), db)
	if e.Is(ledger.Gone) && !e.Is(ledger.Doomed) {
		e = ledger.Entry{}
	}
	switch {
	case e.Hash == 0 && strings.HasSuffix(string(name), restore.DraftSuffix(s.state.Token)):
		return true
	case e.Hash != 0 && !e.Is(ledger.Doomed), e.Hash == 0 && chosen == nil:
		return false
	case e.Hash != 0 && !s.slots.isContested(e.Slot):
		return true
	}
	for _, origin := range s.scope.Origins(db, name) {
		if e.Hash == 0 && !chosen(origin.DB) {
			continue
		} else if !s.sharded {
			return true
		}
		s.stale.add(origin, 0, s.reached, 0)
	}
	return false
}
