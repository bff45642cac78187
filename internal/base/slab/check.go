package slab

import (
	"fmt"
	"slices"
)

// The build tag slabcheck makes mistakes of ownership show in tests. New memory
// holds junk, freed memory is poisoned and not reused for a while, whatever may
// move does move, and a second Free or a write after Free panics. Without the
// tag none of this is compiled in.
const (
	// checkedBytes bounds the work per call, so that tests of large values end.
	checkedBytes = 16 << 10
	junkWord     = 0xA5A5_A5A5_A5A5_A5A5
)

func (r Ref) checkedWords() []uint64 { return Slice[uint64](r, min(r.Cap(), checkedBytes)/8) }

func (r Ref) fill(word uint64) {
	words := r.checkedWords()
	for i := range words {
		words[i] = word
	}
}

func (r Ref) mustBeLive() {
	if *At[uint64](r) == freeMark {
		panic(fmt.Sprintf("slab: %#x is used or freed after Free", r))
	}
}

// quarantine holds the slots that were freed last.
type quarantine struct {
	slots [quarantineSlots]Ref
	next  int
}

// exchange poisons a slot and takes it in. It returns the oldest, or 0.
func (q *quarantine) exchange(r Ref) Ref {
	r.fill(freeMark)
	slots := q.slots[:]
	r, slots[q.next] = slots[q.next], r
	q.next = (q.next + 1) % len(slots)
	if r != 0 && slices.ContainsFunc(r.checkedWords(), func(word uint64) bool { return word != freeMark }) {
		panic(fmt.Sprintf("slab: %#x was written after Free", r))
	}
	return r
}
