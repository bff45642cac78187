package rdb

import (
	"bytes"
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

// A stream node is a master id and a listpack of
//
//	live count | deleted count | n | n field names | 0 | entry ...
//
// where an entry is
//
//	flags | ms and seq less the master's | values, or n and n pairs | entries so far
const (
	entryDeleted    = 1
	entrySameFields = 2 // the entry has values only, for the master's names
	entryHead       = 3 // flags, ms and seq

	idSize = 16
)

func decodeID(p []byte) StreamID {
	return StreamID{binary.BigEndian.Uint64(p), binary.BigEndian.Uint64(p[8:])}
}

// nodeCursor walks the entries of a valid listpack that claims to be a node.
type nodeCursor struct {
	lp        []byte
	pos       int
	malformed bool

	master                    StreamID
	live, deleted             int64
	masterFields, masterNames int

	// The current entry. Its names or values start at position body.
	id           StreamID
	flags        int64
	fields, body int
}

func (c *nodeCursor) open(master StreamID, lp []byte) {
	*c = nodeCursor{lp: lp, pos: listpack.First, master: master}
	c.live, c.deleted = c.int(), c.int()
	c.masterFields = c.fieldCount()
	c.masterNames = c.pos
	c.skip(c.masterFields)
	if c.int() != 0 {
		c.malformed = true
	}
}

// next moves to the next entry, deleted or not.
func (c *nodeCursor) next() bool {
	if c.malformed || c.pos == listpack.End(c.lp) {
		return false
	}
	c.flags = c.int()
	c.id = StreamID{c.master.Ms + uint64(c.int()), c.master.Seq + uint64(c.int())}
	c.fields = c.masterFields
	body, size := c.fields, entryHead+c.fields
	if c.flags&entrySameFields == 0 {
		c.fields = c.fieldCount()
		body, size = 2*c.fields, entryHead+1+2*c.fields
	}
	c.body = c.pos
	c.skip(body)
	if c.int() != int64(size) {
		c.malformed = true
	}
	return !c.malformed
}

func (c *nodeCursor) int() int64 {
	if c.pos >= listpack.End(c.lp) {
		c.malformed = true
		return 0
	}
	entry, next := listpack.At(c.lp, c.pos)
	c.pos, c.malformed = next, c.malformed || !entry.IsInt()
	return entry.Int
}

func (c *nodeCursor) fieldCount() int {
	n := c.int()
	if n < 0 || n > int64(len(c.lp)) {
		c.malformed = true
		return 0
	}
	return int(n)
}

func (c *nodeCursor) skip(n int) {
	for ; n > 0 && c.pos < listpack.End(c.lp); n-- {
		c.pos = listpack.Next(c.lp, c.pos)
	}
}

// The limits at which Redis starts a new node by default.
const (
	nodeMaxEntries = 100
	nodeMaxBytes   = 4096
)

// nodeBuilder gathers stream entries into a node.
type nodeBuilder struct {
	lp      []byte
	master  StreamID
	entries int
	names   [][]byte
	text    []byte // backs names
}

func (b *nodeBuilder) full() bool { return b.entries == nodeMaxEntries || len(b.lp) >= nodeMaxBytes }

func (b *nodeBuilder) add(id StreamID, fields [][]byte) {
	n := len(fields) / 2
	if b.entries == 0 {
		b.start(id, fields)
	}
	b.entries++
	same := n == len(b.names)
	for i := 0; same && i < n; i++ {
		same = bytes.Equal(fields[2*i], b.names[i])
	}
	ms, seq := int64(id.Ms-b.master.Ms), int64(id.Seq-b.master.Seq)
	if same {
		b.ints(entrySameFields, ms, seq)
		for i := range n {
			b.lp = listpack.Append(b.lp, listpack.Of(fields[2*i+1]))
		}
		b.ints(int64(entryHead + n))
		return
	}
	b.ints(0, ms, seq, int64(n))
	for _, field := range fields {
		b.lp = listpack.Append(b.lp, listpack.Of(field))
	}
	b.ints(int64(entryHead + 1 + 2*n))
}

func (b *nodeBuilder) start(id StreamID, fields [][]byte) {
	b.lp, b.master, b.names, b.text = listpack.New(b.lp), id, b.names[:0], b.text[:0]
	b.ints(0, 0, int64(len(fields)/2))
	for i := 0; i < len(fields); i += 2 {
		b.text = append(b.text, fields[i]...)
		b.names = append(b.names, b.text[len(b.text)-len(fields[i]):])
		b.lp = listpack.Append(b.lp, listpack.Of(fields[i]))
	}
	b.ints(0)
}

func (b *nodeBuilder) ints(values ...int64) {
	for _, n := range values {
		b.lp = listpack.Append(b.lp, listpack.OfInt(n))
	}
}

// finish returns the node, which is valid until the next add.
func (b *nodeBuilder) finish() (StreamID, []byte) {
	count := listpack.OfInt(int64(b.entries))
	b.lp, b.entries = listpack.Splice(b.lp, listpack.First, listpack.Next(b.lp, listpack.First), 1, count), 0
	node := b.lp
	b.lp = b.lp[:0]
	return b.master, node
}
