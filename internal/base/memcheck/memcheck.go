// Package memcheck knows how much memory the process uses and may use, and is asked
// before a large buffer is made. The Go runtime answers a refusal with a crash, and
// the kernel a full container with a kill. Neither explains or cleans up anything.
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

// KeyError names the key for which memory ran out.
type KeyError struct {
	Key []byte
	Err error
}

func (e *KeyError) Error() string { return fmt.Sprintf("key %.200q: %v", e.Key, e.Err) }
func (e *KeyError) Unwrap() error { return e.Err }

// Blame adds a key to an error for lack of memory that names none. It leaves any other as it is.
func Blame(key []byte, err error) error {
	if !errors.Is(err, ErrExhausted) || errors.As(err, new(*KeyError)) {
		return err
	}
	return &KeyError{append([]byte{}, key...), err}
}

// From large on, a buffer is worth a look at the limit, and from huge on, a trial mapping.
const large, huge = 1 << 20, 16 << 20

// Check reports an error if a buffer of this size cannot be had.
func Check(size int) error {
	if size < large {
		return nil
	}
	return checkLarge(size)
}

func checkLarge(size int) error {
	// The runtime and the caller take a little more along with it.
	if !Fits(size + size/4 + large) {
		return fmt.Errorf("%w: a buffer of %s does not fit in %s", ErrExhausted, units.Size(int64(size)), units.Size(allowed.Load()))
	}
	// The runtime rounds up to whole arenas, and the caller needs room to go on.
	const margin = 192 << 20
	if size < huge || Spares(size+margin) && canMap(size+margin) {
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
