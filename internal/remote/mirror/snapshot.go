package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/rdb"
)

// pieceSize is that of the largest value which goes in one command.
const pieceSize = 16 << 20

// loadSnapshots loads those that are new. Then it deletes what their shards had before
// and no longer have, and what came from shards that have left.
func (s *session) loadSnapshots(ctx context.Context) error {
	fresh := slices.DeleteFunc(slices.Clone(s.cursors), func(c *cursor) bool { return c.loaded })
	s.doom(func(e *ledger.Entry) bool {
		return !slices.ContainsFunc(s.cursors, func(c *cursor) bool { return c.loaded && c.feed.number == e.Shard })
	})
	if len(fresh) == 0 {
		return s.sweep(ctx, nil)
	}
	s.expectKeys()
	if err := s.check(ctx, fresh); err != nil {
		return err
	}
	s.report.enter(Loading)
	if err := s.begin(); err != nil {
		return err
	}
	before := s.to.witnesses()
	var libraries []string
	for _, c := range fresh {
		loaded, err := s.load(ctx, c)
		if err != nil {
			return cmp.Or(s.to.observe(ctx), err) // a failover explains any refusal
		}
		libraries = append(libraries, loaded...)
	}
	if err := s.checkMastersStay(ctx, before); err != nil {
		return err
	}
	if err := s.sweep(ctx, func(int) bool { return true }); err != nil {
		return err
	}
	if len(fresh) == len(s.cursors) {
		s.state.Untracked, s.reached = false, fresh[0].reached
		if err := cmp.Or(s.keepLibraries(ctx, libraries), s.state.save()); err != nil {
			return err
		}
	}
	s.mayHaveDeleted = s.marks.latest().LastingKeys
	return s.mark(ctx)
}

// begin makes sure that no crash forgets which keys are the target's own.
func (s *session) begin() error {
	if s.state.Began {
		return nil
	}
	if s.state.Shared && !s.state.temporary {
		if err := s.ledger.Sync(); err != nil {
			return err
		}
	}
	s.state.Began = true
	return s.state.save()
}

// expectKeys spares the ledger from growing step by step.
func (s *session) expectKeys() {
	var total int64
	for _, c := range s.cursors {
		byDB, _ := keyCounts(c.link.Info)
		for db, keys := range byDB {
			if s.scope.HasDB(db) {
				total += keys
			}
		}
	}
	if s.Steps.Wanted() == nil {
		s.ledger.Expect(total)
	}
}

// checkMastersStay finds a failover during a load, which follows redirections without a word.
func (s *session) checkMastersStay(ctx context.Context, before []witness) error {
	if err := s.to.observe(ctx); err != nil {
		return err
	}
	if s.to.cluster {
		if err := s.to.readSlots(ctx); err != nil {
			return err
		}
	}
	if !allGoOn(before, s.to.witnesses()) {
		return setback{errMastersChanged}
	}
	return nil
}

func allGoOn(earlier, present []witness) bool {
	return !slices.ContainsFunc(earlier, func(w witness) bool { return !slices.ContainsFunc(present, w.goesOnIn) })
}

func (s *session) newRestorer(ctx context.Context, failed func(restore.Failure)) (*restore.Restorer, error) {
	restorer, err := restore.Connect(ctx, s.to.nodes[0].Endpoint, restore.Options{
		Replace: true, IgnoreMaxmemory: s.IgnoreMaxmemory, Commands: !s.restores, Target: s.release,
		PieceSize: pieceSize, KeysPerSecond: s.KeysPerSecond, Token: s.state.Token,
		PackStrings: !s.packRefused && s.KeysPerSecond == 0, Failed: failed,
	})
	if err != nil {
		return nil, setback{err}
	}
	return restorer, nil
}

// load goes on where an earlier session was cut off. It returns the names of the libraries.
func (s *session) load(ctx context.Context, c *cursor) (libraries []string, err error) {
	var first *restore.Failure
	restorer, err := s.newRestorer(ctx, func(f restore.Failure) { first = cmp.Or(first, &f) })
	if err != nil {
		return nil, err
	}
	defer restorer.Close()
	if !allGoOn(c.stream.loadedOn, s.to.witnesses()) {
		c.stream.loaded = 0
	}
	pass := &snapshotPass{session: s, cursor: c, counted: c.stream.counted}

	loaded, err := restorer.Load(ctx, c.stream.loaded, func(dst rdb.Sink) error {
		return pass.feed(ctx, dst)
	})
	if loaded > c.stream.loaded {
		s.advanced = time.Now()
	}
	c.stream.loaded, c.stream.loadedOn, c.stream.counted = loaded, s.to.witnesses(), pass.counted
	switch {
	case errors.Is(err, restore.ErrPackRefused):
		s.packRefused = true
		return nil, errNews
	case errors.Is(err, restore.ErrEvicted):
		return nil, refusef("%w\nRaise maxmemory, or add --ignore-maxmemory", err)
	case errors.Is(err, restore.ErrFailed) && first.Key == nil:
		return nil, refusef("the target refuses the %s", first.Reason)
	case errors.Is(err, restore.ErrFailed):
		return nil, refusedWrite(s.to.nodes[0].refusal(describeKey(first.DB, first.Key), link.Refusal(first.Reason)))
	case errors.Is(err, restore.ErrWritesRefused) && !isUnready(err):
		return nil, refusedWrite(err)
	case errors.As(err, new(*restore.SendError)):
		return nil, setback{err}
	case err != nil:
		return nil, err
	}
	return pass.libraries, s.reportLosses(pass.losses())
}

func (s *session) reportLosses(losses []fit.Loss) error {
	if !s.AllowLoss && slices.ContainsFunc(losses, func(l fit.Loss) bool { return !l.Minor }) {
		text := ""
		for _, loss := range losses {
			if !loss.Minor {
				text += fmt.Sprintf("\n  %v", loss)
			}
		}
		return refusef("%v cannot hold all the data:%s\nChoose another target, or add --allow-loss to accept this", s.release, text)
	}
	for _, loss := range losses {
		if !loss.Minor {
			s.report.update(func(status *Status) { status.Lost += loss.Count })
			s.report.warnOnce(loss.What, fmt.Sprintf("%v cannot hold %v", s.release, loss))
		}
	}
	return nil
}
