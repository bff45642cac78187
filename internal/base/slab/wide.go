package slab

import "slices"

// An allocation from maxSlot up to maxExtent is an extent: it takes just its own
// size, in the first gap of a wide region that has room. Each is longer than a page,
// so a page has the start of at most one, and the header finds it as it does a span.

const extentUnit = 256

// wideRegion is kept apart from the header, so that a search touches only the region that it takes.
type wideRegion struct {
	base Ref
	// widestGap may be too high.
	widestGap int
}

// extentAt returns where the extent lies that starts in a page, counted from the region's start.
func (r *region) extentAt(page int) (from, to int) {
	from = page*pageSize + int(r.firstPage[page])
	return from, from + int(r.slotSize[page])
}

// gaps visits the free ranges, of which some may be empty.
func (r *region) gaps(visit func(from, to int) bool) {
	end := pageSize
	for page := 1; page < r.pages(); page++ {
		if r.slotSize[page] == 0 {
			continue
		}
		from, to := r.extentAt(page)
		if !visit(end, from) {
			return
		}
		end = to
	}
	visit(end, r.mapped)
}

// ownPages returns the pages of an extent that it shares with no other, given the gap that it lies in.
func ownPages(from, to, gapFrom, gapTo int) (first, end int) {
	return max(from/pageSize, (gapFrom+pageSize-1)/pageSize), min((to+pageSize-1)/pageSize, gapTo/pageSize)
}

func (h *Heap) allocExtent(size int) Ref {
	for i := range h.wide {
		if h.wide[i].widestGap < size {
			continue
		}
		if r := h.takeExtent(&h.wide[i], size); r != 0 {
			return r
		}
	}
	mapped := regionSize
	if len(h.wide) == 0 && size < smallHeap-pageSize {
		mapped = smallHeap
	}
	base := h.mapRegion(mapped, ofExtents)
	// The last gap is seldom filled, and a huge page would make it take memory.
	adviseSmallPages(base+Ref(mapped-hugePageSize), hugePageSize)
	h.wide = append(h.wide, wideRegion{base, mapped})
	return h.takeExtent(&h.wide[len(h.wide)-1], size)
}

// takeExtent returns 0 if no gap is wide enough.
func (h *Heap) takeExtent(w *wideRegion, size int) Ref {
	r, widest := At[region](w.base), 0
	for from, to := range r.gaps {
		if to-from >= size {
			r.slotSize[from/pageSize], r.firstPage[from/pageSize] = uint32(size), uint16(from%pageSize)
			first, end := ownPages(from, from+size, from, to)
			h.takePages(w.base, first, end)
			return w.base + Ref(from)
		}
		widest = max(widest, to-from)
	}
	w.widestGap = widest
	return 0
}

func (h *Heap) freeExtent(extent Ref) {
	r, page := locate(extent)
	from, to := r.extentAt(page)
	r.slotSize[page] = 0
	w := &h.wide[slices.IndexFunc(h.wide, func(w wideRegion) bool { return w.base == extent-Ref(from) })]
	for gapFrom, gapTo := range r.gaps {
		if gapTo >= to {
			first, end := ownPages(from, to, gapFrom, gapTo)
			h.freePages(r, first, end)
			w.widestGap = max(w.widestGap, gapTo-gapFrom)
			return
		}
	}
}

func (r *region) walkExtents(base Ref, share Share, visit func(Ref) bool) bool {
	for page := 1; page < r.pages(); page++ {
		from, to := r.extentAt(page)
		if r.slotSize[page] == 0 || share != nil && !share.Wants(to-from) {
			continue
		}
		if extent := base + Ref(from); *At[uint64](extent) != freeMark && !visit(extent) {
			return false
		}
	}
	return true
}
