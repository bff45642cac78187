package rdb

import (
	"bytes"
	"math"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

// itemLayout describes a collection that is stored as a count and its items:
//
//	[minimum expiry] count × ([expiry] [name] [value | score] [expiry])
type itemLayout struct {
	name, value bool
	score       func(*Reader) float64
	expiry      expiryLayout
}

// expiryLayout is how an item's expiry is stored.
type expiryLayout uint8

const (
	expiryNone      expiryLayout = iota
	expiryAbsolute               // before: a length; 0 is never
	expiryRelative               // before: a length, 1 for the minimum; 0 is never
	expiryValkey                 // after: 8 bytes; -1 is never
	expiryDragonfly              // after: a string of seconds since dragonflyEpoch; -1 is never
)

const dragonflyEpoch = 1675209600

func (l itemLayout) open(r *Reader) {
	key := &r.rec.Key
	r.items = l
	r.members.reset()
	if l.expiry == expiryRelative {
		// Redis may store the first time out of range to say that there is none.
		r.minExpiry = r.int64()
		if uint64(r.minExpiry) > maxMemberExpiry+1 {
			r.corrupt(r.valueAt, "earliest expiry %d is out of range", r.minExpiry)
		}
		key.MinMemberExpiry = max(r.minExpiry, 1)
	} else if l.expiry != expiryNone {
		key.MinMemberExpiry = 1
	}
	r.counted(r.count(), (*Reader).stepItem)
}

func (r *Reader) stepItem() {
	e, l := &r.elem, &r.items
	e.Kind = ElementItem
	if l.expiry == expiryAbsolute || l.expiry == expiryRelative {
		e.ExpireAt = r.leadingExpiry()
	}
	if l.name {
		e.Name = r.member(&r.members)
	}
	if l.value {
		e.Value = r.value()
	}
	if l.score != nil {
		at := r.offset()
		e.Score = l.score(r)
		if math.IsNaN(e.Score) {
			r.corrupt(at, "score is not a number")
		}
	}
	if l.expiry >= expiryValkey {
		e.ExpireAt = r.trailingExpiry()
	}
	if r.countDown() {
		r.checkRepeats(&r.members, r.valueAt, types[r.rec.Key.Type].noun)
	}
}

func (r *Reader) leadingExpiry() int64 {
	at := r.offset()
	when := int64(r.bounded("expiry", maxMemberExpiry+1))
	if when != 0 && r.items.expiry == expiryRelative {
		when = max(when+r.minExpiry-1, 1)
	}
	if when > maxMemberExpiry {
		r.corrupt(at, "expiry %d is out of range", when)
	}
	return when
}

func (r *Reader) trailingExpiry() int64 {
	at, when, ok := r.offset(), int64(0), true
	if r.items.expiry == expiryValkey {
		when = r.int64()
	} else if when, ok = numtext.ParseInt(r.string()); when >= 0 {
		ok, when = ok && when <= math.MaxUint32, (when+dragonflyEpoch)*1000
	}
	switch {
	case !ok || when < -1:
		r.corrupt(at, "expiry is not a time")
	case when == -1:
		return 0
	}
	return max(when, 1)
}

// A score in text has one byte of length, where three values stand alone.
const (
	scoreNaN      = 253
	scoreInfinity = 254
	scoreMinusInf = 255
)

func (r *Reader) textScore() float64 {
	at := r.offset()
	switch n := r.byte(); n {
	case scoreNaN:
		return math.NaN()
	case scoreInfinity:
		return math.Inf(1)
	case scoreMinusInf:
		return math.Inf(-1)
	default:
		return parseScore(r.take(at, int(n)))
	}
}

// parseScore returns NaN for text that is no score.
func parseScore(text []byte) float64 {
	if score, ok := numtext.ParseBound(text); ok && len(text) > 0 {
		return score
	}
	return math.NaN()
}

func (r *Reader) binaryScore() float64 { return math.Float64frombits(uint64(r.int64())) }

// An array is
//
//	count | 0, or 1 and the insert index | count × (index, tag, value)
const (
	arrayString = iota
	arrayInt
	arrayFloat
	arrayShortString

	maxArrayShortString = 7
)

func (r *Reader) openArray() {
	r.counted(r.count(), (*Reader).stepArrayItem)
	r.step = (*Reader).stepInsertIndex
}

func (r *Reader) stepInsertIndex() {
	if r.bounded("insert index flag", 1) == 1 {
		r.elem.Kind, r.elem.Index = ElementInsertIndex, r.length()
	}
	r.step, r.position = nil, 0
	r.counted(r.left, (*Reader).stepArrayItem)
}

func (r *Reader) stepArrayItem() {
	e, at := &r.elem, r.offset()
	e.Kind, e.Index = ElementItem, r.bounded("array index", math.MaxUint64-1)
	if e.Index < r.position {
		r.corrupt(at, "array index %d is repeated or out of order", e.Index)
	}
	r.position = e.Index + 1
	switch r.bounded("array item tag", arrayShortString) {
	case arrayInt:
		e.Value = r.intText(r.int64())
	case arrayFloat:
		r.block = appendArrayFloat(r.block[:0], r.binaryScore())
		e.Value = r.block
	default:
		e.Value = r.value()
	}
	r.countDown()
}

// appendArrayFloat gives the text that the item was set with. A whole number is
// stored as a float only if it was written with ".0".
func appendArrayFloat(dst []byte, f float64) []byte {
	dst = numtext.AppendFloat(dst, f)
	if !bytes.ContainsAny(dst, ".en") {
		dst = append(dst, ".0"...)
	}
	return dst
}

// A path hash is count × (path, count × (field, value)).
func (r *Reader) openPathHash() {
	r.members.reset()
	r.fields.reset()
	r.position = 0
	r.counted(r.count(), (*Reader).stepPathHash)
}

func (r *Reader) stepPathHash() {
	e := &r.elem
	if r.position == 0 {
		e.Kind, e.Name, e.Count = ElementPath, r.member(&r.members), r.count()
		r.position = e.Count
	} else {
		e.Kind, e.Name, e.Value = ElementItem, r.member(&r.fields), r.value()
		r.position--
	}
	if r.position == 0 {
		r.checkRepeats(&r.fields, r.valueAt, "field")
		if r.countDown() {
			r.checkRepeats(&r.members, r.valueAt, "path")
		}
	}
}
