// Package wait lets time pass, unless a context ends first.
package wait

import (
	"context"
	"time"
)

// For returns after a duration or as soon as ctx ends, with the cause if it has.
func For(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
