package replay

import "github.com/zeebo/xxh3"

// groups knows which keys commands have joined, in a fixed amount of memory. It
// goes by hashes of names, so it may join too many, but never too few.
type groups struct {
	// parents has, for each slot, one more than the slot that it was joined to, or 0.
	parents []uint32
	slots   uint64
	seed    uint64
}

// pinnedGroup is a group that no name is in until it is joined to it.
const pinnedGroup = 0

func (g *groups) of(name []byte) uint32 {
	return g.root(uint32(1 + xxh3.HashSeed(name, g.seed)>>32*(g.slots-1)>>32))
}

func (g *groups) root(slot uint32) uint32 {
	for g.parents != nil && g.parents[slot] != 0 {
		parent := g.parents[slot] - 1
		if g.parents[parent] != 0 {
			g.parents[slot] = g.parents[parent]
		}
		slot = parent
	}
	return slot
}

// join makes two groups one, and returns it.
func (g *groups) join(a, b uint32) uint32 {
	if a == b {
		return a
	}
	if g.parents == nil {
		g.parents = make([]uint32, g.slots)
	}
	g.parents[max(a, b)] = min(a, b) + 1
	return min(a, b)
}

// joinKeys makes one group of a command's keys, of which it has some, and returns it.
func (g *groups) joinKeys(args [][]byte, indexes []int) uint32 {
	group := g.of(args[indexes[0]])
	for _, i := range indexes[1:] {
		group = g.join(group, g.of(args[i]))
	}
	return group
}
