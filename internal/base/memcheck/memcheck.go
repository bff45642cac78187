// Package memcheck asks the system before a large buffer is made. The Go runtime
// answers a refusal with a crash, which explains nothing and cleans nothing up.
//
// It sees limits on address space and on overcommit. It cannot see those that are
// enforced by killing the process, as in a container.
package memcheck

import (
	"errors"
	"fmt"
	"reflect"
	"runtime"

	"github.com/redisx/redisx/internal/base/units"
)

// ErrExhausted matches the errors of this package.
var ErrExhausted = errors.New("out of memory")

// large is the size from which asking is worth two system calls.
const large = 16 << 20

// Check reports an error if a buffer of this size cannot be had.
func Check(size int) error {
	if size < large {
		return nil
	}
	return checkLarge(size)
}

func checkLarge(size int) error {
	// The runtime rounds up to whole arenas, and the caller needs room to go on.
	const margin = 192 << 20
	if Spares(size+margin) && canMap(size+margin) {
		return nil
	}
	runtime.GC()
	var heap runtime.MemStats
	// Idle pages need not be adjacent, so they have to be plenty.
	if runtime.ReadMemStats(&heap); heap.HeapIdle/4 >= uint64(size) {
		return nil
	}
	return fmt.Errorf("%w: the system refuses a buffer of %s", ErrExhausted, units.Size(int64(size)))
}

// Grow makes room for n more elements. With an error, s is as it was.
func Grow[E any](s []E, n int) ([]E, error) {
	if n <= cap(s)-len(s) {
		return s, nil
	}
	length := max(len(s)+n, len(s)+len(s)/2, 8)
	if err := Check(length * int(reflect.TypeFor[E]().Size())); err != nil {
		return s, err
	}
	return append(make([]E, 0, length), s...), nil
}
