package rdb

import (
	"bytes"
	"math"
)

const unbounded = math.MaxInt64

// In a hash with field expiry, Redis stores a field that has none just as it does
// a string key: a zero, the name, the value. Only what surrounds such fields can
// tell them from keys: the fields that do expire, the hash's declared length, and
// the database's recorded number of keys.

// expiringHash is what a gap has shown of a hash with field expiry.
type expiringHash struct {
	// declared says that its head was read; left is then the most fields that remain.
	declared bool
	left     int64
	// The fields that were passed, and those of them that expire.
	passed, timed int64
}

// mostUntimed returns how many fields in a row may yet come without an expiry.
func (h *expiringHash) mostUntimed() int64 {
	const sample, margin = 8, 16
	most := int64(unbounded)
	if h.declared {
		most = h.left
	}
	if h.timed >= sample {
		// Fields are stored in no order, so those that expire are spread evenly.
		most = min(most, margin*(h.passed-h.timed+1)/h.timed)
	}
	return most
}

// passFields follows what may be such fields. It returns the end of those that
// surely are, and how many of the string keys after that may be fields too.
func (g *gapSearch) passFields(from int64) (end, doubtful int64) {
	hash := g.hash
	end = from
	at, longest, broke := from, int64(0), false
	for !hash.declared || doubtful < hash.left {
		isTimed := !g.has(at, "\x00")
		next, _ := g.passItem(expiringItems, span{at, g.size})
		isField := next != 0 && (!isTimed || g.isTimedField(at, next, longest))
		// A time just after the earliest reads as the type code of a set or a hash.
		mimicsKey := isTimed && isField && hash.declared && looseItems[g.headAt(at).encoding] != ""
		if isTimed && !mimicsKey && g.endsFields(at) {
			break
		}
		if selection := g.selectionWithin(span{at, next}); selection != 0 && hash.declared {
			return selection, 0 // a field that lost its end has reached into the next database
		}
		broke = !isField
		if broke {
			break
		}
		// One false length must not make all later ones believable.
		longest, at, doubtful = max(longest, min(next-at, 2*longest+length14)), next, doubtful+1
		if isTimed {
			hash.passed, hash.left, hash.timed = hash.passed+doubtful, hash.left-doubtful, hash.timed+1
			end, doubtful = at, 0
		}
	}
	if hash.declared && doubtful == hash.left {
		// If fields go on beyond the declared length, that length is damaged.
		g.hash = expiringHash{}
		if further, tail := g.passFields(end); further > end {
			return further, tail
		}
	}
	// One odd key may be a damaged type code, unless the database has no room for the rest.
	if !hash.declared && hash.timed < 2 && (hash.timed == 0 || g.room < 0 || hash.passed+doubtful <= g.room) {
		return from, 0
	}
	if most := hash.mostUntimed(); broke && doubtful < most && most < unbounded {
		hash.left, end, doubtful = hash.left-doubtful, at, 0
	}
	g.hash, g.amidItems = hash, true
	return end, min(doubtful, hash.mostUntimed())
}

// selectionWithin returns the offset at which a database starts within an item, or 0.
func (g *gapSearch) selectionWithin(item span) int64 {
	for at := item.start + 1; at < item.end; at++ {
		p := g.view(at, int(min(item.end-at, usualField)))
		i := bytes.IndexByte(p, opSelectDB)
		if i < 0 {
			at += max(int64(len(p))-1, 0)
			continue
		}
		at += int64(i)
		if _, selects := g.selectionAt(at); selects && g.opensChain(at) {
			return at
		}
	}
	return 0
}

func (g *gapSearch) endsFields(at int64) bool {
	return g.opensChain(at) || g.has(at, "\xFF") && g.trailerEnd(at) != 0
}

// declareHash takes the length of the broken key, if that is such a hash and its
// head is believable. It returns the offset of the first field.
func (g *gapSearch) declareHash() (first int64, declared bool) {
	if looseItems[g.broken.encoding] != expiringItems {
		return 0, false
	}
	count, first := g.declaredItems(g.broken)
	// A time in milliseconds has two bytes to spare.
	timeHolds := g.broken.encoding != encHashExpiry || g.has(g.broken.end+7, "\x00")
	g.hash = expiringHash{declared: count > 0 && count < g.size && timeHolds, left: count}
	if !g.fieldsFollow(first, 0) {
		g.hash.left += count + 1<<14 // the damage starts at once, perhaps within the count
	}
	return first, g.hash.declared
}

// takeBackFields moves the start of a gap back over the string keys before it, if
// it starts with a field that expires. Bytes were then lost such that the fields
// before it stayed in step with the keys.
func (s *salvager) takeBackFields(st *stretch, c *chain) {
	const margin = 16
	g := gapSearch{salvager: s, room: st.at.expected}
	if !st.format.stores(encHashExpiry) || c.strings.offset >= st.end {
		return
	}
	if end, _ := g.passFields(st.end); end == st.end {
		return
	}
	from, keys := c.strings, c.strings.expected-st.at.expected
	for most := margin * (g.hash.passed + 1) / g.hash.timed; keys > most; keys-- {
		s.seek(from.offset, from.db)
		one := s.follow(from, 1, false)
		from = one.stop
	}
	if st.nextDB == 0 {
		st.keys -= keys
	}
	st.at, st.end, st.damageFrom = from, from.offset, from.offset
	*st.gap = Gap{Start: st.end, Cause: "fields of a hash, which read as keys"}
}

// isTimedField reports whether an item that starts with a time is more than chance.
func (g *gapSearch) isTimedField(at, end, longest int64) bool {
	_, timeSize := peekLength(g.view(at, length14))
	name := g.view(at+int64(timeSize), length14)
	nameSize, _ := weighString(name)
	isNamed := nameSize <= len(name) && (g.hash.declared || name[0] >= stringInt8 || isText(name[1:nameSize]))
	return isNamed && end-at <= 4*longest+usualField && g.fieldsFollow(end, longest)
}

// usualField is a size that a field may have without raising doubt.
const usualField = 1 << 10

// fieldsFollow reports whether a few fields start at an offset, or the hash ends.
func (g *gapSearch) fieldsFollow(end, longest int64) bool {
	for range 3 {
		if g.endsFields(end) {
			return true
		}
		next, _ := g.passItem(expiringItems, span{end, end + 4*longest + usualField})
		if next == 0 {
			return false
		}
		end = next
	}
	return true
}
