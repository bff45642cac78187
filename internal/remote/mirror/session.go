package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/mirror/spool"
	"github.com/redisx/redisx/internal/remote/recopy"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/internal/remote/translate"
)

// mostDatabases is how many the ledger can tell apart.
const mostDatabases = 1 << 16

// session brings the target forward from a mark, on one goroutine. It may end at any
// point, as it leaves nothing that the next one needs but in the state directory.
type session struct {
	*Mirror
	source *source
	to     *destination
	abilities
	cursors []*cursor
	// sharded says that the source is a cluster.
	sharded bool

	stale  staleSet
	slots  *slotTable
	copier *recopy.Reader
	// reached is a time up to which all streams are applied, stale keys aside.
	reached time.Time

	applier
	pacing
}

// abilities are what the target can do.
type abilities struct {
	release   target.Target
	databases int
	// transacts says that MULTI is allowed, and restores that RESTORE is.
	transacts, restores bool
	// knows has the commands of modules that were asked about.
	knows map[string]bool
}

// cursor is a session's place in the stream of a shard.
type cursor struct {
	feed   *feed
	stream *stream
	// link is the feed's as last seen.
	link       *follow.Link
	file       *spool.Reader
	units      *follow.Reader
	translator *translate.Translator
	// loaded says that the target has the snapshot.
	loaded bool
	// inTransaction is about the unit at hand.
	inTransaction bool
	// An earlier session may have sent the units up to doubted. The stream's file says
	// that this one may have sent those up to reserved.
	doubted, reserved int64
	// reached is a time up to which the shard's writes are applied.
	reached time.Time
	// copies wait for the stream to come to their offsets, in rising order.
	copies []recopy.Copy
}

func (s *session) run(ctx context.Context) error {
	to, err := s.findTarget(ctx)
	if link.IsRefusal(err, "WRONGPASS", "NOAUTH", "NOPERM") {
		return err
	} else if err != nil {
		return setback{err}
	}
	s.to, s.copier = to, recopy.New()
	s.seeds = append(s.seeds[:1], to.members...)
	for _, n := range to.nodes {
		count, _ := n.info.Int("evicted_keys")
		s.evicted = append(s.evicted, count)
	}
	if err := s.fence(ctx); err != nil {
		return err
	}
	if err := s.probe(ctx); err != nil {
		return err
	}
	if s.Scan {
		return (&scanner{session: s}).run(ctx)
	}
	if err := s.resume(ctx); err != nil {
		return err
	}
	if err := s.loadSnapshots(ctx); err != nil {
		return err
	}
	return s.follow(ctx)
}

// findTarget follows a server that has handed over to its replica, as with FAILOVER,
// but not one that has been made the replica of a stranger.
func (s *session) findTarget(ctx context.Context) (*destination, error) {
	to, err := connect(ctx, s.seeds)
	demoted, isReplica := errors.AsType[replicaError](err)
	if !isReplica {
		return to, err
	}
	to, _ = connect(ctx, []endpoint.Endpoint{demoted.master}) // the first error says more
	if to != nil && s.marks.latest().isSucceededBy(to.witnesses()) {
		return to, nil
	} else if to != nil {
		to.close()
	}
	return nil, err
}

func (s *session) close() {
	if s.to == nil {
		return
	}
	s.to.close()
	s.flights.Wait()
	s.copier.Close()
	for _, c := range s.cursors {
		c.file.Close()
	}
}

// fence can only wait where the target does not let it end connections.
func (s *session) fence(ctx context.Context) error {
	if !s.unfenced {
		return nil
	}
	err := s.to.fence(ctx, s.clientName())
	if err != nil && !isSetback(err) {
		s.report.warnOnce("fence", fmt.Sprintf("%v; a write that is held up for more than a second in a broken connection may arrive twice", err))
		err = wait.For(ctx, time.Second)
	}
	s.unfenced = err != nil
	return err
}

func (s *session) probe(ctx context.Context) (err error) {
	first := s.to.nodes[0]
	claimed, _ := first.info.Release()
	for _, n := range s.to.nodes {
		if other, known := n.info.Release(); known && other.Later(claimed) == claimed {
			claimed = other // a cluster in the middle of an upgrade
		}
	}
	if s.release = cmp.Or(s.Target, claimed); s.release.IsZero() {
		return advice.Errorf("%v: INFO does not tell the server's release\nName it with --target, such as --target redis-7.2", first)
	}
	if s.databases, err = first.countDatabases(ctx); err != nil {
		return err
	}
	// The payload is no valid one, so nothing is written.
	_, err = first.do(ctx, "RESTORE", s.clientName(), "0", "")
	s.restores = !restore.IsRestoreDenied(err)
	if _, err = first.do(ctx, "MULTI"); err == nil {
		_, err = first.do(ctx, "EXEC")
	}
	if s.transacts = err == nil; link.IsDenied(err) {
		s.report.warnOnce("multi", "the target refuses MULTI, so the commands of a transaction arrive one by one")
		return nil
	}
	return err
}

// knowsCommand errs on the side of sending, which shows the truth.
func (s *session) knowsCommand(ctx context.Context, name string) bool {
	known, asked := s.knows[name]
	if asked {
		return known
	}
	// The session's own connections may be in use.
	conn, err := s.to.nodes[0].Connect(ctx)
	if err != nil {
		return true
	}
	defer conn.Close()
	reply, err := conn.Do("COMMAND", "INFO", name)
	s.knows[name] = err != nil || len(reply.Elems) != 1 || len(reply.Elems[0].Elems) > 0
	return s.knows[name]
}

// resume finds out where the target stands.
func (s *session) resume(ctx context.Context) error {
	hadMarks := len(s.marks.list) > 0
	from, err := s.marks.goBack(s.to.witnesses())
	if err != nil {
		return err
	}
	if hadMarks && from.Positions == nil {
		return s.startOver("the target has restarted or failed over, and may have lost writes")
	}
	s.slots, s.reached, s.knows = from.Slots.table(), from.Until, map[string]bool{}
	for _, key := range from.Stale {
		s.stale.add(translate.Key{DB: key.DB, Name: string(key.Name)}, 0, from.Until, 0)
	}
	if err := s.openCursors(ctx, from); err != nil {
		return err
	}
	for _, c := range s.cursors {
		const shortestKey = 7
		s.mayHaveDeleted += max(c.doubted-c.units.Position().Offset, 0) / shortestKey
	}
	switch emptied, err := s.isEmptied(ctx); {
	case err != nil:
		return err
	case emptied:
		return s.startOver(emptiedTarget)
	}
	s.ledger.Obsolete = s.isObsolete
	return s.source.tidy()
}

// isObsolete keeps a deleted key while the target may go back to before its deletion,
// and a field until the stream has passed its time.
func (s *session) isObsolete(e ledger.Entry) bool {
	if e.Is(ledger.Field) {
		return e.Is(ledger.Gone) || e.Deadline < s.reached.Add(-time.Minute).UnixMilli()
	}
	return e.Is(ledger.Gone) && !e.Is(ledger.Doomed) && len(s.marks.list) > 0 && e.Deadline < s.marks.list[0].Made.UnixMilli()
}

// openCursors waits until each shard has a stream, and has answered in this run.
func (s *session) openCursors(ctx context.Context, from *mark) error {
	for _, f := range s.source.list() {
		now := f.attachment()
		s.sharded = f.shard.InCluster()
		for ; now.stream == nil || now.link == nil; now = f.attachment() {
			// A master that is writing its snapshot may take any time.
			if s.isOverdue() && time.Since(now.failed) < time.Second {
				return fmt.Errorf("%v has not answered for %v", f, s.from.Timeout())
			} else if !slices.Contains(s.source.list(), f) {
				return errNews
			}
			if err := cmp.Or(s.takeCensus(ctx), s.awaitNews(ctx)); err != nil {
				return err
			}
		}
		c, err := s.openCursor(ctx, f, now, from)
		if err != nil {
			return err
		}
		s.cursors = append(s.cursors, c)
	}
	return nil
}

func (s *session) openCursor(ctx context.Context, f *feed, now attachment, from *mark) (c *cursor, err error) {
	c = &cursor{feed: f, stream: now.stream, link: now.link, reached: from.Until}
	start, loaded := from.Positions[c.stream.serial]
	if c.doubted, err = c.stream.readSent(); err != nil {
		return nil, err
	}
	if !loaded && (c.doubted > 0 || !c.stream.hasSnapshot()) {
		s.report.warn("the target may lack some of what %v has sent; a new full sync begins", f)
		f.renew()
		return nil, errNews
	}
	if !loaded {
		start, c.reached = c.stream.facts().Start, c.stream.facts().Taken
	}
	if c.stream.facts().Swapped > start.Offset && !allGoOn(from.Witnesses, s.to.witnesses()) {
		// The target's new master may lack it, and the next mark will not tell.
		if err := cmp.Or(s.setUntracked(true), c.stream.amend(func(r *streamRecord) { r.SwapsDone = false })); err != nil {
			return nil, err
		}
	}
	c.loaded, c.reserved = loaded, c.doubted
	c.file = c.stream.writes.NewReader(start.Offset)
	c.units = follow.NewReader(c.file, start)
	c.translator = s.newTranslator(ctx, f, now.link)
	return c, nil
}

func (s *session) newTranslator(ctx context.Context, f *feed, master *follow.Link) *translate.Translator {
	opts := translate.Options{
		Target: s.release, Scope: s.scope, Sharded: f.shard.InCluster(), Cluster: s.to.cluster,
		Databases: s.databases, AllowLoss: s.AllowLoss, MaxPayload: pieceSize,
		Knows: func(name string) bool { return s.knowsCommand(ctx, name) },
	}
	if !s.restores {
		opts.MaxPayload = -1
	}
	opts.Source, _ = master.Info.Release()
	return translate.New(opts)
}

// awaitNews returns at the latest after a short time.
func (s *session) awaitNews(ctx context.Context) error {
	timer := time.NewTimer(tickInterval)
	defer timer.Stop()
	select {
	case <-s.source.woken:
	case <-timer.C:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// startOver takes a new snapshot of every shard.
func (s *session) startOver(why string) error {
	s.report.warn("%s; a new full sync begins", why)
	for _, f := range s.source.list() {
		f.renew()
	}
	s.unfenced = true
	return cmp.Or(s.marks.clear(), errNews)
}

// renew takes a new snapshot of one shard.
func (s *session) renew(c *cursor, why string) error {
	s.report.warn("%s; a new full sync of %v begins", why, c.feed)
	c.feed.renew()
	s.unfenced = true
	return errNews
}
