package slab

import "slices"

const hugePageSize = 2 << 20

// HugePage is the address of memory that one huge page could map.
type HugePage Ref

// AppendHugePages appends those that are wholly in use, so that Rejoin takes no
// more memory than they have.
func (h *Heap) AppendHugePages(pages []HugePage) []HugePage {
	const step = hugePageSize / pageSize
	isFree := func(state pageState) bool { return state != pageTaken }
	for _, base := range h.regions {
		r := At[region](base)
		for first := 0; (first+step)*pageSize <= r.mapped; first += step {
			if r.kind == ofOne || !slices.ContainsFunc(r.state[max(first, 1):first+step], isFree) {
				pages = append(pages, HugePage(base+Ref(first*pageSize)))
			}
		}
	}
	return pages
}
