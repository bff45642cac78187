package slab

// Walk visits the live allocations in memory order, which is far faster than
// the order of any table. Each must start with a non-zero word. visit may not
// allocate from h or free into it, and stops the walk by returning false.
//
// With consume, each region goes back to the system once it has been visited,
// and the heap is unusable afterwards. That is for a forked child: its parent
// then writes to those pages without copying them.
func (h *Heap) Walk(consume bool, visit func(Ref) bool) bool { return h.WalkShare(nil, consume, visit) }

// A Share is the part of a walk that falls to one of several walkers.
type Share interface {
	// Wants is asked before each run of allocations whether to visit it.
	Wants(bytes int) bool
}

// WalkShare is Walk over a share, or over all if that is nil.
func (h *Heap) WalkShare(share Share, consume bool, visit func(Ref) bool) bool {
	for _, base := range h.regions {
		r := At[region](base)
		if !r.walk(base, share, visit) {
			return false
		}
		if consume {
			discard(base, r.mapped)
		}
	}
	return true
}

func (r *region) walk(base Ref, share Share, visit func(Ref) bool) bool {
	switch r.kind {
	case ofOne:
		return share != nil && !share.Wants(r.mapped) || visit(base+pageSize)
	case ofExtents:
		return r.walkExtents(base, share, visit)
	default:
	}
	for page := 1; page < regionPages; page++ {
		size := Ref(r.slotSize[page])
		if size == 0 {
			continue
		}
		s := &r.spans[page]
		page += int(s.pages) - 1
		used := size * Ref(s.issued)
		if share != nil && !share.Wants(int(used)) {
			continue
		}
		for slot := s.start; slot < s.start+used; slot += size {
			if *At[uint64](slot) != freeMark && !visit(slot) {
				return false
			}
		}
	}
	return true
}

// Consume gives back the pages under a large allocation that a forked child
// has finished with. Small ones share their pages, and are left alone.
func (r Ref) Consume() {
	const worthIt = 4 * pageSize
	unit := Ref(pageSize)
	if !smallPagesOnly.Load() {
		// To give back a part of a huge page frees nothing, and splits it.
		unit = hugePageSize
	}
	size := r.Cap()
	if start, end := (r+unit-1)&^(unit-1), (r+Ref(size))&^(unit-1); size >= worthIt && start < end {
		discard(start, int(end-start))
	}
}
