package slab

// pageState says whether a page takes memory.
type pageState uint8

const (
	pageFresh pageState = iota
	pageTaken
	// pageIdle is free, and the system has not been given it back.
	pageIdle
	pageReturned
)

// The kernel fills the holes in a region that asks for huge pages, and so would take
// back what Trim gave it. A region stops asking while it has many.
const manyHoles, fewHoles = regionPages / 8, regionPages / 16

func (h *Heap) takePages(base Ref, first, end int) {
	r := At[region](base)
	for page := first; page < end; page++ {
		switch r.state[page] {
		case pageIdle:
			r.idlePages--
			h.idle -= pageSize
		case pageReturned:
			r.holes--
		default:
		}
		r.state[page] = pageTaken
		r.freePages--
		h.active += pageSize
	}
	if r.sparse && r.holes < fewHoles {
		r.sparse = false
		adviseHugePages(base, hugeSize(r.mapped, r.kind))
	}
}

func (h *Heap) freePages(r *region, first, end int) {
	for page := first; page < end; page++ {
		r.state[page] = pageIdle
		r.idlePages++
		r.freePages++
		h.idle, h.active = h.idle+pageSize, h.active-pageSize
	}
}

// hugeSize returns how much of a region is meant for huge pages.
func hugeSize(mapped int, kind regionKind) int {
	switch {
	case smallPagesOnly.Load() || mapped <= smallHeap: // a small heap would waste most of a huge page
		return 0
	case kind == ofExtents:
		return mapped - hugePageSize
	}
	return mapped
}

// Trim gives free pages back to the system, once enough have gathered.
func (h *Heap) Trim() {
	for more := h.idle >= max(regionSize/4, h.used/16); more; {
		more = h.GiveBack()
	}
}

// stepPages bounds what one step gives back, to about a millisecond.
const stepPages = 4 << 20 / pageSize

// GiveBack returns a few free pages to the system, and reports whether more are left.
func (h *Heap) GiveBack() bool {
	for i := 0; h.idle > 0 && i < len(h.regions); i++ {
		h.trimAt %= len(h.regions)
		if base := h.regions[h.trimAt]; At[region](base).idlePages > 0 {
			h.giveBackOf(base)
			break
		}
		h.trimAt++
	}
	return h.idle > 0
}

func (h *Heap) giveBackOf(base Ref) {
	r, given := At[region](base), 0
	// A step ends where a huge page does, which it would otherwise split.
	goesOn := func(page int) bool {
		return page < r.pages() && (given < stepPages || page*pageSize%hugePageSize != 0)
	}
	for page := 1; goesOn(page); {
		first := page
		for ; goesOn(page) && r.state[page] == pageIdle; page++ {
			r.state[page] = pageReturned
			given++
		}
		if page == first {
			page++
		} else {
			discard(base+Ref(first*pageSize), (page-first)*pageSize)
		}
	}
	r.idlePages, r.holes, h.idle = r.idlePages-given, r.holes+given, h.idle-given*pageSize
	if r.isEmpty() && r.idlePages == 0 {
		h.unmapRegion(base)
	} else if !r.sparse && r.holes >= manyHoles {
		r.sparse = true
		adviseSmallPages(base, hugeSize(r.mapped, r.kind))
	}
}

// Remains is the memory of heaps that have ended, on its way back to the system.
type Remains struct {
	regions []Ref
	// cleared counts the bytes that are gone at the end of the last region.
	cleared int
}

// Add ends all allocations of a heap, as Release does, but takes no time.
func (m *Remains) Add(h *Heap) {
	m.regions = append(h.regions, m.regions...) //nolint:gocritic // the region at work stays last
	*h = Heap{}
}

// Join takes over other remains.
func (m *Remains) Join(other *Remains) {
	m.Add(&Heap{regions: other.regions})
	*other = Remains{}
}

// Empty reports whether all has been given back.
func (m *Remains) Empty() bool { return len(m.regions) == 0 }

// GiveBack returns a few pages to the system. The remains must not be empty.
func (m *Remains) GiveBack() {
	const step = stepPages * pageSize
	base := m.regions[len(m.regions)-1]
	mapped := At[region](base).mapped
	if left := mapped - m.cleared; left > step {
		from := (left - 1) / step * step
		discard(base+Ref(from), left-from)
		m.cleared = mapped - from
		return
	}
	unmap(base, mapped)
	m.regions, m.cleared = m.regions[:len(m.regions)-1], 0
}

// Release returns all that is left.
func (m *Remains) Release() {
	(&Heap{regions: m.regions}).Release()
	*m = Remains{}
}
