package keyspace

import (
	"math/rand/v2"

	"github.com/redisx/redisx/internal/base/slab"
)

// all visits every record. The table may not change meanwhile.
func (t *table) all(visit func(record) bool) {
	const lookAhead = 16
	segments := t.segments()
	for i := 0; i < len(segments); i += t.span(&segments[i]) {
		slots := segments[i].slots()
		for j, entry := range slots {
			if ahead := j + lookAhead; ahead < len(slots) && slots[ahead] != 0 {
				slab.Prefetch(slots[ahead].record().ref())
			}
			if entry != 0 && !visit(entry.record()) {
				return
			}
		}
	}
}

// A cursor names a point in hash order, which no resize changes: the top 32 bits
// of a hash, the depth that its segment had, and a place in that segment.
const (
	cursorPrefixShift = 16
	places            = 1 << maxSegmentBits
)

func (t *table) segmentOfCursor(cursor uint64) (int, *segment) {
	return t.segmentAt(t.indexOf(cursor >> cursorPrefixShift << 32))
}

// cursorAt returns the cursor for the start of directory index i, or 0 past the end.
func (t *table) cursorAt(i int) uint64 {
	return uint64(uint32(uint64(i)<<(32-t.depth))) << cursorPrefixShift
}

// scan visits a few records and returns the next cursor, or 0 at the end. A
// record that stays in the table throughout is visited at least once.
func (t *table) scan(cursor uint64, visit func(record)) uint64 {
	if t.count == 0 {
		return 0
	}
	index, s := t.segmentOfCursor(cursor)
	from := int(cursor % places)
	if uint64(s.depth) < cursor/places%64 {
		// The segment has joined its twin, of which nothing may have been seen.
		from = 0
	}
	const slotsPerStep = 4
	placesPerSlot := places >> s.bits
	first := from / placesPerSlot
	to := min((first+slotsPerStep)*placesPerSlot, places)

	slots := s.slots()
	for n := range slots {
		entry := slots[(first+n)&(len(slots)-1)]
		if entry == 0 && n >= slotsPerStep {
			break
		}
		if place := entry.home(maxSegmentBits); entry != 0 && place >= from && place < to {
			visit(entry.record())
		}
	}
	if to == places {
		return t.cursorAt(index + t.span(s))
	}
	return t.cursorAt(index) | uint64(s.depth)*places | uint64(to)
}

// scanMarked visits the marked records of one segment and returns the next
// cursor, or 0 at the end.
func (t *table) scanMarked(cursor uint64, visit func(record)) uint64 {
	if t.count == 0 {
		return 0
	}
	index, s := t.segmentOfCursor(cursor)
	if s.marked > 0 {
		for _, entry := range s.slots() {
			if entry&slotMark != 0 {
				visit(entry.record())
			}
		}
	}
	return t.cursorAt(index + t.span(s))
}

// random picks evenly from a table that is not empty.
func (t *table) random() record {
	for {
		// Rejection is exact, because segments are of one size when there are several.
		dice := rand.Uint64()
		if index, s := t.segmentAt(t.indexOf(dice)); index == t.indexOf(dice) {
			if entry := s.slots()[dice%(1<<s.bits)]; entry != 0 {
				return entry.record()
			}
		}
	}
}

// randomMarked picks a marked record, roughly evenly, or returns 0.
func (t *table) randomMarked() record {
	start, size := t.indexOf(rand.Uint64()), len(t.segments())
	for n := range size {
		_, s := t.segmentAt((start + n) % size)
		if s.marked == 0 {
			continue
		}
		slots := s.slots()
		// To walk on from a miss would all but hide a record that follows another.
		for {
			if slot := slots[rand.IntN(len(slots))]; slot&slotMark != 0 {
				return slot.record()
			}
		}
	}
	return 0
}
