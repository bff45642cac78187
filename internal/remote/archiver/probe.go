package archiver

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/link"
)

// A silent link does not show that the server is idle, nor a byte when it was written.
// So the recorder keeps asking how far the server's stream has come. Once that much has
// arrived, it has all that was written before it asked.
const (
	// tolerance is the most by which a stamp may be late, outside a segment that says so.
	tolerance = time.Second
	// promptly is how soon the stream must reach a probe's offset to count as caught up.
	promptly = 100 * time.Millisecond

	probeBusyEvery, probeIdleEvery = archive.Margin * 5 / 8, 400 * time.Millisecond
	busyFor                        = 10 * time.Second
	// stalledAfter is how long a link may give nothing while the server has more.
	stalledAfter = 10 * time.Second
)

type probe struct {
	asked, answered time.Time
	stamp, offset   int64
}

// timing is what a recorder knows of the age of what arrives on one link.
type timing struct {
	// pending has the probes whose offsets have not arrived, and serverOffset the latest.
	pending      []probe
	serverOffset int64
	// All that was written before vouched has arrived. unmarked says that no part says so yet.
	vouched      time.Time
	vouchedStamp int64
	unmarked     bool
	// late says that what arrives may have been written long before.
	late bool
	// caughtUp is when that last ended, and caughtUpStamp where the chain stood then.
	caughtUp      time.Time
	caughtUpStamp int64
	// recalled has the stamps that an earlier run gave to what comes next.
	recalled []entry
	// heard is when bytes last arrived.
	heard time.Time
}

func (r *recorder) markedSinceCatchingUp() bool { return r.tip.To > r.caughtUpStamp }

// hurry has the next probe made at once.
func (r *recorder) hurry() { nudge(r.urge) }

// probe asks until ctx ends, or the link turns out to be of no more use.
func (r *recorder) probe(ctx context.Context) error {
	subject := "probe " + r.name
	for strangers, began := 0, time.Now(); ; {
		p := probe{asked: time.Now(), stamp: r.clock.now()}
		end, err := r.shard.End(ctx)
		p.answered, p.offset = time.Now(), end.Offset
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case link.IsDenied(err):
			return lastingError{explainRefusal(fmt.Errorf("%w: INFO: %w", follow.ErrRefused, err))}
		case err != nil:
			r.log.trouble(subject, fmt.Errorf("cannot ask the server how far it has come, so the times of its writes are in doubt: %w", err))
		default:
			r.log.relief(subject, "")
		}
		if behind := time.Until(time.UnixMilli(p.stamp)); behind > tolerance {
			r.log.trouble("clock", fmt.Errorf("this machine's clock has gone back; stamps stand still for %v", behind.Round(time.Second)))
		}
		pause, stalled := probeIdleEvery, false
		r.locked(func() {
			if strangers++; err != nil || end.ID == r.position.ID {
				strangers = 0
			}
			if err == nil && strangers == 0 {
				r.notice(p)
			}
			if r.late || !r.draft.isEmpty() || time.Since(r.lastWrite) < busyFor {
				pause = probeBusyEvery
			}
			stalled = len(r.pending) > 0 && time.Since(latest(r.pending[0].answered, latest(r.heard, began))) > stalledAfter
		})
		if r.outbox.isFull() {
			began, stalled = time.Now(), false
		}
		if strangers > 2 {
			return r.shard.Master().Endpoint.Wrap(errors.New("another stream is now at this address"))
		} else if stalled {
			return r.shard.Master().Endpoint.Wrap(errors.New("the server has written more, but its stream stands still"))
		}
		select {
		case <-time.After(pause):
		case <-r.urge:
		case <-ctx.Done():
		}
	}
}

func (r *recorder) notice(p probe) {
	const mostPending = 1000
	if r.serverOffset = p.offset; len(r.pending) < mostPending {
		r.pending = append(r.pending, p)
	}
	r.settle()
}

// settle draws the consequences of the probes whose offsets have arrived.
func (r *recorder) settle() {
	var reached probe
	for ; len(r.pending) > 0 && r.pending[0].offset <= r.position.Offset; r.pending = r.pending[1:] {
		reached = r.pending[0]
	}
	if reached.asked.IsZero() {
		return
	}
	r.vouched, r.vouchedStamp, r.unmarked = reached.asked, reached.stamp, true
	if r.late && time.Since(reached.answered) < promptly && time.Since(reached.asked) < tolerance {
		if !r.draft.isEmpty() {
			r.cut()
		}
		r.late, r.caughtUp, r.caughtUpStamp = false, time.Now(), r.tip.To
		r.hurry()
		nudge(r.wake)
	}
	if r.noteInDiary(r.vouchedStamp); r.draft.isEmpty() && r.unmarked {
		r.spool.witness(r.next())
	}
}

// noticeDelay is called as bytes arrive. It sets them apart if they may be old.
func (r *recorder) noticeDelay() {
	if !r.late && time.Since(r.vouched) > tolerance {
		r.cut()
		r.late = true
		r.hurry()
	}
}
