package engine

import (
	"bytes"
	"math"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/bitmap"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

var bitCommands = Handlers{
	"getbit": getBit, "setbit": setBit, "bitcount": countBits, "bitpos": findBit, "bitop": combineBits,
	"bitfield": editBitFields, "bitfield_ro": editBitFields,
}

// bitOffsetArg parses argument i. Given the width of a field, it also takes "#n"
// for the nth such field.
func (c *Call) bitOffsetArg(i int, width uint) (int64, bool) {
	text, unit := c.Args[i], int64(1)
	if width > 0 && bytes.HasPrefix(text, []byte("#")) {
		text, unit = text[1:], int64(width)
	}
	n, ok := numtext.ParseInt(text)
	switch {
	case ok && n >= 0 && n <= math.MaxInt64/unit && n*unit>>3 < c.maxStringLen():
		if c.Session.rehearsing { // spare it a string of any size
			return 0, true
		}
		return n * unit, true
	case ok && n >= 0 && c.Session.Replaying:
		c.refuse(errStringTooLong)
	default:
		c.Error("ERR bit offset is not an integer or out of range")
	}
	return 0, false
}

func getBit(c *Call) {
	offset, ok := c.bitOffsetArg(2, 0)
	if !ok {
		return
	}
	if _, value, ok := c.lookupString(c.Args[1]); ok {
		c.Flag(bitmap.Get(value, offset))
	}
}

func setBit(c *Call) {
	key := c.Args[1]
	offset, ok := c.bitOffsetArg(2, 0)
	if !ok {
		return
	}
	on := c.ArgIs(3, "1")
	if !on && !c.ArgIs(3, "0") {
		c.Error("ERR bit is not an integer or out of range")
		return
	}
	entry, _, ok := c.lookupString(key)
	if !ok {
		return
	}
	value, grown := c.growString(entry, key, int(offset>>3)+1)
	old := bitmap.Get(value, offset)
	if grown || old != on {
		bitmap.Set(value, offset, on)
		c.changed(EventString, "setbit", key)
	}
	c.Flag(old)
}

// bitRange is the range of BITCOUNT or BITPOS, in bytes or in bits.
type bitRange struct {
	start, end int64
	inBits     bool
}

// bitRangeArg parses [start [end [BYTE|BIT]]] from argument i on.
func (c *Call) bitRangeArg(i int) (r bitRange, ok bool) {
	r.end, ok = -1, true
	given := len(c.Args) - i
	switch given {
	case 1:
		r.start, ok = c.IntArg(i)
	case 2, 3:
		r.start, r.end, ok = c.intArgs(i)
	}
	r.inBits = c.ArgIs(i+2, "bit")
	if ok && (given > 3 || given == 3 && !r.inBits && !c.ArgIs(i+2, "byte")) {
		c.Error(errSyntax)
		return r, false
	}
	return r, ok
}

// within returns the first and last bit of r in a value, and whether there are any.
func (r bitRange) within(value []byte) (first, last int64, found bool) {
	if r.inBits {
		first, last = clampOffsets(r.start, r.end, 8*int64(len(value)))
		return first, last, first <= last
	}
	first, last = clampOffsets(r.start, r.end, int64(len(value)))
	return 8 * first, 8*last + 7, first <= last
}

func countBits(c *Call) {
	if len(c.Args) == 3 {
		c.Error(errSyntax)
		return
	}
	r, ok := c.bitRangeArg(2)
	if !ok {
		return
	}
	_, value, ok := c.lookupString(c.Args[1])
	if !ok {
		return
	}
	if first, last, found := r.within(value); found && !reversedFromEnd(r.start, r.end) {
		c.Int64(bitmap.Count(value, first, last))
	} else {
		c.Int(0)
	}
}

func findBit(c *Call) {
	bit, ok := c.boundedArg(2, 1, "ERR The bit argument must be 1 or 0.")
	if !ok {
		return
	}
	r, ok := c.bitRangeArg(3)
	if !ok {
		return
	}
	entry, value, ok := c.lookupString(c.Args[1])
	switch first, last, found := r.within(value); {
	case !ok:
	case !entry.Exists() && bit == 0:
		c.Int(0)
	case !found:
		c.Int(-1)
	default:
		offset := bitmap.Find(value, bit == 1, first, last)
		if hasEnd := len(c.Args) > 4; offset < 0 && bit == 0 && !hasEnd {
			offset = last + 1 // zeros follow the string
		}
		c.Int64(offset)
	}
}

var bitOperationNames = [...]string{
	bitmap.And: "and", bitmap.Or: "or", bitmap.Xor: "xor", bitmap.Not: "not",
	bitmap.Diff: "diff", bitmap.Diff1: "diff1", bitmap.AndOr: "andor", bitmap.One: "one",
}

func (c *Call) bitOperationArg() (bitmap.Op, bool) {
	index := slices.IndexFunc(bitOperationNames[:], func(name string) bool { return c.ArgIs(1, name) })
	switch op, single := bitmap.Op(index), len(c.Args) == 4; {
	case index < 0:
		c.Error(errSyntax)
	case op == bitmap.Not && !single:
		c.Error("ERR BITOP NOT must be called with a single source key.")
	case bitmap.Diff <= op && op <= bitmap.AndOr && single:
		c.Error("ERR BITOP " + strings.ToUpper(bitOperationNames[op]) + " must be called with at least two source keys.")
	default:
		return op, true
	}
	return 0, false
}

func combineBits(c *Call) {
	op, ok := c.bitOperationArg()
	if !ok {
		return
	}
	sources, size := make([][]byte, len(c.Args)-3), 0
	for i, key := range c.Args[3:] {
		if _, sources[i], ok = c.lookupString(key); !ok {
			return
		}
		size = max(size, len(sources[i]))
	}
	result := make([]byte, size)
	bitmap.Combine(op, result, sources)
	key := c.Args[2]
	switch old := c.Peek(key); {
	case size > 0:
		if c.replaceString(old, key, result, 0); op >= bitmap.Diff {
			c.logAs("SET").arg(key, result) // servers before Redis 8.2 lack the operation
		}
	case old.Exists():
		c.deleteAndLog(old, key)
	}
	c.Int(size)
}
