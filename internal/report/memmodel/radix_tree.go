package memmodel

import (
	"encoding/binary"

	"github.com/redisx/redisx/rdb"
)

// radixTree is what is remembered of a tree whose keys come in order: the start of
// the latest, from which the next branches off.
type radixTree struct {
	last [32]byte
	keys int
}

// addTree counts an empty tree, whose root is one small node.
func (m *Meter) addTree(tree *radixTree) {
	m.add(m.Model.tree)
	m.add(pointerSize)
	*tree = radixTree{}
}

func (m *Meter) addID(tree *radixTree, id rdb.StreamID) {
	var key [16]byte
	binary.BigEndian.PutUint64(key[:], id.Ms)
	binary.BigEndian.PutUint64(key[8:], id.Seq)
	m.addBranch(tree, key[:])
}

// addBranch counts a link in a parent, a node for the bytes that follow it, and a leaf.
func (m *Meter) addBranch(tree *radixTree, key []byte) {
	const header, link, firstFork = 4, 11, 24
	shared := 0
	for shared < min(len(key), len(tree.last)) && key[shared] == tree.last[shared] {
		shared++
	}
	own := len(key) - shared - 1
	switch tree.keys {
	case 0: // its node takes the place of the root
		own = len(key)
		m.usage.Bytes -= m.Model.alloc(pointerSize)
	case 1:
		m.usage.Bytes += firstFork + link
	default:
		m.usage.Bytes += link
	}
	if own > 0 {
		m.add(int64(header+own+7)&^7 + pointerSize)
	}
	m.add(2 * pointerSize)
	copy(tree.last[:], key)
	tree.keys++
}
