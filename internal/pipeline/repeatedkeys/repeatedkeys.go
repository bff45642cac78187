// Package repeatedkeys finds the keys that a dump holds more than once.
package repeatedkeys

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/slab"
)

// Ledger finds repeated keys in 16 bytes a key. A table over all keys would
// miss the processor's cache once for each. So keys are only appended, to one of
// 256 lists by their hash, and each list is searched at the end.
//
// The lists lie in slabs, whose huge pages are far cheaper to touch for the first
// time than the collector's. The zero Ledger is empty and ready. Like a slab, it
// panics when memory runs out, always on the goroutine of its caller.
type Ledger struct {
	open [ledgerLists][]keyMark
	full [ledgerLists][][]keyMark
	heap *slab.Heap

	filing       sync.WaitGroup
	batch, spare []listedMark
	exhausted    error
}

type listedMark struct {
	keyMark
	list uint8
}

const (
	ledgerLists = 256
	// Chunks of a power of two would all compete for the same lines of the cache.
	ledgerChunk = 288
	batchSize   = 16 << 10
	offsetBits  = 44
)

// keyMark holds 84 bits of hash. With the list's 8, two of ten billion keys
// match by chance once in a hundred million checks.
type keyMark struct {
	hash uint64
	rest uint64 // more hash, above the offset
}

// ledgerSeed keeps an input from choosing names that collide.
var ledgerSeed = rand.Uint64()

func (m keyMark) offset() int64 { return int64(m.rest & (1<<offsetBits - 1)) }

// Add notes a key and its offset.
func (l *Ledger) Add(db int, name []byte, offset int64) {
	h := xxh3.Hash128Seed(name, ledgerSeed)
	mark := keyMark{h.Lo + uint64(db)*0x9e3779b97f4a7c15, h.Hi>>offsetBits<<offsetBits | uint64(offset)&(1<<offsetBits-1)}
	if l.batch = append(l.batch, listedMark{mark, uint8(h.Hi)}); len(l.batch) == batchSize {
		l.handOver()
	}
}

// handOver files the batch on another core, as touching fresh memory takes
// longer than reading a small key.
func (l *Ledger) handOver() {
	l.wait()
	batch := l.batch
	l.batch, l.spare = l.spare[:0], batch
	l.filing.Go(func() {
		defer memcheck.Recover(&l.exhausted)
		for _, m := range batch {
			if len(l.open[m.list]) == cap(l.open[m.list]) {
				l.extend(m.list)
			}
			l.open[m.list] = append(l.open[m.list], m.keyMark)
		}
		runtime.KeepAlive(l)
	})
}

func (l *Ledger) wait() {
	l.filing.Wait()
	if l.exhausted != nil {
		panic(l.exhausted)
	}
}

func (l *Ledger) extend(list uint8) {
	if l.heap == nil {
		l.heap = new(slab.Heap)
		runtime.AddCleanup(l, (*slab.Heap).Release, l.heap)
	}
	l.full[list] = append(l.full[list], l.open[list])
	l.open[list] = slab.Slice[keyMark](l.heap.Alloc(ledgerChunk*slab.SizeOf[keyMark]()), ledgerChunk)[:0]
}

// Repeat gives the offsets of a key and of its next return.
type Repeat struct{ First, Again int64 }

// Find returns the earliest repeats, at most limit, and the number of all.
func (l *Ledger) Find(limit int) (earliest []Repeat, total int64) {
	defer runtime.KeepAlive(l)
	l.handOver()
	l.wait()
	var marks []keyMark
	var slots []uint32
	for i := range ledgerLists {
		marks = marks[:0]
		for _, chunk := range append(l.full[i], l.open[i]) {
			marks = append(marks, chunk...)
		}
		size := 1 << bits.Len(uint(2*len(marks)))
		slots = slices.Grow(slots[:0], size)[:size]
		clear(slots)
	nextMark:
		for n, mark := range marks {
			slot := int(mark.hash) & (size - 1)
			for ; slots[slot] != 0; slot = (slot + 1) & (size - 1) {
				if other := marks[slots[slot]-1]; other.hash == mark.hash && (other.rest^mark.rest)>>offsetBits == 0 {
					total++
					earliest = append(earliest, Repeat{other.offset(), mark.offset()})
					slots[slot] = uint32(n + 1)
					continue nextMark
				}
			}
			slots[slot] = uint32(n + 1)
		}
		if len(earliest) > limit || i == ledgerLists-1 {
			slices.SortFunc(earliest, func(a, b Repeat) int { return cmp.Compare(a.Again, b.Again) })
			earliest = earliest[:min(len(earliest), limit)]
		}
	}
	return earliest, total
}
