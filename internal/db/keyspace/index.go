package keyspace

import (
	"bytes"

	"github.com/redisx/redisx/internal/base/slab"
)

// These functions use a tree as an ordered map from a score and a name to a
// record. Trees that are ordered by name alone give every record the score 0.

// newStateRecord makes a record whose value is a zero T.
func newStateRecord[T any](h *slab.Heap, name []byte) record {
	r := newRecord(h, name, -len(name)&7+slab.SizeOf[T](), 0)
	clear(r.value())
	return r
}

// stateOf returns the value of a record made by newStateRecord.
func stateOf[T any](r record) *T { return slab.At[T]((r.valueRef() + 7) &^ 7) }

// rankOf returns the rank of the first item that is not below a score and name.
func (t *tree) rankOf(score float64, name []byte) int {
	return t.search(func(it item) bool {
		return it.score > score || it.score == score && bytes.Compare(it.record.name(), name) >= 0
	})
}

// lookup returns the record with a score and a name, or 0.
func (t *tree) lookup(score float64, name []byte) record {
	if rank := t.rankOf(score, name); rank < t.count {
		if it := t.at(rank); it.score == score && bytes.Equal(it.record.name(), name) {
			return it.record
		}
	}
	return 0
}

// records visits all records in order.
func (t *tree) records(visit func(record) bool) {
	t.walk(0, false, func(it item) bool { return visit(it.record) })
}

// discard removes an item and frees its record.
func (t *tree) discard(h *slab.Heap, it item) {
	t.remove(h, it)
	h.Free(it.record.ref())
}

// freeAll frees the tree with its records.
func (t *tree) freeAll(h *slab.Heap) {
	for r := range t.records {
		h.Free(r.ref())
	}
	t.free(h)
}

// memory returns roughly the bytes of the tree and its records.
func (t *tree) memory() int {
	size := (t.count + fanOut - 1) / fanOut * slab.SizeOf[node]()
	for r := range t.records {
		size += r.ref().Cap()
	}
	return size
}
