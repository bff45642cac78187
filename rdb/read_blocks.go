package rdb

import (
	"bytes"
	"math"

	"github.com/redisx/redisx/internal/encoding/intset"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/encoding/ziplist"
)

// The blocks without entries, each behind its string length.
const (
	emptyListpack = "\x07\x07\x00\x00\x00\x00\x00\xFF"
	emptyZiplist  = "\x0B\x0B\x00\x00\x00\x0A\x00\x00\x00\x00\x00\xFF"
	emptyZipmap   = "\x02\x00\xFF"
	emptyNode     = "\x02" + emptyListpack
)

// noEntries stands in for a listpack that could not be read.
var noEntries = listpack.New(nil)

// passEmptyBlock skips the next block or node if it has no entries. Such a block
// is too short to be compressed.
func (r *Reader) passEmptyBlock() bool {
	empty := emptyZiplist
	switch {
	case r.stored == encIntset:
		return false
	case r.stored == encHashZipmap:
		empty = emptyZipmap
	case r.stored == encQuicklist2:
		empty = emptyNode
	case encodings[r.stored].listpacks:
		empty = emptyListpack
	}
	if !r.startsWith(empty) {
		return false
	}
	r.pos += len(empty)
	return true
}

// openBlock opens a value that is one string holding all its items.
func (r *Reader) openBlock() {
	if !r.passEmptyBlock() {
		r.rec.Key.Packed = true
		r.counted(1, (*Reader).stepBlock)
	}
}

func (r *Reader) openQuicklist() {
	nodes := r.count()
	for nodes > 0 && r.passEmptyBlock() {
		nodes--
	}
	r.rec.Key.Packed = true
	r.counted(nodes, (*Reader).stepBlock)
}

func (r *Reader) stepBlock() {
	r.countDown()
	e, at := &r.elem, r.offset()
	if r.stored == encQuicklist2 {
		switch kind := r.length(); kind {
		case nodePacked:
		case nodePlain:
			e.Kind, e.Value = ElementItem, r.value()
			return
		default:
			r.corrupt(at, "list node is of unknown kind %d", kind)
		}
	}
	switch {
	case !r.verify:
		r.passString()
	case r.stored == encIntset:
		e.Kind, e.Value = ElementIntset, r.string()
		if n, err := intset.Validate(e.Value); err != nil {
			r.corrupt(at, "%v", err)
		} else if n == 0 {
			r.corrupt(at, "intset is empty")
		}
	default:
		lp, entries := r.readListpack()
		e.Kind, e.Value = ElementListpack, lp
		r.checkItems(at, lp, entries, shapeOf(r.rec.Key.Type))
	}
}

// readListpack reads a block of the current encoding as a valid listpack in the
// usual form, and returns its number of entries. After an error it is empty.
func (r *Reader) readListpack() (lp []byte, entries int) {
	at, stored := r.offset(), r.string()
	var err error
	switch {
	case encodings[r.stored].listpacks:
		return r.validListpack(at, stored)
	case r.stored == encHashZipmap:
		r.block, entries, err = ziplist.ZipmapToListpack(r.block, stored)
	default:
		r.block, entries, err = ziplist.ToListpack(r.block, stored)
	}
	if err != nil {
		r.corrupt(at, "%v", err)
		return noEntries, 0
	}
	return r.block, entries
}

func (r *Reader) validListpack(at int64, lp []byte) (valid []byte, entries int) {
	info, err := listpack.Validate(lp)
	switch {
	case err != nil:
		r.corrupt(at, "%v", err)
	case !info.Narrow:
		return lp, info.Len
	case r.header.Format.narrowBackLengths():
		r.block = listpack.AppendWidened(r.block, lp)
		return r.block, info.Len
	default:
		r.corrupt(at, "listpack has a back-length of Redis 8.8, which %v does not allow", r.header.Format)
	}
	return noEntries, 0
}

// checkItems checks what a valid listpack must also satisfy to be a collection.
// It returns the earliest expiry.
func (r *Reader) checkItems(at int64, lp []byte, entries int, shape blockShape) (earliest int64) {
	switch {
	case entries == 0 && r.stored != encQuicklist && r.stored != encQuicklist2:
		r.corrupt(at, "collection has no items")
		return 0
	case !shape.name:
		return 0
	case entries%shape.width() != 0:
		r.corrupt(at, "%v has %d entries, which is no multiple of %d", r.stored, entries, shape.width())
		return 0
	}
	var text listpack.Scratch
	previous := math.Inf(-1)
	r.sieve.reset()
	for pos := listpack.First; pos < listpack.End(lp); {
		var entry listpack.Entry
		entry, pos = listpack.At(lp, pos)
		r.sieve.add(entry)
		switch {
		case shape.value:
			pos = listpack.Next(lp, pos)
		case shape.score:
			entry, pos = listpack.At(lp, pos)
			score := scoreOf(entry)
			if math.IsNaN(score) || score < previous {
				r.corrupt(at, "score %s is not a number, or out of order", quote(bytes.Clone(entry.Text(&text))))
				return 0
			}
			previous = score
		}
		if shape.expiry {
			entry, pos = listpack.At(lp, pos)
			if !entry.IsInt() || uint64(entry.Int) > maxMemberExpiry {
				r.corrupt(at, "expiry is not a time")
				return 0
			}
			if entry.Int != 0 && (earliest == 0 || entry.Int < earliest) {
				earliest = entry.Int
			}
		}
	}
	if r.sieve.unsure {
		r.members.reset()
		for pos := listpack.First; pos < listpack.End(lp); pos = listpack.Skip(lp, pos, shape.width()) {
			name, _ := listpack.At(lp, pos)
			r.members.add(name.Text(&text))
		}
		r.checkRepeats(&r.members, at, types[r.rec.Key.Type].noun)
	}
	return earliest
}

// openExpiringBlock reads the whole of
//
//	[minimum expiry] listpack of (name [value] expiry)
//
// because it is delivered as items, which have to be counted.
func (r *Reader) openExpiringBlock() {
	if r.stored != encHashListpackExpiryDraft {
		r.discard(8)
	}
	if r.passEmptyBlock() {
		return
	}
	key, at := &r.rec.Key, r.offset()
	shape := shapeOf(key.Type)
	shape.expiry = true
	lp, entries := r.readListpack()
	key.MinMemberExpiry = r.checkItems(at, lp, entries, shape)
	key.Len = int64(entries / shape.width())
	r.expander.resetListpack(lp, shape)
	r.expanding = true
}
