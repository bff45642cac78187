package keyspace

import (
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// MaxStreamID is the last id that a stream can have.
var MaxStreamID = rdb.StreamID{Ms: math.MaxUint64, Seq: math.MaxUint64}

// MaxStreamEntrySize bounds the bytes in the fields of one entry.
const MaxStreamEntrySize = maxListpackSize

// AppendStreamID appends an id as clients write it.
func AppendStreamID(dst []byte, id rdb.StreamID) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

// Stream is a value of type stream.
type Stream struct {
	// StreamState is kept up to date. Length may differ from the number of
	// entries, since servers have miscounted and their dumps still load.
	rdb.StreamState
	Idempotence rdb.Idempotence
	// These mark a limit of Idempotence that stands in for an unknown setting.
	GuessedDuration, GuessedMaxEntries bool

	ks                       *Keyspace
	nodes, groups, producers tree
	loading                  streamLoad
}

// Stream returns the value as the stream that it must be.
func (e Entry) Stream() *Stream { return objectAs[*Stream](e) }

func (s *Stream) heap() *slab.Heap { return &s.ks.values }

// Nodes returns the number of nodes.
func (s *Stream) Nodes() int { return s.nodes.count }

func (s *Stream) node(rank int) streamNode { return streamNode{s.nodes.at(rank).record} }

// nodeFor returns the rank of the node in which an id would be, or -1.
func (s *Stream) nodeFor(id rdb.StreamID) int {
	return s.nodes.search(func(it item) bool { return it.record.id().Compare(id) > 0 }) - 1
}

func (s *Stream) addNode(id rdb.StreamID, body slab.Ref) streamNode {
	name := nameOfID(id)
	n := streamNode{newStateRecord[slab.Ref](s.heap(), name[:])}
	*n.body() = body
	s.nodes.insert(s.heap(), idItem(n.record))
	return n
}

func (s *Stream) dropNode(n streamNode) {
	s.heap().Free(*n.body())
	s.nodes.discard(s.heap(), idItem(n.record))
}

// Append adds an entry with an id above all others. fields has names and values
// in turn.
func (s *Stream) Append(id rdb.StreamID, fields [][]byte) {
	n, found := s.nodeWithRoom(id, fields)
	if !found {
		n = s.addNode(id, newListpack(s.heap()))
		n.start(s.heap(), fields)
	}
	n.add(s.heap(), id, fields)
	if s.Length == 0 {
		s.FirstID = id
	}
	s.Length++
	s.EntriesAdded++
	s.LastID = id
}

// nodeWithRoom splits nodes where Redis does, because approximate trimming
// shows where they end.
func (s *Stream) nodeWithRoom(id rdb.StreamID, fields [][]byte) (streamNode, bool) {
	for s.nodes.count > 0 {
		last := s.node(s.nodes.count - 1)
		live, deleted := last.counts()
		if last.id().Compare(id) >= 0 {
			// The last id was set back behind this node, so none can follow it.
			if live > 0 {
				return last, true
			}
			s.dropNode(last)
			continue
		}
		size, limits := len(last.listpack()), &s.ks.Limits
		for _, field := range fields {
			size += len(field)
		}
		full := size >= maxListpackSize || limits.StreamBytes > 0 && size >= limits.StreamBytes ||
			limits.StreamEntries > 0 && live+deleted >= limits.StreamEntries
		return last, !full
	}
	return streamNode{}, false
}

// Range visits the entries from low to high, both included, or from high to low.
func (s *Stream) Range(low, high rdb.StreamID, backwards bool, visit func(StreamEntry) bool) {
	from, to, sign := low, high, 1
	if backwards {
		from, to, sign = high, low, -1
	}
	s.nodes.walk(max(s.nodeFor(from), 0), backwards, func(it item) bool {
		for c := (streamNode{it.record}).cursor(backwards); c.step(backwards); {
			if c.deleted() || sign*c.ID.Compare(from) < 0 {
				continue
			}
			if sign*c.ID.Compare(to) > 0 || !visit(c) || c.ID == to {
				return false
			}
		}
		return true
	})
}

// Edge returns the first or the last entry.
func (s *Stream) Edge(last bool) (entry StreamEntry, found bool) {
	s.Range(rdb.StreamID{}, MaxStreamID, last, func(e StreamEntry) bool {
		entry, found = e, true
		return false
	})
	return entry, found
}

// Find returns the entry with an id.
func (s *Stream) Find(id rdb.StreamID) (entry StreamEntry, found bool) {
	_, entry, found = s.locate(id)
	return entry, found
}

// Has reports whether there is an entry with an id.
func (s *Stream) Has(id rdb.StreamID) bool {
	_, found := s.Find(id)
	return found
}

func (s *Stream) locate(id rdb.StreamID) (n streamNode, c StreamEntry, found bool) {
	if s.nodes.count == 0 {
		return n, c, false
	}
	n = s.node(max(s.nodeFor(id), 0))
	for c = n.cursor(false); c.step(false); {
		if !c.deleted() && c.ID.Compare(id) >= 0 {
			return n, c, c.ID == id
		}
	}
	return n, c, false
}

// Delete removes an entry and reports whether it was there. It stays pending.
func (s *Stream) Delete(id rdb.StreamID) bool {
	n, c, found := s.locate(id)
	if !found {
		return false
	}
	if live, deleted := n.counts(); live == 1 {
		s.dropNode(n)
	} else {
		n.markDeleted(s.heap(), &c)
		n.setCounts(s.heap(), live-1, deleted+1)
	}
	s.shorten(1)
	if id.Compare(s.MaxDeletedID) > 0 {
		s.MaxDeletedID = id
	}
	if id == s.FirstID || s.Length == 0 {
		s.findFirstID()
	}
	return true
}

func (s *Stream) shorten(entries int) {
	s.Length -= min(s.Length, uint64(entries))
	if s.nodes.count == 0 {
		s.Length = 0
	}
}

func (s *Stream) findFirstID() {
	first, _ := s.Edge(false)
	s.FirstID = first.ID
}
