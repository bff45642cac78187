package transform

import (
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/rdb"
)

// heldValue keeps copies of the elements of one value, reusing its memory.
type heldValue struct {
	text  []byte
	items []heldItem
	// others has the elements that are no items, which are few or large.
	others []rdb.Element
	out    rdb.Element
}

// heldItem is an item in a fifth of an Element's memory, or stands for the next
// of the others.
type heldItem struct {
	nameEnd, valueEnd int
	score             float64
	expireAt          int64
	index             uint64
	isOther           bool
}

func (h *heldValue) reset() { h.text, h.items, h.others = h.text[:0], h.items[:0], h.others[:0] }

func (h *heldValue) add(t rdb.Type, e *rdb.Element) (err error) {
	item := heldItem{score: e.Score, expireAt: e.ExpireAt, index: e.Index, isOther: e.Kind != rdb.ElementItem}
	name, value := e.Used(t)
	if h.text, err = memcheck.Grow(h.text, len(name)+len(value)); err != nil {
		return err
	}
	if h.items, err = memcheck.Grow(h.items, 1); err != nil {
		return err
	}
	h.text = append(h.text, name...)
	item.nameEnd = len(h.text)
	h.text = append(h.text, value...)
	item.valueEnd = len(h.text)
	if h.items = append(h.items, item); !item.isOther {
		return nil
	}
	if h.others, err = memcheck.Grow(h.others, 1); err != nil {
		return err
	}
	other := *e
	other.Fields = nil
	if e.Kind == rdb.ElementStreamEntry {
		for _, field := range e.Fields {
			other.Fields = append(other.Fields, append([]byte{}, field...))
		}
	}
	h.others = append(h.others, other)
	return nil
}

func (h *heldValue) replay(take func(*rdb.Element) error) error {
	start, others := 0, h.others
	for _, item := range h.items {
		e := &h.out
		if item.isOther {
			e, others = &others[0], others[1:]
		} else {
			e.Kind, e.Score, e.ExpireAt, e.Index = rdb.ElementItem, item.score, item.expireAt, item.index
		}
		e.Name, e.Value, start = h.text[start:item.nameEnd], h.text[item.nameEnd:item.valueEnd], item.valueEnd
		if err := take(e); err != nil {
			return err
		}
	}
	return nil
}
