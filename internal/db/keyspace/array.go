package keyspace

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// Array is a sparse array, a type of Redis 8.8. Indexes are below 2^64-1.
type Array struct {
	// Cursor is the index after that of the last insertion, or 0.
	Cursor uint64

	heap *slab.Heap
	// items are named by their index in big-endian bytes, which is the score too.
	items tree
}

// Array returns the value as the array that it must be.
func (e Entry) Array() *Array { return objectAs[*Array](e) }

func indexOfItem(it item) uint64 { return binary.BigEndian.Uint64(it.record.name()) }

// rank returns the rank of the first item from an index on.
func (a *Array) rank(index uint64) int {
	return a.items.search(func(it item) bool { return indexOfItem(it) >= index })
}

// Span returns the index after the last item.
func (a *Array) Span() uint64 {
	if a.items.count == 0 {
		return 0
	}
	return indexOfItem(a.items.at(a.items.count-1)) + 1
}

// Get returns the item at an index.
func (a *Array) Get(index uint64) ([]byte, bool) {
	if rank := a.rank(index); rank < a.items.count {
		if it := a.items.at(rank); indexOfItem(it) == index {
			return it.record.value(), true
		}
	}
	return nil, false
}

// Put sets the item at an index and reports whether it is new.
func (a *Array) Put(index uint64, value []byte) bool {
	var name [8]byte
	binary.BigEndian.PutUint64(name[:], index)
	r := newRecord(a.heap, name[:], len(value), 0)
	copy(r.value(), value)
	isNew := a.RemoveRange(index, index) == 0
	a.items.insert(a.heap, item{float64(index), r})
	return isNew
}

// RemoveRange deletes the items from low to high, and returns their number.
func (a *Array) RemoveRange(low, high uint64) (removed int) {
	rank := a.rank(low)
	for rank < a.items.count {
		it := a.items.at(rank)
		if indexOfItem(it) > high {
			break
		}
		a.items.discard(a.heap, it)
		removed++
	}
	return removed
}

// Unroll takes the array as a ring whose newest item is at an index. It keeps up
// to limit of the newest items that no hole parts, oldest first from index 0,
// and puts the cursor behind them.
func (a *Array) Unroll(newest, limit uint64) {
	span, kept := a.Span(), [][]byte{}
	for index := newest; uint64(len(kept)) < min(limit, span); index = min(index-1, span-1) {
		value, found := a.Get(index)
		if !found {
			break
		}
		kept = append(kept, value)
	}
	old := a.items
	a.items, a.Cursor = tree{}, uint64(len(kept))
	for i := range kept {
		a.Put(uint64(i), kept[len(kept)-1-i])
	}
	old.freeAll(a.heap)
}

func (a *Array) valueType() rdb.Type   { return rdb.TypeArray }
func (a *Array) length() int           { return a.items.count }
func (a *Array) memory() int           { return a.items.memory() }
func (a *Array) effort() int           { return a.items.count }
func (a *Array) dismantle(w *wreck)    { w.addTree(a.items, w.free) }
func (a *Array) describe(key *rdb.Key) { key.Len = int64(a.items.count) }

func (a *Array) compact(c *Compactor) bool {
	return c.stepInTree(a.heap, &a.items, func(r record) record { return c.moveRecord(a.heap, r) })
}

func (a *Array) load(_ *rdb.Key, e *rdb.Element) error {
	switch {
	case e.Kind == rdb.ElementInsertIndex:
		a.Cursor = e.Index + 1
	case e.Kind != rdb.ElementItem || e.Index+1 == 0:
		return errElementOrder
	case !a.Put(e.Index, e.Value):
		return ErrRepeatedMember
	}
	return nil
}

func (a *Array) loaded() error {
	if a.items.count == 0 {
		return errNoItems
	}
	return nil
}

func (a *Array) save(out *saver) {
	if a.Cursor != 0 {
		out.element.Index = a.Cursor - 1
		out.emitValue(rdb.ElementInsertIndex, nil)
	}
	a.All(func(index uint64, value []byte) bool {
		out.element.Index = index
		return out.emitItem(nil, value, 0, 0)
	})
}

// All visits the elements by rising index.
func (a *Array) All(visit func(index uint64, value []byte) bool) {
	a.items.walk(0, false, func(it item) bool { return visit(indexOfItem(it), it.record.value()) })
}
