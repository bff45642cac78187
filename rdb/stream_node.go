package rdb

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/streamnode"
)

const (
	entryHead = 3 // the items that start every entry of a node: flags, ms and seq
	idSize    = 16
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
	if c.flags&streamnode.SharedNames == 0 {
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
	items   []listpack.Entry
}

func (b *nodeBuilder) full() bool { return b.entries == nodeMaxEntries || len(b.lp) >= nodeMaxBytes }

func (b *nodeBuilder) add(id StreamID, fields [][]byte) {
	if b.entries == 0 {
		b.lp, b.master = listpack.New(b.lp), id
		b.extend(streamnode.AppendHeader(b.items[:0], fields))
	}
	b.entries++
	b.extend(streamnode.EntryItems(b.items, b.lp, id.Ms-b.master.Ms, id.Seq-b.master.Seq, fields))
}

func (b *nodeBuilder) extend(items []listpack.Entry) {
	b.lp, b.items = listpack.Splice(b.lp, listpack.End(b.lp), listpack.End(b.lp), 0, items...), items
}

// finish returns the node, which is valid until the next add.
func (b *nodeBuilder) finish() (StreamID, []byte) {
	count := listpack.OfInt(int64(b.entries))
	b.lp, b.entries = listpack.Splice(b.lp, listpack.First, listpack.Next(b.lp, listpack.First), 1, count), 0
	node := b.lp
	b.lp = b.lp[:0]
	return b.master, node
}
