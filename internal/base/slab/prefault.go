package slab

import "sync"

// Fresh memory has to be cleared, and on a virtual machine be found by the host,
// which can take as long as filling it. A load has another core do that first.

const prefaultAhead = 4 * hugePageSize

type prefaulter struct {
	// frontier is the end of the highest span in the newest region, and reached
	// that of the memory asked for.
	frontier, reached Ref
	running           *sync.WaitGroup
	// joined says that the heap's small regions have been given huge pages.
	joined bool
}

func sameRegion(a, b Ref) bool { return (a-1)^(b-1) < regionSize }

func (p *prefaulter) advance(spanEnd Ref, newRegion bool) {
	if newRegion {
		p.frontier, p.reached = spanEnd, spanEnd
	} else if sameRegion(spanEnd, p.frontier) {
		p.frontier = max(p.frontier, spanEnd)
	}
}

func (p *prefaulter) nextHugePage() Ref { return (p.frontier + hugePageSize - 1) &^ (hugePageSize - 1) }

// Prefault has the memory that the heap will grow into made ready in the
// background. Call it often while the heap grows fast, and EndPrefault after.
func (h *Heap) Prefault() {
	p := &h.prefaulter
	if h.used < smallHeap || p.frontier == 0 {
		return
	}
	base := (p.frontier - 1) &^ (regionSize - 1)
	regionEnd := base + Ref(At[region](base).mapped)
	from, to := max(p.reached, p.nextHugePage()), min(p.nextHugePage()+prefaultAhead, regionEnd)
	if from >= to {
		return
	}
	if p.reached = to; p.running == nil {
		p.running = new(sync.WaitGroup)
	}
	p.running.Go(func() { populate(from, int(to-from)) })
	if !p.joined && len(h.regions) > len(firstRegions) && !smallPagesOnly.Load() {
		p.joined = true
		h.joinSmallRegions()
	}
}

// joinSmallRegions is for a heap that has outgrown them. Their small pages would
// cost a fork as much as hundreds of megabytes in huge ones.
func (h *Heap) joinSmallRegions() {
	for _, base := range h.regions {
		for at := 0; At[region](base).mapped == smallHeap && at < smallHeap; at += hugePageSize {
			h.prefaulter.running.Go(HugePage(base + Ref(at)).Rejoin)
		}
	}
}

// EndPrefault gives back what was made ready and not used.
func (h *Heap) EndPrefault() {
	p := &h.prefaulter
	if p.running == nil {
		return
	}
	p.running.Wait()
	if from := p.nextHugePage(); from < p.reached {
		discard(from, int(p.reached-from))
	}
	p.reached, p.running = p.frontier, nil
}
