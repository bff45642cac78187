// Package pace spreads work over time.
package pace

import (
	"context"
	"sync"
	"time"
)

// Pacer spreads work over time. It is safe for concurrent use.
type Pacer struct {
	// PerSecond is 0 for no limit.
	PerSecond int64

	mutex sync.Mutex
	next  time.Time
}

// Step returns how much to do at once, so that the load is even.
func (p *Pacer) Step(most int) int {
	const stepsPerSecond = 20
	if p.PerSecond == 0 {
		return most
	}
	return int(min(max(p.PerSecond/stepsPerSecond, 1), int64(most)))
}

// reserve books an amount, and returns how long to wait before doing it. Time
// that went unused earns no burst.
func (p *Pacer) reserve(amount int, now time.Time) time.Duration {
	if p.PerSecond == 0 {
		return 0
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	wait := max(p.next.Sub(now), 0)
	p.next = now.Add(wait + time.Duration(float64(amount)/float64(p.PerSecond)*float64(time.Second)))
	return wait
}

// Wait books an amount, and returns when it is time to do it.
func (p *Pacer) Wait(ctx context.Context, amount int) error {
	return Sleep(ctx, p.reserve(amount, time.Now()))
}

// Sleep returns early, with an error, if ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
