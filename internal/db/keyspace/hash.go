package keyspace

import (
	"math/rand/v2"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

// Hash is an entry of type hash.
type Hash struct{ Entry }

// Hash returns the entry as the hash that it must be.
func (e Entry) Hash() Hash { return Hash{e} }

func (h Hash) packed() bool { return h.encoding() == encodingHashListpack }

// Get returns the value of a field.
func (h Hash) Get(field []byte) ([]byte, bool) {
	if !h.packed() {
		if r := h.dict().find(field); r != 0 {
			return r.value(), true
		}
		return nil, false
	}
	lp := h.listpack()
	pos := listpack.Find(lp, listpack.Of(field), 2)
	if pos < 0 {
		return nil, false
	}
	value, _ := listpack.At(lp, listpack.Next(lp, pos))
	return value.Text(h.db.ks.scratch()), true
}

// Put sets a field, removes its expiry, and reports whether it is new.
func (h Hash) Put(field, value []byte) bool { return h.put(field, value, false) }

// Update is Put, but keeps the field's expiry.
func (h Hash) Update(field, value []byte) bool { return h.put(field, value, true) }

func (h Hash) put(field, value []byte, keepExpiry bool) bool {
	ks := h.db.ks
	if h.packed() {
		lp, name := h.listpack(), listpack.Of(field)
		pos := listpack.Find(lp, name, 2)
		switch {
		case pos >= 0 && !h.outgrows(ks.Limits.HashEntries+1, ks.Limits.HashValue, len(value)):
			pos = listpack.Next(lp, pos)
			h.splice(pos, listpack.Next(lp, pos), 1, listpack.Of(value))
			return false
		case pos < 0 && !h.outgrows(ks.Limits.HashEntries, ks.Limits.HashValue, max(len(field), len(value))):
			h.appendPacked(name, listpack.Of(value))
			return true
		}
		h.unpack(0)
	}
	return h.dict().put(ks, field, value, keepExpiry)
}

// unpack changes to the large encoding, with room for size fields.
func (h Hash) unpack(size int) {
	if h.packed() {
		h.replaceBody(encodingHashTable, h.newDict(max(size, h.Len()+1)), func(large Entry) {
			for field, value := range h.All {
				large.Hash().Put(field, value)
			}
		})
	}
}

// Remove deletes a field and reports whether it was there.
func (h Hash) Remove(field []byte) bool {
	if h.packed() {
		return h.removePacked(field, 2)
	}
	return h.dict().remove(h.db.ks, field)
}

// All visits every field with its value.
func (h Hash) All(visit func(field, value []byte) bool) {
	if !h.packed() {
		h.dict().names.all(func(r record) bool { return visit(r.name(), r.value()) })
		return
	}
	lp, scratch := h.listpack(), h.db.ks.beginVisit()
	defer h.db.ks.endVisit()
	for pos := listpack.First; pos < listpack.End(lp); {
		var field, value listpack.Entry
		field, pos = listpack.At(lp, pos)
		value, pos = listpack.At(lp, pos)
		if !visit(field.Text(&scratch[0]), value.Text(&scratch[1])) {
			return
		}
	}
}

// Scan is as DB.Scan. A small hash is visited whole.
func (h Hash) Scan(cursor uint64, visit func(field, value []byte)) uint64 {
	if !h.packed() {
		return h.dict().names.scan(cursor, func(r record) { visit(r.name(), r.value()) })
	}
	for field, value := range h.All {
		visit(field, value)
	}
	return 0
}

// Random picks evenly from a hash that is not empty.
func (h Hash) Random() (field, value []byte) {
	if !h.packed() {
		r := h.dict().names.random()
		return r.name(), r.value()
	}
	lp := h.listpack()
	name, pos := listpack.At(lp, listpack.Seek(lp, 2*rand.IntN(h.Len())))
	content, _ := listpack.At(lp, pos)
	return name.Text(h.db.ks.scratch()), content.Text(h.db.ks.scratch())
}
