package slab

// Heap is a set of allocations that can be walked and released together. The
// zero Heap is empty and ready.
type Heap struct {
	// open heads, for each class, the list of spans that have a slot to give.
	open [classCount]Ref
	// roomy lists the regions of spans that have a free page.
	regions, roomy []Ref
	wide           []wideRegion
	// active counts the bytes of the pages that hold an allocation, and idle those of free pages that take memory.
	used, active, idle int
	// trimAt is the index of the region at which GiveBack goes on.
	trimAt int
	// vacant counts the bytes in freed slots of spans that are still in use.
	vacant     int
	quarantine quarantine
	prefaulter prefaulter
}

// freeSlot overlays a freed slot. Its first word is freeMark so that Walk skips it.
type freeSlot struct {
	mark uint64
	next Ref
}

// Used returns the bytes in live allocations.
func (h *Heap) Used() int { return h.used }

// Vacant returns the bytes in freed slots that only an allocation of their size can take.
func (h *Heap) Vacant() int { return h.vacant }

// Active returns the bytes of the pages that hold live allocations.
func (h *Heap) Active() int { return h.active }

// Idle returns the bytes of free pages that the system has not been given back.
func (h *Heap) Idle() int { return h.idle }

// Alloc returns at least n bytes with any content.
func (h *Heap) Alloc(n int) Ref {
	class, size := classOf(n)
	h.used += size
	var r Ref
	switch {
	case size <= maxSlot:
		r = h.allocSlot(class, size)
	case size <= maxExtent:
		r = h.allocExtent(size)
	default:
		r = h.mapRegion(pageSize+size, ofOne) + pageSize
		h.active += size
		return r
	}
	if checking {
		r.fill(junkWord)
	}
	return r
}

func (h *Heap) allocSlot(class, size int) Ref {
	if h.open[class] == 0 {
		h.link(h.newSpan(class, size))
	}
	s := spanAt(h.open[class])
	r := s.free
	if r != 0 {
		s.free = At[freeSlot](r).next
		h.vacant -= size
	} else {
		r = s.start + Ref(int(s.issued)*size)
		s.issued++
	}
	if s.live++; s.live == s.slots {
		h.unlink(s)
	}
	return r
}

// AllocZero returns n zero bytes.
func (h *Heap) AllocZero(n int) Ref {
	r := h.Alloc(n)
	if n <= maxExtent {
		clear(r.Bytes(n))
	}
	return r
}

// Clone allocates a copy of b.
func (h *Heap) Clone(b []byte) Ref {
	r := h.Alloc(len(b))
	copy(r.Bytes(len(b)), b)
	return r
}

// Free ends an allocation. Freeing the zero Ref does nothing.
func (h *Heap) Free(r Ref) {
	if r == 0 {
		return
	}
	if checking {
		r.mustBeLive()
	}
	size := r.Cap()
	h.used -= size
	if size > maxExtent {
		h.active -= size
		h.unmapRegion(r - pageSize)
		return
	}
	if checking {
		if r = h.quarantine.exchange(r); r == 0 {
			return
		}
		size = r.Cap()
	}
	if size > maxSlot {
		h.freeExtent(r)
		return
	}
	s := spanAt(r)
	*At[freeSlot](r) = freeSlot{freeMark, s.free}
	s.free = r
	h.vacant += size
	if s.live == s.slots {
		h.link(s)
	}
	// The last open span of a class stays, or one slot that comes and goes would
	// make and end a span each time.
	if s.live--; s.live == 0 && (s.prev != 0 || s.next != 0) {
		h.unlink(s)
		h.vacant -= int(s.issued) * size
		h.freeSpan(s)
	}
}

// Fits reports whether n bytes fit at r and use enough of it to stay there.
func (r Ref) Fits(n int) bool {
	size := r.Cap()
	if checking && n <= checkedBytes {
		return false
	}
	return n <= size && 2*n+minSlot >= size
}

// Resize returns room for n bytes that starts with the first keep bytes at r.
func (h *Heap) Resize(r Ref, keep, n int) Ref {
	if r.Fits(n) {
		return r
	}
	moved := h.Alloc(n + Headroom(keep, n))
	copy(moved.Bytes(keep), r.Bytes(keep))
	h.Free(r)
	return moved
}

// Relocate moves an allocation if that helps to empty its span, and returns where it is now.
//
// It always moves into the span that Alloc is filling. So once it has seen every
// allocation, each span is nearly full or has ended.
func (h *Heap) Relocate(r Ref) Ref {
	if r == 0 || r.Cap() > maxSlot {
		return r
	}
	s := spanAt(r)
	if !checking && (s.start == h.open[s.class] || s.live > s.slots-max(s.slots/32, 1)) {
		return r
	}
	moved := h.Clone(r.Bytes(r.Cap()))
	h.Free(r)
	return moved
}

// Release ends all allocations at once, and leaves the heap empty and ready.
func (h *Heap) Release() {
	for _, base := range h.regions {
		unmap(base, At[region](base).mapped)
	}
	*h = Heap{}
}

func (h *Heap) link(s *span) {
	s.prev, s.next = 0, h.open[s.class]
	if s.next != 0 {
		spanAt(s.next).prev = s.start
	}
	h.open[s.class] = s.start
}

func (h *Heap) unlink(s *span) {
	if s.prev != 0 {
		spanAt(s.prev).next = s.next
	} else {
		h.open[s.class] = s.next
	}
	if s.next != 0 {
		spanAt(s.next).prev = s.prev
	}
}
