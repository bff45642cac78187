package memmodel

import (
	"math/bits"

	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

const (
	treeSize     = 24
	groupSize    = 40
	consumerSize = 32
	pendingSize  = 24

	maxNodeBytes   = 4096
	maxNodeEntries = 100
)

type stream struct {
	// The latest id in the tree of nodes, and in the current tree of pending entries.
	lastNode, lastPending rdb.StreamID
	// looking is set while the entries of a node that is already counted are read.
	looking bool

	// These describe the node that a server would be filling, if entries arrive one by one.
	bytes, entries int64
	fields, names  int
}

func (m *Meter) streamElement(e *rdb.Element) (err error) {
	s := &m.stream
	switch e.Kind {
	case rdb.ElementStreamNode:
		m.add(int64(len(e.Value)))
		m.addID(&s.lastNode, e.ID)
		if m.FindLargest {
			s.looking = true
			err = m.expander.Expand(m, rdb.TypeStream, e)
			s.looking = false
		}
	case rdb.ElementStreamEntry:
		for _, field := range e.Fields {
			m.saw(len(field))
		}
		if !s.looking {
			m.streamEntry(e)
		}
	case rdb.ElementStreamState:
		m.closeStreamNode()
		m.usage.Length = int64(min(e.Stream.Length, 1<<62))
		m.add(m.Model.stream)
		if m.addTree(); e.Stream.Groups > 0 {
			m.addTree()
		}
	case rdb.ElementGroup:
		m.add(groupSize)
		m.addTree()
		m.addTree()
		m.addBranch(len(e.Name))
	case rdb.ElementConsumer:
		m.add(consumerSize)
		m.add(sdsSize(len(e.Name)))
		m.addTree()
		m.addBranch(len(e.Name))
	case rdb.ElementPending:
		m.add(pendingSize)
		m.addID(&s.lastPending, e.ID)
	case rdb.ElementOwnedID:
		m.addID(&s.lastPending, e.ID)
	case rdb.ElementProducer, rdb.ElementIdempotentID:
		m.add(entrySize + sdsSize(len(e.Name)))
	default:
	}
	return err
}

// addTree counts an empty radix tree.
func (m *Meter) addTree() {
	m.add(treeSize)
	m.add(pointerSize)
	m.stream.lastPending = rdb.StreamID{}
}

// addID counts an id in a radix tree, where it branches off from the one before.
func (m *Meter) addID(last *rdb.StreamID, id rdb.StreamID) {
	differing := (bits.Len64(last.Seq^id.Seq) + 7) / 8
	if last.Ms != id.Ms {
		differing = 8 + (bits.Len64(last.Ms^id.Ms)+7)/8
	}
	*last = id
	m.addBranch(differing - 1)
}

// addBranch counts a link in a parent, a node for the bytes that follow it, and a leaf.
func (m *Meter) addBranch(length int) {
	const header, link = 4, 11
	m.usage.Bytes += link
	if length > 0 {
		m.add(int64(header+length+7)&^7 + pointerSize)
	}
	m.add(2 * pointerSize)
}

func (m *Meter) streamEntry(e *rdb.Element) {
	// An entry has flags, two id differences and a count; a node starts with
	// three counts, the names of its first entry, and a terminator.
	const entryOverhead, nodeOverhead = 8, listpack.EmptySize + 8
	s := &m.stream
	var sizes [2]int // of the names, and of the values
	for i, field := range e.Fields {
		sizes[i%2] += listpack.Of(field).Size()
	}
	if s.entries == maxNodeEntries || s.bytes+int64(sizes[0]+sizes[1]) >= maxNodeBytes {
		m.closeStreamNode()
	}
	if s.entries == 0 {
		s.bytes, s.fields, s.names = int64(nodeOverhead+sizes[0]), len(e.Fields), sizes[0]
		m.addID(&s.lastNode, e.ID)
	}
	if len(e.Fields) != s.fields || sizes[0] != s.names {
		s.bytes += int64(2 + sizes[0])
	}
	s.bytes, s.entries = s.bytes+int64(entryOverhead+sizes[1]), s.entries+1
}

func (m *Meter) closeStreamNode() {
	if s := &m.stream; s.entries > 0 {
		m.add(s.bytes)
		s.bytes, s.entries = 0, 0
	}
}
