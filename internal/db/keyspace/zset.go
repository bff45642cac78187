package keyspace

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

// ZSet is an entry of type sorted set. Ranks count from 0 at the lowest score.
type ZSet struct{ Entry }

// ZSet returns the entry as the sorted set that it must be.
func (e Entry) ZSet() ZSet { return ZSet{e} }

// Packed reports whether the set has the small encoding.
func (z ZSet) Packed() bool { return z.encoding() == encodingZSetListpack }

// scoreItem returns the tree item of a member, whose value is its score.
func scoreItem(r record) item {
	return item{math.Float64frombits(binary.LittleEndian.Uint64(r.value())), r}
}

// pairAt returns the member and score at pos, and the position after them.
func pairAt(lp []byte, pos int) (member listpack.Entry, score float64, next int) {
	member, pos = listpack.At(lp, pos)
	text, next := listpack.At(lp, pos)
	if text.IsInt() {
		return member, float64(text.Int), next
	}
	score, _ = numtext.ParseBound(text.Bytes)
	return member, score, next
}

// Score returns the score of a member.
func (z ZSet) Score(member []byte) (float64, bool) {
	if !z.Packed() {
		if r := z.dict().find(member); r != 0 {
			return scoreItem(r).score, true
		}
		return 0, false
	}
	pos := listpack.Find(z.listpack(), listpack.Of(member), 2)
	if pos < 0 {
		return 0, false
	}
	_, score, _ := pairAt(z.listpack(), pos)
	return score, true
}

// Put gives a member a score that is not NaN, and reports whether it is new.
func (z ZSet) Put(member []byte, score float64) bool {
	isNew, _ := z.put(member, score)
	return isNew
}

// Change is Put, but reports whether the member is new or had another score.
func (z ZSet) Change(member []byte, score float64) bool {
	_, changed := z.put(member, score)
	return changed
}

func (z ZSet) put(member []byte, score float64) (isNew, changed bool) {
	ks := z.db.ks
	if z.Packed() {
		pos := listpack.Find(z.listpack(), listpack.Of(member), 2)
		if pos >= 0 {
			_, old, next := pairAt(z.listpack(), pos)
			if old == score {
				return false, false
			}
			z.splice(pos, next, 2)
		}
		if pos >= 0 || !z.outgrows(ks.Limits.ZSetEntries, ks.Limits.ZSetValue, len(member)) {
			z.insertPacked(member, score)
			return pos < 0, true
		}
		z.unpack(0)
	}
	var value [8]byte
	binary.LittleEndian.PutUint64(value[:], math.Float64bits(score))
	d, hash := z.dict(), hashOf(member)
	r := d.names.find(hash, member)
	isNew = r == 0
	switch {
	case isNew:
		r = d.add(ks, hash, member, value[:])
	case scoreItem(r).score == score:
		return false, false
	default:
		d.order.remove(&ks.values, scoreItem(r))
		copy(r.value(), value[:])
	}
	d.order.insert(&ks.values, item{score, r})
	return isNew, true
}

// Reserve changes to the large encoding at once if count members, or one of a
// size, would need it.
func (z ZSet) Reserve(count, size int) {
	if limits := &z.db.ks.Limits; count > limits.ZSetEntries || size > limits.ZSetValue {
		z.unpack(count)
	}
}

// At returns the member and score of a rank that exists.
func (z ZSet) At(rank int) (member []byte, score float64) {
	if !z.Packed() {
		it := z.dict().order.at(rank)
		return it.record.name(), it.score
	}
	name, score, _ := pairAt(z.listpack(), listpack.Seek(z.listpack(), 2*rank))
	return name.Text(z.db.ks.scratch()), score
}

// searchPacked is Search that gives the position too. It halves the range, since
// stepping over a score costs far less than parsing one.
func (z ZSet) searchPacked(reached func(member []byte, score float64) bool) (rank, pos int) {
	lp, scratch := z.listpack(), &z.db.ks.beginVisit()[0]
	defer z.db.ks.endVisit()
	pos = listpack.First
	for left := z.Len(); left > 0; {
		half := left / 2
		if member, score, next := pairAt(lp, listpack.Skip(lp, pos, 2*half)); reached(member.Text(scratch), score) {
			left = half
		} else {
			rank, pos, left = rank+half+1, next, left-half-1
		}
	}
	return rank, pos
}

// notBelow is the test that finds the place of a member.
func notBelow(member []byte, score float64) func([]byte, float64) bool {
	return func(other []byte, otherScore float64) bool {
		return otherScore > score || (otherScore == score && bytes.Compare(other, member) >= 0)
	}
}

func (z ZSet) insertPacked(member []byte, score float64) {
	_, pos := z.searchPacked(notBelow(member, score))
	// Redis stores a whole score as an integer, so -0 becomes 0 here as it does there.
	var text [numtext.MaxFloatLen]byte
	if score == 0 {
		score = 0
	}
	z.splice(pos, pos, 0, listpack.Of(member), listpack.Of(numtext.AppendFloat(text[:0], score)))
}

// unpack changes to the large encoding, with room for size members.
func (z ZSet) unpack(size int) {
	if z.Packed() {
		z.replaceBody(encodingZSetTree, z.newDict(max(size, z.Len()+1)), func(large Entry) {
			for member, score := range z.All {
				large.ZSet().Put(member, score)
			}
		})
	}
}

// Remove deletes a member and reports whether it was there.
func (z ZSet) Remove(member []byte) bool {
	if z.Packed() {
		return z.removePacked(member, 2)
	}
	r := z.dict().find(member)
	if r != 0 {
		z.drop(scoreItem(r))
	}
	return r != 0
}

func (z ZSet) drop(it item) {
	z.dict().order.remove(z.heap(), it)
	z.dict().drop(z.db.ks, it.record)
}

// RemoveRange deletes count members from a rank on. All must exist.
func (z ZSet) RemoveRange(rank, count int) {
	if z.Packed() {
		from := listpack.Seek(z.listpack(), 2*rank)
		z.splice(from, listpack.Skip(z.listpack(), from, 2*count), 2*count)
		return
	}
	for range count {
		z.drop(z.dict().order.at(rank))
	}
}

// Rank returns the rank and score of a member.
func (z ZSet) Rank(member []byte) (rank int, score float64, found bool) {
	if score, found = z.Score(member); found {
		rank = z.Search(notBelow(member, score))
	}
	return rank, score, found
}

// Search returns the rank of the first member for which reached holds, or Len.
// It must hold for all later members too.
func (z ZSet) Search(reached func(member []byte, score float64) bool) (rank int) {
	if !z.Packed() {
		return z.dict().order.search(func(it item) bool { return reached(it.record.name(), it.score) })
	}
	rank, _ = z.searchPacked(reached)
	return rank
}

// All visits every member in order.
func (z ZSet) All(visit func(member []byte, score float64) bool) { z.Walk(0, false, visit) }

// Walk visits members from a rank on, upwards or downwards, until visit returns
// false. A rank outside the set visits nothing.
func (z ZSet) Walk(rank int, down bool, visit func(member []byte, score float64) bool) {
	if !z.Packed() {
		z.dict().order.walk(rank, down, func(it item) bool { return visit(it.record.name(), it.score) })
		return
	}
	if rank < 0 || rank >= z.Len() {
		return
	}
	lp, scratch := z.listpack(), &z.db.ks.beginVisit()[0]
	defer z.db.ks.endVisit()
	for pos := listpack.Seek(lp, 2*rank); pos < listpack.End(lp); {
		member, score, next := pairAt(lp, pos)
		if !visit(member.Text(scratch), score) || (down && pos == listpack.First) {
			return
		}
		if down {
			next = listpack.Prev(lp, listpack.Prev(lp, pos))
		}
		pos = next
	}
}

// Scan is as DB.Scan. A small sorted set is visited whole.
func (z ZSet) Scan(cursor uint64, visit func(member []byte, score float64)) uint64 {
	if !z.Packed() {
		return z.dict().names.scan(cursor, func(r record) { visit(r.name(), scoreItem(r).score) })
	}
	for member, score := range z.All {
		visit(member, score)
	}
	return 0
}
