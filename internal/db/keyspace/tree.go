package keyspace

import (
	"bytes"

	"github.com/redisx/redisx/internal/base/slab"
)

// tree orders records by score, then by name, and finds them by rank: a B+ tree
// whose inner nodes count what lies below. It does not own the records. The zero
// tree is empty.
type tree struct {
	root   slab.Ref
	count  int
	height int
}

type item struct {
	score  float64
	record record
}

func (a item) less(b item) bool {
	if a.score != b.score {
		return a.score < b.score
	}
	return a.record != b.record && bytes.Compare(a.record.name(), b.record.name()) < 0
}

const (
	fanOut = 62
	// Two nodes join when they fit this together, which leaves room to grow.
	joinLimit = fanOut * 3 / 4
)

// node is a leaf, or the front of a branch, whose items are the smallest below
// each child.
type node struct {
	count      int
	prev, next slab.Ref
	items      [fanOut]item
}

type child struct {
	node  slab.Ref
	count int
}

type branch struct {
	node
	children [fanOut]child
}

func nodeAt(r slab.Ref) *node     { return slab.At[node](r) }
func branchAt(r slab.Ref) *branch { return slab.At[branch](r) }

func newNode(h *slab.Heap, height int) slab.Ref {
	size := slab.SizeOf[node]()
	if height > 0 {
		size = slab.SizeOf[branch]()
	}
	r := h.Alloc(size)
	n := nodeAt(r)
	n.count, n.prev, n.next = 0, 0, 0
	return r
}

// A tree's only leaf starts small and grows, since most of the three trees of each
// consumer group hold next to nothing.
const firstLeaf, secondLeaf = 2, 14

func leafSize(items int) int { return slab.SizeOf[node]() - (fanOut-items)*slab.SizeOf[item]() }

// growLeaf makes room for one more item in a tree of one leaf.
func (t *tree) growLeaf(h *slab.Heap) {
	if t.root == 0 {
		t.root = h.AllocZero(leafSize(firstLeaf))
	}
	room := fanOut
	switch t.count {
	case firstLeaf:
		room = secondLeaf
	case secondLeaf:
	default:
		return
	}
	if t.root.Cap() < leafSize(room) {
		t.root = h.Resize(t.root, leafSize(t.count), leafSize(room))
	}
}

// after returns the index of the first item above it.
func (n *node) after(it item) int {
	low, high := 0, n.count
	for low < high {
		if mid := (low + high) / 2; it.less(n.items[mid]) {
			high = mid
		} else {
			low = mid + 1
		}
	}
	return low
}

// move copies count entries, within a node or between two.
func move(height int, to slab.Ref, at int, from slab.Ref, start, count int) {
	copy(nodeAt(to).items[at:], nodeAt(from).items[start:start+count])
	if height > 0 {
		copy(branchAt(to).children[at:], branchAt(from).children[start:start+count])
	}
}

func childOf(r slab.Ref, height int) child {
	if height == 0 {
		return child{r, nodeAt(r).count}
	}
	return child{r, branchAt(r).countBefore(nodeAt(r).count)}
}

func (b *branch) countBefore(i int) (count int) {
	for _, c := range b.children[:i] {
		count += c.count
	}
	return count
}

// insert adds an item that is not in the tree.
func (t *tree) insert(h *slab.Heap, it item) {
	if t.height == 0 {
		t.growLeaf(h)
	}
	t.count++
	if right := insertBelow(h, t.root, t.height, it); right != 0 {
		root := newNode(h, t.height+1)
		for i, r := range [2]slab.Ref{t.root, right} {
			place(h, root, t.height+1, i, nodeAt(r).items[0], childOf(r, t.height))
		}
		t.root, t.height = root, t.height+1
	}
}

// insertBelow returns the new right half of r, if r had to split.
func insertBelow(h *slab.Heap, r slab.Ref, height int, it item) slab.Ref {
	i := nodeAt(r).after(it)
	if height == 0 {
		return place(h, r, 0, i, it, child{})
	}
	b := branchAt(r)
	if i == 0 {
		b.items[0], i = it, 1
	}
	below := &b.children[i-1]
	below.count++
	right := insertBelow(h, below.node, height-1, it)
	if right == 0 {
		return 0
	}
	split := childOf(right, height-1)
	below.count -= split.count
	return place(h, r, height, i, nodeAt(right).items[0], split)
}

// place puts an entry at index i, and returns the new right half of a full r.
func place(h *slab.Heap, r slab.Ref, height, i int, it item, c child) (right slab.Ref) {
	if nodeAt(r).count == fanOut {
		right = splitNode(h, r, height, i)
		if kept := nodeAt(r).count; i > kept {
			r, i = right, i-kept
		}
	}
	n := nodeAt(r)
	move(height, r, i+1, r, i, n.count-i)
	n.items[i] = it
	if height > 0 {
		branchAt(r).children[i] = c
	}
	n.count++
	return right
}

func splitNode(h *slab.Heap, r slab.Ref, height, insertAt int) slab.Ref {
	n, keep := nodeAt(r), fanOut/2
	// Sorted input, which a dump is, then leaves the nodes full and not half full.
	switch {
	case n.next == 0 && insertAt == fanOut:
		keep = fanOut - 2
	case n.prev == 0 && insertAt <= 1:
		keep = 2
	}
	right := newNode(h, height)
	move(height, right, 0, r, keep, fanOut-keep)
	half := nodeAt(right)
	half.count, half.prev, half.next = fanOut-keep, r, n.next
	if n.next != 0 {
		nodeAt(n.next).prev = right
	}
	n.count, n.next = keep, right
	return right
}

// remove takes out an item that is in the tree.
func (t *tree) remove(h *slab.Heap, it item) {
	removeBelow(h, t.root, t.height, it)
	t.count--
	if t.count == 0 {
		t.free(h)
	}
	for t.height > 0 && nodeAt(t.root).count == 1 {
		root := t.root
		t.root, t.height = branchAt(root).children[0].node, t.height-1
		h.Free(root)
	}
}

func removeBelow(h *slab.Heap, r slab.Ref, height int, it item) {
	i := nodeAt(r).after(it) - 1
	if height == 0 {
		cut(r, 0, i)
		return
	}
	b := branchAt(r)
	below := b.children[i].node
	b.children[i].count--
	removeBelow(h, below, height-1, it)
	left := nodeAt(below).count
	if left == 0 {
		dropChild(h, r, height, i)
		return
	}
	// The old smallest item may be the one whose record is about to be freed.
	b.items[i] = nodeAt(below).items[0]
	if left < fanOut/3 && b.count > 1 {
		joinChildren(h, r, height, max(i-1, 0))
	}
}

// joinChildren moves child i+1 into child i if there is room.
func joinChildren(h *slab.Heap, r slab.Ref, height, i int) {
	left, right := &branchAt(r).children[i], branchAt(r).children[i+1]
	kept, moved := nodeAt(left.node).count, nodeAt(right.node).count
	if kept+moved <= joinLimit {
		move(height-1, left.node, kept, right.node, 0, moved)
		nodeAt(left.node).count += moved
		left.count += right.count
		dropChild(h, r, height, i+1)
	}
}

func dropChild(h *slab.Heap, r slab.Ref, height, i int) {
	dropped := branchAt(r).children[i].node
	n := nodeAt(dropped)
	if n.prev != 0 {
		nodeAt(n.prev).next = n.next
	}
	if n.next != 0 {
		nodeAt(n.next).prev = n.prev
	}
	h.Free(dropped)
	cut(r, height, i)
}

func cut(r slab.Ref, height, i int) {
	n := nodeAt(r)
	n.count--
	move(height, r, i, r, i+1, n.count-i)
}

// free releases the nodes, level by level.
func (t *tree) free(h *slab.Heap) {
	for first, height := t.root, t.height; first != 0; height-- {
		r := first
		first = 0
		if height > 0 && nodeAt(r).count > 0 {
			first = branchAt(r).children[0].node
		}
		for r != 0 {
			next := nodeAt(r).next
			h.Free(r)
			r = next
		}
	}
	*t = tree{}
}
