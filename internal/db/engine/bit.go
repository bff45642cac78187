package engine

import (
	"bytes"
	"math"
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
func (c *Call) bitOffsetArg(i int, width uint) int64 {
	text, unit := c.Args[i], int64(1)
	if width > 0 && bytes.HasPrefix(text, []byte("#")) {
		text, unit = text[1:], int64(width)
	}
	n, ok := numtext.ParseInt(text)
	switch {
	case ok && n >= 0 && n <= math.MaxInt64/unit && n*unit>>3 < c.maxStringLen():
		if c.Session.rehearsing { // spare it a string of any size
			return 0
		}
		return n * unit
	case ok && n >= 0 && c.Session.Replaying:
		c.refuse(errStringTooLong)
	default:
		c.Error("ERR bit offset is not an integer or out of range")
	}
	return 0
}

func getBit(c *Call) {
	offset := c.bitOffsetArg(2, 0)
	if _, value, ok := c.lookupString(c.Args[1]); ok {
		c.Flag(bitmap.Get(value, offset))
	}
}

func setBit(c *Call) {
	key := c.Args[1]
	offset := c.bitOffsetArg(2, 0)
	on := c.ArgIs(3, "1")
	c.require(on || c.ArgIs(3, "0"), "ERR bit is not an integer or out of range")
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
func (c *Call) bitRangeArg(i int) bitRange {
	r, given := bitRange{end: -1}, len(c.Args)-i
	c.require(given <= 3, errSyntax)
	if given >= 1 {
		r.start = c.intArg(i)
	}
	if given >= 2 {
		r.end = c.intArg(i + 1)
	}
	r.inBits = given >= 3 && c.eitherArg(i+2, "bit", "byte")
	return r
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
	c.require(len(c.Args) != 3, errSyntax)
	r := c.bitRangeArg(2)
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
	bit := c.rangedArg(2, 0, 1, "ERR The bit argument must be 1 or 0.")
	r := c.bitRangeArg(3)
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

func (c *Call) bitOperationArg() bitmap.Op {
	op, single := bitmap.Op(c.choiceArg(1, errSyntax, bitOperationNames[:]...)), len(c.Args) == 4
	c.require(op != bitmap.Not || single, "ERR BITOP NOT must be called with a single source key.")
	if bitmap.Diff <= op && op <= bitmap.AndOr && single {
		c.Error("ERR BITOP " + strings.ToUpper(bitOperationNames[op]) + " must be called with at least two source keys.")
	}
	return op
}

func combineBits(c *Call) {
	op := c.bitOperationArg()
	sources, size := make([][]byte, len(c.Args)-3), 0
	for i, key := range c.Args[3:] {
		_, sources[i], _ = c.lookupString(key)
		size = max(size, len(sources[i]))
	}
	if c.failed {
		return
	}
	result := make([]byte, size)
	bitmap.Combine(op, result, sources)
	key := c.Args[2]
	switch old := c.Peek(key); {
	case size > 0:
		c.replaceString(old, key, result, 0)
		if op >= bitmap.Diff {
			c.logAs("SET").arg(key, result) // servers before Redis 8.2 lack the operation
		}
	case old.Exists():
		c.deleteAndLog(old, key)
	}
	c.Int(size)
}
