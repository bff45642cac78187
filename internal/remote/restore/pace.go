package restore

import (
	"context"
	"sync"
	"time"
)

// pacer spreads work over time. It is safe for concurrent use.
type pacer struct {
	// perSecond is 0 for no limit.
	perSecond int64

	mutex sync.Mutex
	next  time.Time
}

// step returns how much to do at once, so that the load is even.
func (p *pacer) step(most int) int {
	const stepsPerSecond = 20
	if p.perSecond == 0 {
		return most
	}
	return int(min(max(p.perSecond/stepsPerSecond, 1), int64(most)))
}

// reserve books an amount, and returns how long to wait before doing it. Time
// that went unused earns no burst.
func (p *pacer) reserve(amount int, now time.Time) time.Duration {
	if p.perSecond == 0 {
		return 0
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	wait := max(p.next.Sub(now), 0)
	p.next = now.Add(wait + time.Duration(float64(amount)/float64(p.perSecond)*float64(time.Second)))
	return wait
}

func (p *pacer) wait(ctx context.Context, amount int) error {
	return sleep(ctx, p.reserve(amount, time.Now()))
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
