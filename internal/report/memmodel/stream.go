package memmodel

import (
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/rdb"
)

const (
	consumerSize = 32

	maxNodeBytes   = 4096
	maxNodeEntries = 100
)

type stream struct {
	// pending is the tree of the current group or consumer.
	nodes, groups, consumers, pending, index radixTree
	// indexed spans the pending ids of all groups so far, and indexedBefore those of
	// the groups before the current one.
	indexed, indexedBefore idSpan
	// looking is set while the entries of a node that is already counted are read.
	looking bool

	// These describe the node that a server would be filling, if entries arrive one by one.
	bytes, entries int64
	fields, names  int
}

// idSpan is empty while it ends at the zero id, which no entry has.
type idSpan struct{ first, last rdb.StreamID }

func (m *Meter) streamElement(e *rdb.Element) (err error) {
	s := &m.stream
	switch e.Kind {
	case rdb.ElementStreamNode:
		m.add(int64(len(e.Value)))
		m.addID(&s.nodes, e.ID)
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
		m.addTree(&s.nodes)
		if e.Stream.Groups > 0 {
			m.addTree(&s.groups)
		}
	case rdb.ElementGroup:
		s.indexedBefore = s.indexed
		m.add(m.Model.group)
		m.addTree(&s.pending)
		m.addTree(&s.consumers)
		m.addBranch(&s.groups, e.Name)
	case rdb.ElementConsumer:
		m.add(consumerSize)
		m.add(sdsSize(len(e.Name)))
		m.addTree(&s.pending)
		m.addBranch(&s.consumers, e.Name)
	case rdb.ElementPending:
		m.add(m.Model.pendingEntry)
		m.addID(&s.pending, e.ID)
		if m.Model.pendingIndex {
			m.indexPending(e.ID)
		}
	case rdb.ElementOwnedID:
		m.addID(&s.pending, e.ID)
	case rdb.ElementProducer, rdb.ElementIdempotentID:
		m.add(entrySize + sdsSize(len(e.Name)))
	default:
	}
	return err
}

// indexPending counts a group's place in the list of those that have an id pending.
// An id within the span of earlier groups is taken to have its list already.
func (m *Meter) indexPending(id rdb.StreamID) {
	const listSize, linkSize = 48, 24
	s := &m.stream
	m.add(linkSize)
	if id.Compare(s.indexedBefore.first) >= 0 && id.Compare(s.indexedBefore.last) <= 0 {
		return
	}
	if s.indexed == (idSpan{}) {
		m.addTree(&s.index)
		s.indexed.first = id
	}
	m.add(listSize)
	m.addID(&s.index, id)
	if id.Compare(s.indexed.first) < 0 {
		s.indexed.first = id
	}
	if id.Compare(s.indexed.last) > 0 {
		s.indexed.last = id
	}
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
		m.addID(&s.nodes, e.ID)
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
