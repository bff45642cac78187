package memcheck

import (
	"errors"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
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

// planned and allowed are the resident memory that Watch aims at, and the most
// that it lets pass. They are 0 in a process that is not watched.
var planned, allowed atomic.Int64

// Limit returns the limit of a watched process, or else DefaultLimit.
func Limit() int64 {
	if limit := planned.Load(); limit > 0 {
		return limit
	}
	recent.Lock()
	defer recent.Unlock()
	if time.Since(recent.at) > time.Second {
		recent.limit, recent.at = DefaultLimit(), time.Now()
	}
	return recent.limit
}

// recent spares a run of small jobs the reading of a dozen files for each.
var recent struct {
	sync.Mutex
	limit int64
	at    time.Time
}

// Fits reports whether a watched process may make this many more bytes resident.
// Before it says no, it gives the garbage back to the system.
func Fits(size int) bool {
	most := allowed.Load()
	if most == 0 || Used()+int64(size) <= most {
		return true
	}
	debug.FreeOSMemory()
	return Used()+int64(size) <= most
}

// Used returns the resident memory of the process: the Go heap, the slabs and the
// program itself. It takes a few microseconds. Mapped inputs are left out, since
// their pages can be given back at any time. Outside Linux it sees no slabs.
func Used() int64 {
	// programSize is about what the code takes, once all of it has run.
	const programSize = 16 << 20
	use, known := processMemory()
	if !known {
		_, resident := goMemory()
		return resident + programSize
	}
	return use.resident - use.files + min(use.files, programSize)
}

// ResidentFiles returns the resident part of all mapped files, the program's own
// included. Outside Linux it is 0.
func ResidentFiles() int64 {
	use, _ := processMemory()
	return use.files
}

// usage is in bytes. Resident includes files.
type usage struct{ addresses, resident, files, data int64 }

// goMemory returns what the Go runtime has mapped, and the part that it has not given back.
func goMemory() (mapped, resident int64) {
	samples := [...]metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples[:])
	mapped = int64(samples[0].Value.Uint64())
	return mapped, mapped - int64(samples[1].Value.Uint64())
}
