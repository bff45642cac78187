package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// table finds records by name, by extendible hashing: the top bits of a hash
// pick a segment from a directory, and the low bits a place in that segment,
// which is probed linearly. A full segment splits alone, so no insert moves more
// than a thousand slots, however large the table. The zero table is empty.
type table struct {
	directory slab.Ref
	count     int
	// deepest counts the segments that use all depth bits.
	deepest int32
	depth   uint8
}

// segment is an entry of the directory. A segment that uses fewer bits of the hash than the
// directory has several entries in a row, and only the first has the counts.
type segment struct {
	memory        slab.Ref
	count, marked uint16
	depth, bits   uint8
}

// slot is, from the top: 10 bits of hash that give its place in any segment, 8
// more that spare most comparisons of names, a mark, and the record.
type slot uint64

const (
	minSegmentBits = 3
	maxSegmentBits = 10
	tagShift       = 46
	slotMark       = slot(1) << (tagShift - 1)
	slotRecordMask = slotMark - 1
)

func slotOf(hash uint64, r record) slot { return slot(hash<<tagShift) | slot(r>>3) }
func (s slot) record() record           { return record(s&slotRecordMask) << 3 }
func (s slot) home(bits uint8) int      { return int(s >> ((64 - bits) & 63)) }

func (s *segment) slots() []slot { return slab.Slice[slot](s.memory, 1<<s.bits) }

func (t *table) segments() []segment {
	if t.directory == 0 {
		return nil
	}
	return slab.Slice[segment](t.directory, 1<<t.depth)
}

// span returns how many directory entries a segment has.
func (t *table) span(s *segment) int { return 1 << (t.depth - s.depth) }

// segmentAt returns the entry that has the counts for directory index i.
func (t *table) segmentAt(i int) (int, *segment) {
	segments := t.segments()
	i &^= t.span(&segments[i]) - 1
	return i, &segments[i]
}

func (t *table) indexOf(hash uint64) int { return int(hash >> (64 - t.depth)) }

// anyEntry returns a directory entry for hash, whose counts may be stale.
func (t *table) anyEntry(hash uint64) *segment {
	return slab.At[segment](t.directory + slab.Ref(t.indexOf(hash)*slab.SizeOf[segment]()))
}

// find returns the record with a name, or 0.
func (t *table) find(hash uint64, name []byte) record {
	if t.count == 0 {
		return 0
	}
	s := t.anyEntry(hash)
	slots, tag := s.slots(), slotOf(hash, 0)
	for i := tag.home(s.bits); slots[i] != 0; i = (i + 1) & (len(slots) - 1) {
		if (slots[i]^tag)>>tagShift == 0 && string(slots[i].record().name()) == string(name) {
			return slots[i].record()
		}
	}
	return 0
}

// prefetch starts to load the slot where a search for hash begins.
func (t *table) prefetch(hash uint64) {
	if t.directory != 0 {
		s := t.anyEntry(hash)
		slab.Prefetch(s.memory + slab.Ref(8*slotOf(hash, 0).home(s.bits)))
	}
}

// insert adds a record whose name is not in the table.
func (t *table) insert(ks *Keyspace, hash uint64, r record, marked bool) {
	t.reserve(ks, 1)
	i, s := t.segmentAt(t.indexOf(hash))
	for int(s.count) >= ks.segmentLimit(s.bits) {
		t.grow(ks, i)
		i, s = t.segmentAt(t.indexOf(hash))
	}
	entry := slotOf(hash, r)
	if marked {
		entry |= slotMark
	}
	s.add(entry)
	t.count++
}

func (s *segment) add(entry slot) {
	slots := s.slots()
	i := entry.home(s.bits)
	for slots[i] != 0 {
		i = (i + 1) & (len(slots) - 1)
	}
	slots[i] = entry
	s.count++
	if entry&slotMark != 0 {
		s.marked++
	}
}

// take returns the slot of a record that the caller is about to replace or remove. If the
// slot was marked, it no longer counts as such.
func (s *segment) take(hash uint64, r record) int {
	slots, want := s.slots(), slotOf(hash, r)
	i := want.home(s.bits)
	for slots[i]&^slotMark != want {
		if slots[i] == 0 {
			panic("keyspace: record is not in its table")
		}
		i = (i + 1) & (len(slots) - 1)
	}
	if slots[i] != want {
		s.marked--
	}
	return i
}

// replace puts a record in the place of one with the same name.
func (t *table) replace(hash uint64, old, r record, marked bool) {
	_, s := t.segmentAt(t.indexOf(hash))
	entry := slotOf(hash, r)
	i := s.take(hash, old)
	if marked {
		entry |= slotMark
		s.marked++
	}
	s.slots()[i] = entry
}

// remove takes a record out. Later slots move up, so there are no tombstones.
func (t *table) remove(ks *Keyspace, hash uint64, r record) {
	_, s := t.segmentAt(t.indexOf(hash))
	slots := s.slots()
	mask := len(slots) - 1
	hole := s.take(hash, r)
	for i := (hole + 1) & mask; slots[i] != 0; i = (i + 1) & mask {
		if (i-slots[i].home(s.bits))&mask >= (i-hole)&mask {
			slots[hole], hole = slots[i], i
		}
	}
	slots[hole] = 0
	s.count--
	t.count--
	for s.isSparse(ks) && t.shrink(&ks.values, hash) {
		_, s = t.segmentAt(t.indexOf(hash))
	}
}

// free releases the table, but not its records.
func (t *table) free(h *slab.Heap) {
	segments := t.segments()
	for i := 0; i < len(segments); i += t.span(&segments[i]) {
		h.Free(segments[i].memory)
	}
	h.Free(t.directory)
	*t = table{}
}
