package keyspace

import (
	"math/rand/v2"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

// Set is an entry of type set.
type Set struct{ Entry }

// Set returns the entry as the set that it must be.
func (e Entry) Set() Set { return Set{e} }

// Has reports whether a member is in the set.
func (s Set) Has(member []byte) bool {
	switch s.encoding() {
	case encodingIntset:
		_, found := s.rankOf(member)
		return found
	case encodingSetListpack:
		return listpack.Find(s.listpack(), listpack.Of(member), 1) >= 0
	default:
		return s.dict().find(member) != 0
	}
}

func (s Set) rankOf(member []byte) (rank int, found bool) {
	if n, isInt := numtext.ParseInt(member); isInt {
		return intset.Search(s.intset(), n)
	}
	return 0, false
}

// Add puts a member in the set and reports whether it is new.
func (s Set) Add(member []byte) bool {
	ks := s.db.ks
	if s.encoding() != encodingSetTable {
		if s.Has(member) {
			return false
		}
		if s.addPacked(member) {
			return true
		}
		s.unpack(0)
	}
	hash := hashOf(member)
	if s.dict().names.find(hash, member) != 0 {
		return false
	}
	s.dict().add(ks, hash, member, nil)
	return true
}

// addPacked adds a new member unless that takes the large encoding.
func (s Set) addPacked(member []byte) bool {
	limits, entry := &s.db.ks.Limits, listpack.Of(member)
	if s.encoding() == encodingIntset {
		if entry.IsInt() && s.Len() < limits.IntsetEntries {
			s.addInt(entry.Int)
			return true
		}
		if entry.IsInt() || s.Len() >= limits.SetEntries {
			return false
		}
		s.replaceBody(encodingSetListpack, newListpack(s.heap()), func(packed Entry) {
			for member := range s.All {
				packed.appendPacked(listpack.Of(member))
			}
		})
	}
	if s.outgrows(limits.SetEntries, limits.SetValue, len(member)) {
		return false
	}
	s.appendPacked(entry)
	return true
}

func (s Set) addInt(n int64) {
	ints := s.intset()
	rank, _ := intset.Search(ints, n)
	size := intset.SizeWith(ints, n)
	body := s.heap().Resize(s.body(), len(ints), size)
	intset.Insert(body.Bytes(size)[:len(ints)], rank, n)
	s.setBody(body)
}

// unpack changes to the large encoding, with room for size members.
func (s Set) unpack(size int) {
	if s.encoding() != encodingSetTable {
		s.replaceBody(encodingSetTable, s.newDict(max(size, s.Len()+1)), func(large Entry) {
			for member := range s.All {
				large.Set().Add(member)
			}
		})
	}
}

// Remove deletes a member and reports whether it was there.
func (s Set) Remove(member []byte) bool {
	switch s.encoding() {
	case encodingIntset:
		rank, found := s.rankOf(member)
		if found {
			size := len(intset.Delete(s.intset(), rank))
			s.setBody(s.heap().Resize(s.body(), size, size))
		}
		return found
	case encodingSetListpack:
		return s.removePacked(member, 1)
	default:
		return s.dict().remove(s.db.ks, member)
	}
}

// All visits every member.
func (s Set) All(visit func(member []byte) bool) {
	scratch := &s.db.ks.beginVisit()[0]
	defer s.db.ks.endVisit()
	switch s.encoding() {
	case encodingIntset:
		ints := s.intset()
		for i := range intset.Len(ints) {
			if !visit(listpack.OfInt(intset.At(ints, i)).Text(scratch)) {
				return
			}
		}
	case encodingSetListpack:
		lp := s.listpack()
		for pos := listpack.First; pos < listpack.End(lp); {
			var member listpack.Entry
			member, pos = listpack.At(lp, pos)
			if !visit(member.Text(scratch)) {
				return
			}
		}
	default:
		s.dict().names.all(func(r record) bool { return visit(r.name()) })
	}
}

// Scan is as DB.Scan. A small set is visited whole.
func (s Set) Scan(cursor uint64, visit func(member []byte)) uint64 {
	if s.encoding() == encodingSetTable {
		return s.dict().names.scan(cursor, func(r record) { visit(r.name()) })
	}
	for member := range s.All {
		visit(member)
	}
	return 0
}

// Random picks evenly from a set that is not empty.
func (s Set) Random() []byte {
	var member listpack.Entry
	switch s.encoding() {
	case encodingIntset:
		member = listpack.OfInt(intset.At(s.intset(), rand.IntN(s.Len())))
	case encodingSetListpack:
		member, _ = listpack.At(s.listpack(), listpack.Seek(s.listpack(), rand.IntN(s.Len())))
	default:
		return s.dict().names.random().name()
	}
	return member.Text(s.db.ks.scratch())
}
