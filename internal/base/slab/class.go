package slab

import "math/bits"

// Sizes go in steps of 8 up to finestLimit, then in eight steps per doubling, so
// that at most an eighth is wasted and repeated growth is amortised.
const (
	minSlot     = 16
	finestLimit = 256
	maxSlot     = pageSize
	maxExtent   = 4 << 20
	classCount  = finestLimit/8 + 8*8
)

// classOf returns the class for n bytes and the size of its slots. Above
// maxSlot only the size has a meaning.
func classOf(n int) (class, size int) {
	if n <= finestLimit {
		size = (max(n, minSlot) + 7) &^ 7
		return size/8 - 1, size
	}
	if n > maxSlot && n <= maxExtent {
		return 0, (n + extentUnit - 1) &^ (extentUnit - 1)
	}
	shift := bits.Len(uint(n-1)) - 4
	steps := (n-1)>>shift + 1
	return finestLimit/8 + (shift-5)*8 + steps - 9, steps << shift
}

// pagesFor returns the fewest pages that slots of a size fill to 15/16.
func pagesFor(size int) int {
	pages := (size + pageSize - 1) / pageSize
	for pages*pageSize%size*16 > pages*pageSize {
		pages++
	}
	return pages
}

// Headroom returns the spare bytes to ask for when an allocation of old bytes grows
// to n. An extent has none of its own, and would be copied at every growth.
func Headroom(old, n int) int {
	if n <= maxSlot || n > maxExtent || n <= old {
		return 0
	}
	return old / 8
}
