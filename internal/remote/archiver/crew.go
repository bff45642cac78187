package archiver

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
)

// crew is the work on one shard: a recorder, and for a while its successor.
type crew struct {
	archiver *Archiver
	shard    *follow.Shard
	current  atomic.Pointer[recorder]
	renewals chan renewal
	stop     context.CancelFunc
	done     chan struct{}
}

// renewal asks for a new base from the server, as a chain can be given none offline.
type renewal struct{ chain, why string }

func startCrew(ctx context.Context, a *Archiver, shard *follow.Shard, name string, tip archive.Part) *crew {
	c := &crew{archiver: a, shard: shard, renewals: make(chan renewal, 1), done: make(chan struct{})}
	c.current.Store(newRecorder(a, shard, name, tip))
	ctx, c.stop = context.WithCancel(ctx)
	go func() {
		defer close(c.done)
		defer shard.Close()
		// Whether a shard has really left its cluster is for the muster to say.
		if err := c.run(ctx); ctx.Err() == nil && !errors.Is(err, follow.ErrGone) {
			a.fail(err)
		}
	}()
	return c
}

// dismiss ends the work, and returns the last part that it has sent.
func (c *crew) dismiss() archive.Part {
	c.stop()
	<-c.done
	return c.current.Load().tip
}

func (c *crew) hasEnded() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// shift is a recorder at work.
type shift struct {
	*recorder
	cancel context.CancelFunc
	ended  chan struct{}
	err    error
}

func startShift(ctx context.Context, r *recorder) *shift {
	s := &shift{recorder: r, ended: make(chan struct{})}
	ctx, s.cancel = context.WithCancel(ctx)
	go func() {
		defer close(s.ended)
		s.err = r.run(ctx)
	}()
	return s
}

func (s *shift) end() {
	s.cancel()
	<-s.ended
}

func (c *crew) run(ctx context.Context) error {
	current := startShift(ctx, c.current.Load())
	for {
		select {
		case <-current.ended:
			return current.err
		case asked := <-c.renewals:
			if asked.chain != current.published().chain {
				continue
			}
			c.archiver.log.say(fmt.Sprintf("%s: asking for a new base, as %s", c.shard.Master().Endpoint, asked.why))
			current = c.relieve(ctx, current)
		}
	}
}

// relieve lets the old chain go on until a new one has caught up, so that there is no
// gap. It returns the shift that goes on.
func (c *crew) relieve(ctx context.Context, old *shift) *shift {
	next := startShift(ctx, newRecorder(c.archiver, c.shard, old.name, archive.Part{}))
	var inSync time.Time
	for tick := time.Tick(tickEvery); inSync.IsZero() || !old.published().vouched.After(inSync) && time.Since(inSync) < patience; {
		select {
		case <-tick:
		case <-old.ended:
			next.end()
			return old
		case <-next.ended:
			if ctx.Err() == nil {
				c.archiver.log.trouble("renewal "+old.name, fmt.Errorf("got no new base: %w", next.err))
			}
			return old
		}
		if inSync.IsZero() && next.published().inSync {
			inSync = time.Now()
		}
	}
	c.current.Store(next.recorder)
	old.end()
	return next
}
