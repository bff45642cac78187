package keyspace

import (
	"sort"

	"github.com/redisx/redisx/internal/base/slab"
)

// search returns the rank of the first item for which reached holds, or the
// count. It must hold for all later items too.
func (t *tree) search(reached func(item) bool) (rank int) {
	if t.count == 0 {
		return 0
	}
	for r, height := t.root, t.height; ; height-- {
		n := nodeAt(r)
		i := sort.Search(n.count, func(i int) bool { return reached(n.items[i]) })
		if height == 0 || i == 0 {
			return rank + i
		}
		rank += branchAt(r).countBefore(i - 1)
		r = branchAt(r).children[i-1].node
	}
}

// leafOf returns the leaf that holds a rank below the count, and the index in it.
func (t *tree) leafOf(rank int) (*node, int) {
	r := t.root
	for range t.height {
		children := &branchAt(r).children
		i := 0
		for ; rank >= children[i].count; i++ {
			rank -= children[i].count
		}
		r = children[i].node
	}
	return nodeAt(r), rank
}

// at returns the item of a rank below the count.
func (t *tree) at(rank int) item {
	leaf, i := t.leafOf(rank)
	return leaf.items[i]
}

// walk visits items from a rank on, upwards or downwards, until visit returns
// false. A rank outside the tree visits nothing. The tree may not change meanwhile.
func (t *tree) walk(rank int, down bool, visit func(item) bool) {
	if rank < 0 || rank >= t.count {
		return
	}
	const lookAhead = 6
	step := 1
	if down {
		step = -1
	}
	leaf, i := t.leafOf(rank)
	for visit(leaf.items[i]) {
		if ahead := i + lookAhead*step; ahead >= 0 && ahead < leaf.count {
			slab.Prefetch(leaf.items[ahead].record.ref())
		}
		i += step
		switch {
		case i >= 0 && i < leaf.count:
		case down && leaf.prev != 0:
			leaf = nodeAt(leaf.prev)
			i = leaf.count - 1
		case !down && leaf.next != 0:
			leaf, i = nodeAt(leaf.next), 0
		default:
			return
		}
	}
}
