package rdb

import (
	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/streamnode"
)

// blockShape says which entries of a listpack make up one item, in this order.
type blockShape struct{ name, value, score, expiry bool }

func shapeOf(t Type) blockShape {
	return blockShape{name: t.Has(ItemName), value: t.Has(ItemValue), score: t.Has(ItemScore)}
}

func (s blockShape) width() int {
	width := 1
	if s.name && (s.value || s.score) {
		width++
	}
	if s.expiry {
		width++
	}
	return width
}

func scoreOf(entry listpack.Entry) float64 {
	if entry.IsInt() {
		return float64(entry.Int)
	}
	return parseScore(entry.Bytes)
}

func (e *Element) isBlock() bool {
	return e.Kind == ElementListpack || e.Kind == ElementIntset || e.Kind == ElementStreamNode
}

// Expander turns blocks into items, for a producer that holds blocks and a sink
// that asked for FormItems. The zero value is ready. It allocates only to make
// room for a stream entry with more fields than any before.
type Expander struct {
	kind  ElementKind
	block []byte
	pos   int
	shape blockShape
	// names are those of a template hash, whose listpack has values only.
	names [][]byte
	node  nodeCursor

	item        Element
	name, value listpack.Scratch
	fields      []listpack.Scratch
}

// Expand gives dst the items or stream entries of a valid block from a value of
// type t. Any other element is passed on as it is.
func (x *Expander) Expand(dst Sink, t Type, block *Element) error {
	if !block.isBlock() {
		return dst.Element(block)
	}
	x.reset(t, block)
	for e := x.next(); e != nil; e = x.next() {
		if err := dst.Element(e); err != nil {
			return err
		}
	}
	return nil
}

func (x *Expander) reset(t Type, block *Element) {
	x.resetListpack(block.Value, shapeOf(t))
	x.kind = block.Kind
	switch x.kind {
	case ElementIntset:
		x.pos = 0
	case ElementStreamNode:
		x.node.open(block.ID, block.Value)
	default:
	}
}

func (x *Expander) resetListpack(lp []byte, shape blockShape) {
	x.kind, x.block, x.pos, x.shape, x.names = ElementListpack, lp, listpack.First, shape, nil
	x.item.Kind, x.item.Name, x.item.Value = ElementItem, nil, nil
}

// next returns nil after the last item.
func (x *Expander) next() *Element {
	e := &x.item
	e.ExpireAt = 0
	switch {
	case x.kind == ElementStreamNode:
		return x.nextStreamEntry()
	case x.kind == ElementIntset:
		if x.pos == intset.Len(x.block) {
			return nil
		}
		e.Name = listpack.OfInt(intset.At(x.block, x.pos)).Text(&x.name)
		x.pos++
		return e
	case x.pos == listpack.End(x.block):
		return nil
	case x.shape.name:
		e.Name = x.entry().Text(&x.name)
	case len(x.names) > 0:
		e.Name, x.names = x.names[0], x.names[1:]
	}
	if x.shape.value {
		e.Value = x.entry().Text(&x.value)
	} else if x.shape.score {
		e.Score = scoreOf(x.entry())
	}
	if x.shape.expiry {
		e.ExpireAt = x.entry().Int
	}
	return e
}

func (x *Expander) entry() (entry listpack.Entry) {
	entry, x.pos = listpack.At(x.block, x.pos)
	return entry
}

func (x *Expander) nextStreamEntry() *Element {
	node, e := &x.node, &x.item
	for node.next() {
		if node.flags&streamnode.Deleted != 0 {
			continue
		}
		if len(x.fields) < 2*node.fields {
			x.fields = make([]listpack.Scratch, 4*node.fields)
		}
		e.Kind, e.ID, e.Fields = ElementStreamEntry, node.id, e.Fields[:0]
		x.pos = node.body
		masterName := node.masterNames
		for i := range node.fields {
			var name listpack.Entry
			if node.flags&streamnode.SharedNames != 0 {
				name, masterName = listpack.At(x.block, masterName)
			} else {
				name = x.entry()
			}
			e.Fields = append(e.Fields, name.Text(&x.fields[2*i]), x.entry().Text(&x.fields[2*i+1]))
		}
		return e
	}
	return nil
}
