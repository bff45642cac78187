package slab

import (
	"fmt"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// A region is one mapping, aligned so that any address in it leads to its
// header, which fills the first page. Runs of the other pages form spans of
// equal slots. Allocations above maxSlot lie in [wideRegion]s, and one above
// maxExtent has a region to itself.
const (
	pageSize    = 64 << 10
	regionSize  = 32 << 20
	regionPages = regionSize / pageSize
	smallHeap   = 4 << 20
)

// firstRegions are the sizes with which a heap starts. Each database has a heap,
// and a limit on memory counts what is mapped, whether it is used or not.
var firstRegions = [...]int{smallHeap / 4, smallHeap}

type regionKind uint8

const (
	ofSpans regionKind = iota
	ofExtents
	ofOne
)

type region struct {
	kind regionKind
	// sparse says that it has stopped asking for huge pages.
	sparse bool
	mapped int
	// Of the free pages, idlePages take memory, and holes have been given back.
	freePages, idlePages, holes int
	// slotSize is 0 for a free page. In a wide region it is the size of the extent that starts there.
	slotSize [regionPages]uint32
	// firstPage leads from any page of a span to its entry in spans. In a wide
	// region it is where in the page the extent starts.
	firstPage [regionPages]uint16
	state     [regionPages]pageState
	spans     [regionPages]span
}

type span struct {
	start Ref
	// free heads the list of freed slots; those past issued were never used.
	free                Ref
	prev, next          Ref
	slots, issued, live uint32
	class, pages        uint16
}

func locate(r Ref) (*region, int) {
	return At[region](r &^ (regionSize - 1)), int(r % regionSize / pageSize)
}

func spanAt(r Ref) *span {
	region, page := locate(r)
	return &region.spans[region.firstPage[page]]
}

// OutOfMemory is the value of the panic when the system refuses more memory.
type OutOfMemory struct {
	Size int
	Err  error
}

func (e *OutOfMemory) Error() string {
	return fmt.Sprintf("out of memory: cannot map %d more bytes: %v", e.Size, e.Err)
}

// Is makes the error match memcheck.ErrExhausted.
func (e *OutOfMemory) Is(target error) bool { return target == memcheck.ErrExhausted }

var smallPagesOnly atomic.Bool

// UseHugePages says whether new regions ask for transparent huge pages, as they
// do by default. They make page faults rare and a fork short.
func UseHugePages(use bool) { smallPagesOnly.Store(!use) }

func (h *Heap) mapRegion(size int, kind regionKind) Ref {
	if !memcheck.Spares(size) {
		panic(&OutOfMemory{size, syscall.ENOMEM})
	}
	base, err := mapAligned(size, regionSize)
	if err != nil {
		panic(&OutOfMemory{size, err})
	}
	// The advice must come before the first write.
	adviseHugePages(base, hugeSize(size, kind))
	r := At[region](base)
	r.kind, r.mapped, r.freePages = kind, size, size/pageSize-1
	h.regions = append(h.regions, base)
	return base
}

func (h *Heap) unmapRegion(base Ref) {
	is := func(r Ref) bool { return r == base }
	h.regions, h.roomy = slices.DeleteFunc(h.regions, is), slices.DeleteFunc(h.roomy, is)
	h.wide = slices.DeleteFunc(h.wide, func(w wideRegion) bool { return w.base == base })
	if sameRegion(base+1, h.prefaulter.frontier) {
		h.prefaulter.frontier, h.prefaulter.reached = 0, 0
	}
	unmap(base, At[region](base).mapped)
}

func (r *region) pages() int { return r.mapped / pageSize }

func (r *region) isEmpty() bool { return r.freePages == r.pages()-1 }

// findRun returns the first of n free pages in a row, or 0.
func (r *region) findRun(n int) int {
	run := 0
	for page := 1; page < r.pages() && r.freePages >= n; page++ {
		if run++; r.slotSize[page] != 0 {
			run = 0
		} else if run == n {
			return page - n + 1
		}
	}
	return 0
}

func (h *Heap) findPages(n int) Ref {
	for _, base := range slices.Backward(h.roomy) {
		if page := At[region](base).findRun(n); page != 0 {
			return base + Ref(page*pageSize)
		}
	}
	size := regionSize
	if count := len(h.regions) - len(h.wide); count < len(firstRegions) && n*pageSize < firstRegions[count] {
		size = firstRegions[count]
	}
	base := h.mapRegion(size, ofSpans)
	h.roomy = append(h.roomy, base)
	return base + pageSize
}

func (h *Heap) newSpan(class, size int) *span {
	pages := pagesFor(size)
	start := h.findPages(pages)
	region, first := locate(start)
	h.prefaulter.advance(start+Ref(pages*pageSize), region.isEmpty())
	for page := first; page < first+pages; page++ {
		region.slotSize[page], region.firstPage[page] = uint32(size), uint16(first)
	}
	h.takePages(start&^(regionSize-1), first, first+pages)
	if region.freePages == 0 {
		h.roomy = slices.DeleteFunc(h.roomy, func(base Ref) bool { return base == start&^(regionSize-1) })
	}
	s := &region.spans[first]
	*s = span{start: start, slots: uint32(pages * pageSize / size), class: uint16(class), pages: uint16(pages)}
	return s
}

func (h *Heap) freeSpan(s *span) {
	region, first := locate(s.start)
	if region.freePages == 0 {
		h.roomy = append(h.roomy, s.start&^(regionSize-1))
	}
	clear(region.slotSize[first:][:s.pages])
	h.freePages(region, first, first+int(s.pages))
}
