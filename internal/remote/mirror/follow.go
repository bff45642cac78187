package mirror

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/remote/follow"
)

const (
	// tickInterval is how often a session stops to take stock.
	tickInterval = 50 * time.Millisecond
	// A target is in sync from when it lags less than smallLag, until it lags more than largeLag.
	smallLag, largeLag = time.Second, 5 * time.Second
)

// pacing is the times at which a session has done things, or will.
type pacing struct {
	// disturbed is the latest moment that the target must have reached to be in sync.
	disturbed                                      time.Time
	nextMark, nextCensus, nextSettle, nextSentinel time.Time
	// changed says that there has been work since the last mark.
	changed bool
	// censuses has the result of one that is under way, and counted is when the last began.
	censuses chan census
	counted  time.Time
	// waryFrom, unless zero, is since when a DEL only makes its keys stale. See mayEnd.
	waryFrom time.Time
	// pausedAt, unless zero, is when the source was paused for a cutover.
	pausedAt, pauseEnds time.Time
	// mayHaveDeleted counts the keys that were written since the last mark.
	mayHaveDeleted int64
	// evicted is the count of each master of the target at the last mark.
	evicted []int64
}

// follow applies the streams until the run is to end.
func (s *session) follow(ctx context.Context) (err error) {
	s.disturbed, s.changed = time.Now(), true
	if s.Once {
		s.Stop()
	}
	s.report.enter(CatchingUp)
	s.startBatches()
	defer func() {
		if err != nil && !s.pausedAt.IsZero() {
			s.unpause(context.WithoutCancel(ctx))
		}
	}()
	for nextTick := time.Now(); ; {
		if now := time.Now(); !now.Before(nextTick) {
			done, err := s.tick(ctx)
			if done || err != nil {
				return err
			}
			nextTick = now.Add(tickInterval)
		}
		if err := s.work(ctx); err != nil {
			return err
		}
	}
}

// work gives each stream a turn, or else sends what is left, or else waits.
func (s *session) work(ctx context.Context) error {
	s.now = s.to.now()
	busy := false
	for _, c := range s.cursors {
		before := c.units.Position().Offset
		if err := s.advance(ctx, c); err != nil {
			return err
		}
		busy = busy || c.units.Position().Offset > before
	}
	switch {
	case busy:
		s.changed = true
		return context.Cause(ctx)
	case s.building.size > 0:
		return s.launch(ctx)
	case s.flying.size > 0:
		return s.land()
	}
	return s.awaitNews(ctx)
}

// offset returns how far the cursor has come, given the end of its stream, whose last pings count as read.
func (c *cursor) offset(end follow.Position) int64 {
	if at := c.units.Position().Offset; at < end.Offset-end.Quiet {
		return at
	}
	return end.Offset
}

func (s *session) advance(ctx context.Context, c *cursor) error {
	const turn = 256 << 10
	end := c.stream.arrived()
	readable := end.Offset - end.Quiet
	for stop := min(readable, c.units.Position().Offset+turn); ; {
		if len(c.copies) > 0 && c.copies[0].Offset <= c.offset(end) {
			if err := s.applyCopies(ctx, c, c.offset(end)); err != nil {
				return err
			}
		}
		if c.units.Position().Offset >= stop {
			return nil
		}
		unit, err := c.units.Next()
		if err != nil {
			return err
		}
		// The ledger must not hear of a command that the next session would not doubt.
		if unit.End.Offset > c.reserved {
			c.reserved = max(unit.End.Offset, stop)
			if err := c.stream.writeSent(c.reserved); err != nil {
				return err
			}
		}
		if err := s.applyUnit(ctx, c, unit); err != nil {
			return err
		}
	}
}

// tick reports whether the run is over.
func (s *session) tick(ctx context.Context) (done bool, err error) {
	if err := s.drain(ctx); err != nil {
		return false, err
	}
	if s.stale.overflows() {
		return false, s.startOver("too many keys would have to be copied one by one")
	}
	if s.to.moved {
		if err := s.to.readSlots(ctx); err != nil {
			return false, err
		}
	}
	if err := s.takeCensus(ctx); err != nil {
		return false, err
	}
	if s.hasNews() {
		return false, cmp.Or(s.mark(ctx), errNews)
	}
	linked := s.passTime()
	if err := s.requestCopies(ctx); err != nil {
		return false, err
	}
	until := s.stale.rightUntil(s.reached)
	s.settleContests(until)
	s.publish(until)

	lag := time.Since(until)
	if s.report.current().Phase == InSync && (lag > largeLag || !linked || until.Before(s.disturbed)) {
		s.report.enter(CatchingUp)
	}
	caughtUp := linked && !until.Before(s.disturbed) && (!s.sharded || s.counted.After(s.disturbed))
	enters := caughtUp && lag < smallLag && s.report.current().Phase == CatchingUp
	done = s.mayEnd(until)
	if enters || done || time.Now().After(s.nextSentinel) {
		agree, err := s.askSentinels(ctx)
		if err != nil {
			return false, err
		}
		enters, done = enters && agree, done && agree
	}
	if enters || done || s.changed && time.Now().After(s.nextMark) || time.Since(s.marks.latest().Made) > time.Second/2 {
		if err := s.mark(ctx); err != nil {
			return false, err
		}
	}
	switch {
	case done && !s.pausedAt.IsZero():
		return true, s.compare(ctx)
	case done:
		s.report.enter(InSync)
		return true, nil
	case enters:
		s.triedWithoutCopies = false
		s.report.enter(InSync)
		return false, s.pauseIfAsked(ctx)
	case s.isOverdue():
		return false, fmt.Errorf("the source has not answered for %v, so the target may lack its last writes", s.from.Timeout())
	}
	return false, s.checkPause()
}

// askSentinels reports whether both ends are still the masters that their Sentinels
// name. One that has been replaced goes on for some seconds as if nothing had happened.
func (s *session) askSentinels(ctx context.Context) (agree bool, err error) {
	s.nextSentinel = time.Now().Add(time.Second)
	if s.seeds[0].IsSentinel() {
		master, err := s.seeds[0].Resolve(ctx)
		if err == nil && s.to.nodeAt(master) == nil {
			return false, setback{errMastersChanged}
		}
	}
	if !s.from.IsSentinel() {
		return true, nil
	}
	master, err := s.from.Resolve(ctx)
	return err != nil || master.String() == s.cursors[0].link.Master.Endpoint.String(), nil
}

// hasNews reports whether there are other streams to follow than those of the cursors.
func (s *session) hasNews() bool {
	return !slices.EqualFunc(s.cursors, s.source.list(), func(c *cursor, f *feed) bool {
		return c.feed == f && c.stream == f.attachment().stream
	})
}

// takeCensus looks for new shards now and then, without waiting for the answer.
func (s *session) takeCensus(ctx context.Context) error {
	select {
	case c := <-s.censuses:
		s.censuses, s.nextCensus = nil, time.Now().Add(time.Second)
		if c.err != nil {
			s.report.trouble("waiting for the source: %v", c.err)
			return nil
		}
		s.counted = c.asked
		return s.source.regroup(ctx, c)
	default:
	}
	if s.sharded && s.censuses == nil && time.Now().After(s.nextCensus) {
		result := make(chan census, 1)
		s.censuses = result
		go func() { result <- s.source.takeCensus(ctx) }()
	}
	return nil
}

// passTime works out up to when the streams are applied, and reports whether all links are up.
func (s *session) passTime() (linked bool) {
	linked, s.reached = true, time.Now()
	for _, c := range s.cursors {
		now := c.feed.attachment()
		if now.link != c.link {
			c.link, s.disturbed = now.link, time.Now()
			c.copies = nil // their offsets may be those of another master
		}
		offset := c.offset(c.stream.arrived())
		if until := c.stream.pass(offset); until.After(c.reached) {
			c.reached = until
		}
		if c.reached.Before(s.reached) {
			s.reached = c.reached
		}
		c.feed.shard.Confirm(c.link, offset)
		linked = linked && now.up
	}
	return linked
}

func (s *session) settleContests(until time.Time) {
	start := time.Now()
	if len(s.slots.contests) > 0 && start.After(s.nextSettle) {
		s.slots.settle(s.ledger, until)
		s.nextSettle = start.Add(time.Second + 20*time.Since(start))
	}
}

func (s *session) publish(until time.Time) {
	s.report.update(func(status *Status) {
		if until.After(status.Until) || s.counts.Commands+s.counts.Copies > 0 {
			s.advanced = time.Now()
		}
		status.Until, status.StaleKeys = until, int64(len(s.stale.keys))
		status.Commands += s.counts.Commands
		status.Filtered += s.counts.Filtered
		status.Copies += s.counts.Copies
		status.Lost += s.counts.Lost
	})
	s.counts = Status{}
}

// mayEnd reports whether the target has all that was written until the run was to end.
//
// A key that moves between two shards is deleted by the one's stream, and comes back
// by the other's. So that a run does not end in between, it ends with a stretch in
// which a key is deleted only if no shard has it.
func (s *session) mayEnd(until time.Time) bool {
	goal := s.pausedAt
	if stop := s.stopAt.Load(); stop != nil && goal.IsZero() {
		goal = *stop
	}
	switch {
	case goal.IsZero() || until.Before(goal):
		return false
	case !s.sharded:
		return true
	case s.waryFrom.IsZero():
		s.waryFrom, s.nextCensus = time.Now(), time.Time{}
	case s.counted.Before(s.waryFrom):
		s.nextCensus = time.Time{}
	}
	return !until.Before(s.waryFrom) && !s.counted.Before(s.waryFrom)
}

// mark notes where the target stands. Nothing may be under way.
func (s *session) mark(ctx context.Context) error {
	const interval = 100 * time.Millisecond
	start := time.Now()
	if err := cmp.Or(s.ledger.Err(), s.to.observe(ctx)); err != nil {
		return err
	}
	if err := s.checkEvictions(); err != nil {
		return err
	}
	switch emptied, err := s.isEmptied(ctx); {
	case err != nil:
		return err
	case emptied:
		return cmp.Or(s.marks.clear(), refusef("%s\nSee that nothing else writes to it", emptiedTarget))
	}
	s.mayHaveDeleted = 0
	m := &mark{
		Made: start, Until: s.stale.rightUntil(s.reached), Positions: map[int]follow.Position{},
		Witnesses: s.to.witnesses(), LastingKeys: s.to.lastingKeys(), Stale: s.stale.stored(), Slots: s.slots.stored(),
	}
	for _, c := range s.cursors {
		m.Positions[c.stream.serial] = c.units.Position()
	}
	if err := s.marks.add(m); err != nil {
		return err
	}
	for _, c := range s.cursors {
		if err := c.release(s.marks.list[0]); err != nil {
			return err
		}
	}
	s.changed, s.nextMark = false, start.Add(max(interval, 10*time.Since(start)))
	return nil
}

// release takes back what the cursor has reserved, and deletes what no mark needs.
func (c *cursor) release(oldest *mark) error {
	if sent := max(c.units.Position().Offset, c.doubted); sent < c.reserved {
		c.reserved = sent
		if err := c.stream.writeSent(sent); err != nil {
			return err
		}
	}
	needed, marked := oldest.Positions[c.stream.serial]
	if !marked {
		return nil
	}
	return cmp.Or(c.stream.dropSnapshot(), c.stream.writes.Trim(needed.Offset))
}

// checkEvictions removes the marks, as nothing tells which keys are gone.
func (s *session) checkEvictions() error {
	for i, n := range s.to.nodes {
		count, _ := n.info.Int("evicted_keys")
		evicts := count > s.evicted[i]
		s.evicted[i] = count
		if evicts && s.IgnoreMaxmemory {
			s.report.warnOnce("evicts", fmt.Sprintf("%v has reached its maxmemory, and evicts keys", n))
		} else if evicts {
			return cmp.Or(s.marks.clear(), refusef("%v has reached its maxmemory, and evicts keys\nRaise maxmemory, or add --ignore-maxmemory", n))
		}
	}
	return nil
}
