package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
)

// maxListpackSize keeps a listpack far from its 32-bit size, whatever the limits.
const maxListpackSize = 1 << 30

func newListpack(h *slab.Heap) slab.Ref {
	var empty [listpack.EmptySize]byte
	return h.Clone(listpack.New(empty[:]))
}

func listpackAt(r slab.Ref) []byte { return r.Bytes(listpack.Size(r.Bytes(listpack.First))) }

// splice is listpack.Splice on a listpack in a slab, which may move.
func splice(h *slab.Heap, r slab.Ref, from, to, removed int, entries ...listpack.Entry) slab.Ref {
	size := len(listpackAt(r))
	newSize := size - (to - from) + listpack.Growth(entries)
	if newSize > size {
		r = h.Resize(r, size, newSize)
	}
	listpack.Splice(r.Bytes(max(size, newSize))[:size], from, to, removed, entries...)
	if newSize < size {
		r = h.Resize(r, newSize, newSize)
	}
	return r
}

func (e Entry) listpack() []byte { return listpackAt(e.body()) }

func (e Entry) splice(from, to, removed int, entries ...listpack.Entry) {
	e.setBody(splice(e.heap(), e.body(), from, to, removed, entries...))
}

func (e Entry) appendPacked(entries ...listpack.Entry) {
	end := listpack.End(e.listpack())
	e.splice(end, end, 0, entries...)
}

// removePacked removes the group of width entries that starts with name.
func (e Entry) removePacked(name []byte, width int) bool {
	lp := e.listpack()
	pos := listpack.Find(lp, listpack.Of(name), width)
	if pos >= 0 {
		e.splice(pos, listpack.Skip(lp, pos, width), width)
	}
	return pos >= 0
}

// outgrows reports whether one more item of a size needs the large encoding.
func (e Entry) outgrows(maxEntries, maxValue, size int) bool {
	return size > maxValue || e.Len() >= maxEntries || len(e.listpack())+2*size > maxListpackSize
}

func (e Entry) intset() []byte { return e.body().Bytes(intset.Size(e.body().Bytes(intset.EmptySize))) }
