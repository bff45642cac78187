package jsonl

import (
	"bytes"
	"encoding/base64"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// value is a place in the parsed object. Asking it for what it is not records a
// fault in the Reader, and gives a zero.
type value struct {
	r *Reader
	// at is absent for a field that the object lacks.
	at int
	// name is that of the nearest field, for messages.
	name string
}

const absent = -1

func (v value) kind() kind {
	if v.at == absent {
		return kindNull
	}
	return v.r.nodes[v.at].kind
}

// present reports whether a field is there. Null is as good as absent.
func (v value) present() bool { return v.kind() != kindNull }

func (v value) text() []byte {
	if k := v.kind(); k != kindString && k != kindNumber && k != kindBool {
		return nil
	}
	n := &v.r.nodes[v.at]
	switch {
	case n.escaped && v.r.glancing:
		return v.r.unescape(nil, n)
	case n.escaped:
		n.end, n.escaped = n.start+len(v.r.unescape(v.r.text[n.start:n.start], n)), false
	}
	return v.r.text[n.start:n.end:n.end]
}

func (v value) mismatch(want string) {
	switch k := v.kind(); {
	case v.at == absent:
		v.r.fail("field %q is missing", v.name)
	case k == kindString:
		v.r.fail("%q has %.40q, want %s", v.name, v.text(), want)
	case k == kindNumber || k == kindBool:
		v.r.fail("%q has %.40s, want %s", v.name, v.text(), want)
	default:
		v.r.fail("%q has %v, want %s", v.name, k, want)
	}
}

func (v value) is(k kind) bool {
	if v.kind() != k {
		v.mismatch(k.String())
	}
	return v.r.err == nil
}

// after returns the node that follows the one at a place, and all within it.
func (r *Reader) after(at int) int {
	if r.nodes[at].kind >= kindArray {
		return r.nodes[at].end
	}
	return at + 1
}

// len counts the items of an array, which may be absent.
func (v value) len() int {
	if !v.present() || !v.is(kindArray) {
		return 0
	}
	return v.r.nodes[v.at].start
}

// items yields the items of an array, which may be absent, until there is a fault.
func (v value) items(yield func(value) bool) {
	if v.len() > 0 && v.r.nodes[v.at].folded {
		v.r.reparseItems(v.at, func(at int) bool { return yield(value{v.r, at, v.name}) })
		return
	}
	item := value{v.r, v.at + 1, v.name}
	for n := v.len(); n > 0 && v.r.err == nil && yield(item); n-- {
		item.at = v.r.after(item.at)
	}
}

// members yields the names and values of an object, until there is a fault.
func (v value) members(yield func(name, member value) bool) {
	if !v.is(kindObject) {
		return
	}
	if v.r.nodes[v.at].folded {
		v.at = v.r.unfold(v.at)
	}
	for at := v.at + 1; v.r.err == nil && at < v.r.nodes[v.at].end; at = v.r.after(at + 1) {
		if !yield(value{v.r, at, v.name}, value{v.r, at + 1, v.name}) {
			return
		}
	}
}

// pairs is members for an object that may be large, and is read only once.
func (v value) pairs(yield func(name, member value) bool) {
	if !v.r.nodes[v.at].folded {
		v.members(yield)
		return
	}
	v.r.reparseItems(v.at, func(at int) bool { return yield(value{v.r, at, v.name}, value{v.r, at + 1, v.name}) })
}

func (v value) field(name string) value {
	found := value{v.r, absent, name}
	for label, member := range v.members {
		if string(label.text()) == name {
			if found.at != absent {
				v.r.fail("field %q is given twice", name)
			}
			found.at, v.r.nodes[label.at].taken = member.at, true
		}
	}
	return found
}

// finish refuses a field that nothing has asked for, as a misspelled expiry
// would otherwise be lost.
func (v value) finish() {
	for label, member := range v.members {
		if !v.r.nodes[label.at].taken && member.present() && !bytes.HasPrefix(label.text(), []byte("_")) {
			v.r.fail("unknown field %.40q; remove it, or start its name with _ to have it ignored", label.text())
		}
	}
}

// bytes reads a key or a value. It decodes in place, so call it once.
func (v value) bytes() []byte {
	switch v.kind() {
	case kindString:
		return v.text()
	case kindNumber:
		// The text of any other number depends on the tools that it went through.
		if n, ok := numtext.ParseInt(v.text()); ok && n >= -maxExact && n <= maxExact {
			return v.text()
		}
		v.mismatch("it in quotes")
	case kindObject:
		encoded := v.field("base64")
		if v.finish(); !encoded.is(kindString) {
			return nil
		}
		r, text := v.r, encoded.text()
		var err error
		if r.scratch, err = base64.RawStdEncoding.AppendDecode(r.scratch[:0], bytes.TrimRight(text, "=")); err != nil {
			encoded.mismatch("base64")
			return nil
		}
		return text[:copy(text, r.scratch)]
	default:
		v.mismatch(`a string or {"base64":"..."}`)
	}
	return nil
}

func (v value) bool() bool { return v.present() && v.is(kindBool) && v.text()[0] == 't' }

// whole reads an integer as a size and a sign: from digits, which may be in a
// string, or from a float such as 1.7e+12 that is small enough to be exact.
func (v value) whole() (size uint64, negative bool) {
	digits, negative := bytes.CutPrefix(v.text(), []byte("-"))
	size, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		f, err := strconv.ParseFloat(string(digits), 64)
		if err != nil || f != math.Trunc(f) || f < 0 {
			v.mismatch("a whole number")
			return 0, false
		}
		size = uint64(min(f, maxExact+1))
	}
	if size > maxExact && (err != nil || v.kind() != kindString) {
		v.mismatch("its digits in quotes, as tools round a number so large")
	}
	return size, negative && size > 0
}

// uint reads a number up to most. An absent one is the fallback.
func (v value) uint(fallback, most uint64) uint64 {
	if !v.present() {
		return fallback
	}
	size, negative := v.whole()
	if negative || size > most {
		v.mismatch("a number from 0 to " + strconv.FormatUint(most, 10))
	}
	return size
}

func (v value) int(fallback int64) int64 {
	if !v.present() {
		return fallback
	}
	size, negative := v.whole()
	if negative {
		size = -size
	}
	if int64(size) < 0 != negative {
		v.mismatch("a number that fits 64 bits")
	}
	return int64(size)
}

func (v value) score() float64 {
	score, err := strconv.ParseFloat(string(v.text()), 64)
	if err != nil || math.IsNaN(score) {
		v.mismatch(`a number, "inf" or "-inf"`)
	}
	return score
}

func (v value) id() rdb.StreamID {
	first, second, _ := bytes.Cut(v.text(), []byte("-"))
	ms, msErr := strconv.ParseUint(string(first), 10, 64)
	seq, seqErr := strconv.ParseUint(string(second), 10, 64)
	if msErr != nil || seqErr != nil {
		v.mismatch(`a stream id such as "1700000000000-0"`)
	}
	return rdb.StreamID{Ms: ms, Seq: seq}
}

func (v value) idOr(fallback rdb.StreamID) rdb.StreamID {
	if !v.present() {
		return fallback
	}
	return v.id()
}
