// Package prefixtree adds up keys by their prefixes, in bounded memory however
// many keys there are.
//
// A key is cut after each separator, and what looks like an id is folded, so
// that user:17:cart counts towards user:, user:*: and user:*:cart. When the tree
// is full, the small children of a node with many children are merged into one
// wildcard too. Every key stays in the totals. But if such a prefix grows later,
// the keys that it had before are still counted under the wildcard.
package prefixtree

import (
	"bytes"
	"hash/maphash"
	"math"
)

// DefaultSeparators are the bytes at which keys are commonly cut.
const DefaultSeparators = ":/|#"

const (
	maxNodes = 1 << 15
	maxDepth = 8
)

// Totals add up keys.
type Totals struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
	// The keys that never expire, and the bytes. Those of expiring fields are left out.
	PersistentKeys  int64 `json:"persistent_keys"`
	PersistentBytes int64 `json:"persistent_bytes"`
}

func (t *Totals) add(other *Totals) {
	t.Keys += other.Keys
	t.Bytes += other.Bytes
	t.PersistentKeys += other.PersistentKeys
	t.PersistentBytes += other.PersistentBytes
}

type node struct {
	Totals
	parent, children int32
	// The node's name is the name bytes at offset in the store's text. If all keys so
	// far spell the segment alike, the next literal bytes hold that spelling.
	offset        int32
	name, literal uint8
	depth         uint8
}

// store holds nodes, each after its parent, and finds them by parent and name.
type store struct {
	nodes []node
	text  []byte
	index []int32
	// sides has an item for each node in the tree of a Comparison, and none otherwise.
	sides []Sides
}

// Tree is a tree of prefixes. Add allocates only while the tree is growing to
// its bound.
type Tree struct {
	store
	spare   store
	moved   []int32
	classes [256]uint8
	name    [2*maxName + 2]byte
}

// New returns a tree that cuts keys at any of the given bytes.
func New(separators string) *Tree {
	t := &Tree{classes: classify(separators)}
	t.reset()
	return t
}

func (s *store) reset() {
	if s.index == nil {
		// Room that is never used is not resident, and growing would leave garbage that is.
		s.index, s.nodes = make([]int32, 2*maxNodes), make([]node, 0, maxNodes)
	}
	clear(s.index)
	s.nodes, s.text = append(s.nodes[:0], node{}), s.text[:0]
	s.sides = s.sides[:0]
}

func (s *store) nameOf(n *node) []byte    { return s.text[n.offset:][:n.name] }
func (s *store) literalOf(n *node) []byte { return s.text[n.offset:][n.name:][:n.literal] }

var seed = maphash.MakeSeed()

// count adds totals to the child of parent with a name, and returns that child.
func (s *store) count(parent int32, name, literal []byte, totals *Totals) int32 {
	mask := uint64(len(s.index) - 1)
	slot := (maphash.Bytes(seed, name) + uint64(parent)*0x9e3779b1) & mask
	for ; s.index[slot] != 0; slot = (slot + 1) & mask {
		if n := &s.nodes[s.index[slot]]; n.parent == parent && bytes.Equal(s.nameOf(n), name) {
			if n.add(totals); n.literal != 0 && !bytes.Equal(s.literalOf(n), literal) {
				n.literal = 0
			}
			return s.index[slot]
		}
	}
	if len(literal) > maxName {
		literal = nil
	}
	s.nodes[parent].children++
	s.index[slot] = int32(len(s.nodes))
	s.nodes = append(s.nodes, node{
		Totals: *totals, parent: parent, depth: s.nodes[parent].depth + 1,
		offset: int32(len(s.text)), name: uint8(len(name)), literal: uint8(len(literal)),
	})
	s.text = append(append(s.text, name...), literal...)
	return s.index[slot]
}

// Add counts a key of the given size, of which some bytes may never expire.
func (t *Tree) Add(key []byte, size, persistent int64) {
	t.add(key, &Totals{Keys: 1, Bytes: size, PersistentKeys: min(persistent, 1), PersistentBytes: persistent}, nil)
}

func (t *Tree) add(key []byte, totals *Totals, sides *Sides) {
	if len(t.nodes)+maxDepth > maxNodes {
		t.makeRoom()
	}
	t.nodes[0].add(totals)
	for depth, at := 0, int32(0); depth < maxDepth && len(key) > 0; depth++ {
		name, length := t.segment(key)
		at, key = t.count(at, name, key[:length], totals), key[length:]
		if sides != nil {
			t.addSides(at, sides)
		}
	}
}

// foldRule says which nodes are merged into a wildcard. Where a node has more than
// width children, a child keeps its name only if it has minKeys keys, or
// 1/(4*width) of its parent's bytes.
type foldRule struct {
	width   int32
	minKeys int64
	depth   uint8
}

const usualWidth = 128

// makeRoom folds by ever harsher rules until the tree is at most half full.
func (t *Tree) makeRoom() {
	rule := foldRule{width: usualWidth, minKeys: 64, depth: maxDepth}
	for before := len(t.nodes); before > maxNodes/2; before = len(t.nodes) {
		switch t.fold(rule); {
		case len(t.nodes) < before-before/8:
		case rule.width > 1:
			rule.width, rule.minKeys = rule.width/2, rule.minKeys*8
		default:
			rule.depth--
		}
	}
}

func (t *Tree) fold(rule foldRule) {
	t.merge(rule.depth, func(i int) bool {
		n, parent := &t.nodes[i], &t.nodes[t.nodes[i].parent]
		return parent.children > rule.width && n.Keys < rule.minKeys && n.Bytes < parent.Bytes/int64(4*rule.width)
	})
}

// merge cuts the tree at a depth, and gives the wildcard's name to the nodes that fold.
func (t *Tree) merge(depth uint8, folds func(node int) bool) {
	from, to := &t.store, &t.spare
	to.reset()
	to.nodes[0].Totals = from.nodes[0].Totals
	t.moved = append(t.moved[:0], make([]int32, len(from.nodes))...)
	for i := 1; i < len(from.nodes); i++ {
		n := &from.nodes[i]
		if n.depth > depth {
			continue
		}
		name, literal := from.nameOf(n), from.literalOf(n)
		if folds(i) {
			last := name[len(name)-1]
			name, literal = append(t.name[:0], Wildcard), nil
			if t.classes[last] == separator {
				name = append(name, last)
			}
		}
		t.moved[i] = to.count(t.moved[n.parent], name, literal, &n.Totals)
		if len(from.sides) > 0 {
			to.addSides(t.moved[i], &from.sides[i])
		}
	}
	t.store, t.spare = t.spare, t.store
}

// settle folds all small nodes before a report. Merging nodes also merges their
// children, so the level below may then need folding too.
func (t *Tree) settle() {
	for before := math.MaxInt; len(t.nodes) < before; {
		before = len(t.nodes)
		t.fold(foldRule{width: usualWidth, minKeys: math.MaxInt64, depth: maxDepth})
	}
}
