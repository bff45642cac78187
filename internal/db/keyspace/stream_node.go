package keyspace

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/streamnode"
	"github.com/redisx/redisx/rdb"
)

// idName is a stream id as the name of a record. With the milliseconds as the
// score, a tree orders such records by id.
type idName [16]byte

func nameOfID(id rdb.StreamID) (name idName) {
	binary.BigEndian.PutUint64(name[:], id.Ms)
	binary.BigEndian.PutUint64(name[8:], id.Seq)
	return name
}

func (r record) id() rdb.StreamID {
	return rdb.StreamID{Ms: binary.BigEndian.Uint64(r.name()), Seq: binary.BigEndian.Uint64(r.name()[8:])}
}

func idItem(r record) item { return item{float64(r.id().Ms), r} }

func (t *tree) rankOfID(id rdb.StreamID) int {
	name := nameOfID(id)
	return t.rankOf(float64(id.Ms), name[:])
}

func (t *tree) lookupID(id rdb.StreamID) record {
	name := nameOfID(id)
	return t.lookup(float64(id.Ms), name[:])
}

// streamNode is a record named by the master id of a node. Its value refers to
// the listpack, which package streamnode describes.
type streamNode struct{ record }

func (n streamNode) body() *slab.Ref  { return stateOf[slab.Ref](n.record) }
func (n streamNode) listpack() []byte { return listpackAt(*n.body()) }

func intAt(lp []byte, pos int) (value, next int) {
	entry, next := listpack.At(lp, pos)
	return int(entry.Int), next
}

func (n streamNode) counts() (live, deleted int) {
	lp := n.listpack()
	live, pos := intAt(lp, listpack.First)
	deleted, _ = intAt(lp, pos)
	return live, deleted
}

func (n streamNode) setCounts(h *slab.Heap, live, deleted int) {
	end := listpack.Skip(n.listpack(), listpack.First, 2)
	*n.body() = splice(h, *n.body(), listpack.First, end, 2, listpack.OfInt(int64(live)), listpack.OfInt(int64(deleted)))
}

// extend adds items at the end of the listpack.
func (n streamNode) extend(h *slab.Heap, items []listpack.Entry) {
	end := listpack.End(n.listpack())
	*n.body() = splice(h, *n.body(), end, end, 0, items...)
}

// markDeleted flags the entry at the cursor, which stays usable. The caller
// mends the counts.
func (n streamNode) markDeleted(h *slab.Heap, at *StreamEntry) {
	size := len(at.lp)
	flags := listpack.OfInt(int64(at.flags | streamnode.Deleted))
	*n.body() = splice(h, *n.body(), at.start, listpack.Next(at.lp, at.start), 1, flags)
	at.lp = n.listpack()
	at.end += len(at.lp) - size
}

// StreamEntry is an entry of a stream, valid until the stream changes. It is
// also the cursor that walks a node.
type StreamEntry struct {
	ID rdb.StreamID
	// Pairs counts the fields.
	Pairs int

	lp           []byte
	base         rdb.StreamID
	shared       int // count of shared names
	names, first int // positions of the shared names and of the first entry

	flags            int
	start, body, end int
}

// cursor returns a cursor before the first entry, or behind the last.
func (n streamNode) cursor(atEnd bool) StreamEntry {
	c := StreamEntry{lp: n.listpack(), base: n.id()}
	c.shared, c.names = intAt(c.lp, listpack.Skip(c.lp, listpack.First, 2))
	c.first = listpack.Skip(c.lp, c.names, c.shared+1)
	c.start, c.end = c.first, c.first
	if atEnd {
		c.start = listpack.End(c.lp)
	}
	return c
}

// step moves to the next or the previous entry, deleted or not.
func (c *StreamEntry) step(backwards bool) bool {
	switch {
	case !backwards && c.end < listpack.End(c.lp):
		c.start = c.end
	case backwards && c.start > c.first:
		c.start = listpack.Prev(c.lp, c.start)
		for items, _ := intAt(c.lp, c.start); items > 0; items-- {
			c.start = listpack.Prev(c.lp, c.start)
		}
	default:
		return false
	}
	flags, pos := intAt(c.lp, c.start)
	ms, pos := intAt(c.lp, pos)
	seq, pos := intAt(c.lp, pos)
	c.flags, c.ID = flags, rdb.StreamID{Ms: c.base.Ms + uint64(ms), Seq: c.base.Seq + uint64(seq)}
	items := c.shared
	c.Pairs = c.shared
	if flags&streamnode.SharedNames == 0 {
		c.Pairs, pos = intAt(c.lp, pos)
		items = 2 * c.Pairs
	}
	c.body, c.end = pos, listpack.Skip(c.lp, pos, items+1)
	return true
}

func (c *StreamEntry) deleted() bool { return c.flags&streamnode.Deleted != 0 }

// Fields visits names and values in turn.
func (c *StreamEntry) Fields(visit func(listpack.Entry)) {
	var name, value listpack.Entry
	names, pos := c.names, c.body
	for range c.Pairs {
		if c.flags&streamnode.SharedNames != 0 {
			name, names = listpack.At(c.lp, names)
		} else {
			name, pos = listpack.At(c.lp, pos)
		}
		value, pos = listpack.At(c.lp, pos)
		visit(name)
		visit(value)
	}
}

// usualItems is room enough for most entries, so that none of them allocates.
const usualItems = 32

// start gives an empty node its header, with the names in fields as shared names.
func (n streamNode) start(h *slab.Heap, fields [][]byte) {
	n.extend(h, streamnode.AppendHeader(make([]listpack.Entry, 0, usualItems), fields))
}

func (n streamNode) add(h *slab.Heap, id rdb.StreamID, fields [][]byte) {
	master := n.id()
	n.extend(h, streamnode.EntryItems(make([]listpack.Entry, 0, usualItems), n.listpack(), id.Ms-master.Ms, id.Seq-master.Seq, fields))
	live, deleted := n.counts()
	n.setCounts(h, live+1, deleted)
}
