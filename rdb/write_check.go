package rdb

import (
	"encoding/binary"
	"fmt"

	"github.com/redisx/redisx/internal/encoding/intset"
)

// partChecker tests what a Writer would otherwise copy unseen, with the code
// that a Reader would test it with. The usual fault is a wrapper that replaces
// Element.Value, and takes stored bytes or a listpack for the user's text.
type partChecker struct {
	reader Reader
	// raw gathers the pieces of a value, which cannot be judged one by one.
	raw     []byte
	members repeatFinder
	// scope sets apart the consumers of each group, and the fields of each path.
	scope []byte
	items Expander
}

// over points the reader at bytes in memory.
func (c *partChecker) over(stored []byte, f Format) *Reader {
	r := &c.reader
	r.source = source{buf: stored, scratch: r.scratch[:0], verify: true}
	r.deep = true
	if r.header.Format != f {
		r.setFormat(f)
	}
	return r
}

func (c *partChecker) begin(key *Key) {
	c.raw, c.scope = c.raw[:0], c.scope[:0]
	c.members.reset()
	c.reader.stream.nodes, c.reader.stream.entries = 0, 0
	c.reader.rec.Key.Type, c.reader.stored = key.Type, encQuicklist2
}

func (c *partChecker) element(key *Key, e *Element, f Format) error {
	switch e.Kind {
	case ElementRaw:
		c.raw = append(c.raw, e.Value...)
		return nil
	case ElementOpaque:
		return c.whole(key, encModule, e.Value, f)
	case ElementListpack, ElementIntset, ElementStreamNode:
		if err := c.block(key, e); err != nil {
			return err
		}
	case ElementGroup, ElementProducer, ElementPath:
		c.scope = append(append(c.scope[:0], byte(e.Kind)), e.Name...)
		c.members.add(c.scope)
		c.scope = binary.BigEndian.AppendUint64(c.scope[:0], uint64(c.members.count))
		return nil
	default:
	}
	if !key.Type.Has(ItemName) && e.Kind != ElementConsumer {
		return nil
	}
	if !e.isBlock() {
		name := append(c.scope, e.Name...)
		c.members.add(name)
		c.scope = name[:len(c.scope)] // keeps the room for the next name
		return nil
	}
	c.items.reset(key.Type, e)
	for item := c.items.next(); item != nil; item = c.items.next() {
		c.members.add(item.Name)
	}
	return nil
}

func (c *partChecker) block(key *Key, e *Element) error {
	if (e.Kind == ElementStreamNode) != (key.Type == TypeStream) {
		return misfit(key, fmt.Errorf("a %v has no such block", key.Type))
	}
	if e.Kind == ElementIntset {
		_, err := intset.Validate(e.Value)
		return misfit(key, err)
	}
	// Blocks travel in the usual layout, whatever the format that is written.
	r := c.over(nil, Format{Version: versionSlotInfo})
	lp, entries := r.validListpack(0, e.Value)
	if e.Kind == ElementStreamNode {
		r.checkNode(0, e.ID, lp)
	} else {
		r.checkItems(0, lp, entries, shapeOf(key.Type))
	}
	return misfit(key, r.err)
}

// whole checks the stored bytes of a complete value.
func (c *partChecker) whole(key *Key, encoding Encoding, stored []byte, f Format) error {
	r := c.over(stored, f)
	r.rec = Record{}
	r.openKey(encoding)
	if r.Skip() == nil && r.pos < len(stored) {
		r.corrupt(0, "bytes are left over after the value")
	}
	if r.err == nil && r.rec.Key.Type != key.Type {
		r.corrupt(0, "the bytes are those of a %v", r.rec.Key.Type)
	}
	return misfit(key, r.err)
}

func (c *partChecker) end(key *Key, wasRaw bool, f Format) error {
	if wasRaw {
		return c.whole(key, key.Encoding, c.raw, f)
	}
	if first, second, found := c.members.find(); found {
		return misfit(key, fmt.Errorf("name number %d repeats number %d", second+1, first+1))
	}
	return nil
}

// misfit blames the producer, so the result is in no class of damage.
func misfit(key *Key, cause error) error {
	if cause == nil {
		return nil
	}
	if damage := asFormatError(cause); damage != nil {
		cause = damage.Err
	}
	return fmt.Errorf("rdb: %sa part does not fit its key: %s (to change values, use rdb.Transform)",
		keyPrefix(key.Name), cause.Error())
}
