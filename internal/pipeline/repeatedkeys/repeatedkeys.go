// Package repeatedkeys finds the keys that a dump holds more than once.
package repeatedkeys

import (
	"cmp"
	"math/rand/v2"
	"runtime"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/spill"
)

// Batch gathers the keys of one worker, in 24 bytes each, until a Ledger takes
// them. So those of a range that proves to be a wrong guess can be dropped.
type Batch struct{ marks []spill.Mark }

// seed keeps an input from choosing names that collide.
var seed = rand.Uint64()

// Add notes a key and its offset.
func (b *Batch) Add(db int, name []byte, offset int64) {
	hash := xxh3.Hash128Seed(name, seed)
	hash.Lo += uint64(db) * 0x9e3779b97f4a7c15
	b.marks = append(b.marks, spill.NewMark(hash, offset))
}

// Reset drops the keys.
func (b *Batch) Reset() { b.marks = b.marks[:0] }

// Ledger finds repeated keys in a bounded amount of memory, and 16 bytes a key in
// a temporary file beyond that. The zero Ledger is empty and ready. Like a slab,
// it panics when room runs out, always on the goroutine of its caller.
type Ledger struct {
	// Threads and MemoryLimit are those of the input; by default those of the process.
	Threads     int
	MemoryLimit int64

	mu      sync.Mutex
	repeats *spill.Repeats

	filing       sync.WaitGroup
	batch, spare Batch
	exhausted    error
}

const batchSize = 16 << 10

// Take moves the keys of a batch into the ledger. Workers may call it at the same
// time, and in any order of offsets.
func (l *Ledger) Take(b *Batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(b.marks) == 0 {
		return
	}
	if l.repeats == nil {
		l.repeats = spill.NewRepeats(spill.Share(l.MemoryLimit))
	}
	l.repeats.Add(b.marks...)
	b.Reset()
}

// Add notes a key and its offset. It is for one goroutine.
func (l *Ledger) Add(db int, name []byte, offset int64) {
	if l.batch.Add(db, name, offset); len(l.batch.marks) == batchSize {
		l.handOver()
	}
}

// handOver files the batch on another core, as touching fresh memory takes
// longer than reading a small key.
func (l *Ledger) handOver() {
	if l.Threads == 1 {
		l.Take(&l.batch)
		return
	}
	l.wait()
	l.batch, l.spare = l.spare, l.batch
	l.filing.Go(func() {
		defer memcheck.Recover(&l.exhausted)
		l.Take(&l.spare)
	})
}

func (l *Ledger) wait() {
	l.filing.Wait()
	if l.exhausted != nil {
		panic(l.exhausted)
	}
}

// Repeat gives the offsets of a key and of its next return.
type Repeat = spill.Repeat

// Find returns the earliest repeats, at most limit, and the number of all. It
// empties the ledger.
func (l *Ledger) Find(limit int) (earliest []Repeat, total int64) {
	defer l.Close()
	l.wait()
	if l.Take(&l.batch); l.repeats == nil {
		return nil, 0
	}
	return l.repeats.Find(limit, cmp.Or(l.Threads, runtime.GOMAXPROCS(0)))
}

// Close empties a ledger whose keys are of no more use.
func (l *Ledger) Close() {
	l.filing.Wait()
	if l.batch.Reset(); l.repeats != nil {
		l.repeats.Close()
	}
}
