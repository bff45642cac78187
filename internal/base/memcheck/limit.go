package memcheck

import (
	"errors"
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Spares reports whether the limits of the process allow a mapping of this size,
// and still let the Go heap grow enough to report a failure and clean up.
func Spares(size int) bool {
	left, limited := room()
	return !limited || int64(size) <= left
}

// Recover turns a panic for lack of memory into an error. It is deferred where a
// call enters a public package, and at the top of a goroutine that fills slabs.
func Recover(err *error) {
	cause := recover()
	if failure, ok := cause.(error); ok && errors.Is(failure, ErrExhausted) {
		*err = failure
	} else if cause != nil {
		panic(cause)
	}
}

// Watch keeps the Go heap within the limits of the process, if it has any. Once
// the heap needs more than they allow, it calls exhausted, shortly before the
// runtime would crash. It is for a program, and never ends.
func Watch(exhausted func(error)) {
	const interval = 2 * time.Millisecond
	mapped := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	ceiling := debug.SetMemoryLimit(-1)
	look := func() (again bool) {
		left, limited := room()
		if limited && left < 0 {
			exhausted(fmt.Errorf("%w: the process is at its limit", ErrExhausted))
			return false
		}
		if limited {
			// Garbage must not take what the data needs.
			metrics.Read(mapped)
			debug.SetMemoryLimit(min(ceiling, int64(mapped[0].Value.Uint64())+left/2))
		}
		return limited
	}
	if look() {
		go func() {
			for look() {
				time.Sleep(interval)
			}
		}()
	}
}
