package memcheck

import (
	"fmt"
	"os"
	"runtime/debug"
	"time"

	"github.com/redisx/redisx/internal/base/units"
)

// Watch holds the process to a limit on its resident memory, to its own limits
// on mappings, and to what the machine and the container have. It makes the
// collector work harder as they near, and makes Check and Fits refuse what
// would pass them. As the last resort it calls exhausted, before the runtime
// would crash or the kernel kill. It is for a program, and never ends.
//
// A limit of 0 is DefaultLimit. That is a plan, which work may pass for as long
// as memory is really free.
func Watch(limit int64, exhausted func(error)) {
	w := watcher{ceiling: debug.SetMemoryLimit(-1), given: limit}
	if limit == 0 {
		limit = DefaultLimit()
	}
	planned.Store(limit)
	if limit < smallLimit {
		releaseProgram()
	}
	look := func() time.Duration {
		pause, err := w.look()
		if err != nil {
			exhausted(err)
		}
		return pause
	}
	pause := look()
	go func() {
		for {
			time.Sleep(pause)
			pause = look()
		}
	}()
}

// smallLimit is where the size of the program itself begins to matter.
const smallLimit = 256 << 20

type watcher struct {
	// given is the user's limit, or 0.
	given int64
	// ceiling is the collector's limit at the start, and heapLimit the present one.
	ceiling, heapLimit int64
	surveyed           time.Time
}

const (
	shortestPause, longestPause = 2 * time.Millisecond, 100 * time.Millisecond
	// fastestGrowth is in bytes a millisecond.
	fastestGrowth = 8 << 20
)

// look returns how long the process can be left alone.
func (w *watcher) look() (time.Duration, error) {
	if time.Since(w.surveyed) >= longestPause {
		w.survey()
	}
	if !Fits(0) {
		return shortestPause, fmt.Errorf("%w: the work needs more than %s", ErrExhausted, units.Size(allowed.Load()))
	}
	used := Used()
	mapped, resident := goMemory()
	// Garbage must not take what the data needs.
	plan := planned.Load()
	left := max(plan-used, (allowed.Load()-used)/2)
	heapLimit := resident + left - min(plan/5, 64<<20)
	if mappable, limited := room(); limited {
		if mappable < 0 {
			return shortestPause, fmt.Errorf("%w: the process is at its limit", ErrExhausted)
		}
		left, heapLimit = 0, min(heapLimit, mapped+mappable/2)
	}
	w.limitHeap(heapLimit)
	return min(max(time.Duration(left/fastestGrowth)*time.Millisecond, shortestPause), longestPause), nil
}

// survey follows what other processes, and temporary files on a tmpfs, leave free.
func (w *watcher) survey() {
	_, free := freeMemory(os.DirFS("/"))
	most := free + Used()
	most = max(most-min(most/16, 256<<20), MinLimit)
	if w.given > 0 {
		most = min(most, w.given)
	}
	allowed.Store(most)
	w.surveyed = time.Now()
}

// limitHeap leaves out small changes, as each stops all goroutines for a moment.
func (w *watcher) limitHeap(size int64) {
	const leastHeap = 12 << 20
	size = min(w.ceiling, max(size, leastHeap))
	if max(size-w.heapLimit, w.heapLimit-size) > size/32 {
		w.heapLimit = size
		debug.SetMemoryLimit(size)
	}
}
