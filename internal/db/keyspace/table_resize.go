package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// segmentLimit returns how many slots may be filled. While a child shares the
// pages, longer probes are cheaper than the copies that growing would cause.
func (ks *Keyspace) segmentLimit(bits uint8) int {
	if ks.Forked {
		return 15 << bits / 16
	}
	return 3 << bits / 4
}

func newSegment(h *slab.Heap, depth, bits uint8) segment {
	return segment{memory: h.AllocZero(8 << bits), depth: depth, bits: bits}
}

// reserve sizes a table that was never used for n records.
func (t *table) reserve(ks *Keyspace, n int) {
	if t.directory != 0 {
		return
	}
	bits := uint8(minSegmentBits)
	for n > 23<<bits/32 {
		if bits < maxSegmentBits {
			bits++
		} else {
			n, t.depth = n/2, t.depth+1
		}
	}
	t.directory, t.deepest = ks.values.Alloc(slab.SizeOf[segment]()<<t.depth), 1<<t.depth
	for i := range t.segments() {
		t.segments()[i] = newSegment(&ks.values, t.depth, bits)
	}
}

func (t *table) install(i int, s segment) {
	entries := t.segments()[i:][:t.span(&s)]
	for j := range entries {
		entries[j] = s
	}
}

// rebuild moves the slots of the old segments into a new one at index i.
func (t *table) rebuild(h *slab.Heap, i int, depth, bits uint8, old ...segment) {
	s := newSegment(h, depth, bits)
	for j := range old {
		for _, entry := range old[j].slots() {
			if entry != 0 {
				s.add(entry)
			}
		}
		h.Free(old[j].memory)
	}
	t.install(i, s)
}

func (s *segment) prefetchRecords() {
	for _, entry := range s.slots() {
		if entry != 0 {
			slab.Prefetch(entry.record().ref())
		}
	}
}

func (t *table) grow(ks *Keyspace, i int) {
	h, old := &ks.values, t.segments()[i]
	if old.bits < maxSegmentBits {
		t.rebuild(h, i, old.depth, old.bits+1, old)
		return
	}
	if old.depth == t.depth {
		t.refuseFlood()
		t.setDepth(h, t.depth+1)
		i *= 2
	}
	halves := [2]segment{newSegment(h, old.depth+1, old.bits), newSegment(h, old.depth+1, old.bits)}
	old.prefetchRecords()
	for _, entry := range old.slots() {
		if entry != 0 {
			halves[hashOf(entry.record().name())>>(63-old.depth)&1].add(entry)
		}
	}
	h.Free(old.memory)
	t.install(i, halves[0])
	t.install(i+t.span(&halves[0]), halves[1])
	if halves[0].depth == t.depth {
		t.deepest += 2
	}
}

// isSparse reports whether a segment should shrink. While a forked child shares the pages
// only an empty one does, because no later removal would look at it again.
func (s *segment) isSparse(ks *Keyspace) bool {
	return s.count == 0 || (!ks.Forked && s.count < 1<<s.bits/8)
}

// shrink halves a lone segment, or joins one with its twin, if it can.
func (t *table) shrink(h *slab.Heap, hash uint64) bool {
	i, entry := t.segmentAt(t.indexOf(hash))
	s := *entry
	if s.depth == 0 {
		if s.bits > minSegmentBits {
			t.rebuild(h, i, 0, s.bits-1, s)
		}
		return s.bits > minSegmentBits
	}
	twin := t.segments()[i^t.span(&s)]
	if twin.depth != s.depth || s.count+twin.count > 1<<maxSegmentBits/2 {
		return false
	}
	t.rebuild(h, i&^t.span(&s), s.depth-1, s.bits, s, twin)
	if s.depth == t.depth {
		t.deepest -= 2
		if t.deepest == 0 {
			t.setDepth(h, t.depth-1)
		}
	}
	return true
}

// setDepth doubles or halves the directory.
func (t *table) setDepth(h *slab.Heap, depth uint8) {
	old, oldMemory := t.segments(), t.directory
	t.directory, t.depth, t.deepest = h.Alloc(slab.SizeOf[segment]()<<depth), depth, 0
	segments := t.segments()
	for i := range segments {
		segments[i] = old[i*len(old)>>depth]
		if segments[i].depth == depth {
			t.deepest++
		}
	}
	h.Free(oldMemory)
}
