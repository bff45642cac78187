package keyspace

import "github.com/redisx/redisx/rdb"

// These serve a stream whose entries are kept elsewhere, as they are too many. They
// leave its counters and groups as they are.

// DropEntries forgets all entries.
func (s *Stream) DropEntries() {
	for s.nodes.count > 0 {
		s.dropNode(s.node(s.nodes.count - 1))
	}
}

var standInFields = [][]byte{nil, nil}

// AddStandIn adds an entry with no content, and an id above those of the others.
func (s *Stream) AddStandIn(id rdb.StreamID) {
	state := s.StreamState
	s.Append(id, standInFields)
	s.StreamState = state
}
