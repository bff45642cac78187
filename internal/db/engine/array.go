package engine

import (
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// arrayCommands are those of Redis 8.8 that a log can hold. They send no
// keyspace events, because Redis 7.4 has no class for them.
var arrayCommands = Handlers{
	"arset": arset, "armset": armset, "arinsert": arinsert, "arring": arring, "arseek": arseek,
	"ardel": func(c *Call) { ardel(c, 1) }, "ardelrange": func(c *Call) { ardel(c, 2) },
}

const errArrayIndex = "ERR invalid array index"

// checkIndexes checks every step-th argument after the key.
func (c *Call) checkIndexes(step int) {
	for i := 2; i < len(c.Args); i += step {
		c.arrayIndexArg(i)
	}
}

func (c *Call) arrayIndexArg(i int) uint64 {
	index, ok := parseUnsigned(c.Args[i])
	c.require(ok && index != math.MaxUint64, errArrayIndex)
	return index
}

// arrayToFill returns nil after an error.
func (c *Call) arrayToFill() *keyspace.Array {
	if !c.canSave(rdb.FeatureArrays) {
		return nil
	}
	if entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypeArray); ok {
		return entry.Array()
	}
	return nil
}

func (c *Call) replyIndex(index uint64) {
	c.Buf = append(strconv.AppendUint(append(c.Buf, ':'), index, 10), "\r\n"...)
}

func fitsFrom(start uint64, values [][]byte) bool { return uint64(len(values)) <= math.MaxUint64-start }

func (c *Call) putFrom(a *keyspace.Array, start uint64, values [][]byte) (added int) {
	for i, value := range values {
		if a.Put(start+uint64(i), value) {
			added++
		}
	}
	c.changedItems(0, "", c.Args[1], len(values))
	return added
}

func arset(c *Call) {
	start, values := c.arrayIndexArg(2), c.Args[3:]
	c.require(fitsFrom(start, values), "ERR array index overflow")
	if a := c.arrayToFill(); a != nil {
		c.Int(c.putFrom(a, start, values))
	}
}

func armset(c *Call) {
	c.requireArity(len(c.Args)%2 == 0)
	c.checkIndexes(2)
	if a := c.arrayToFill(); a != nil {
		added := 0
		for i := 2; i < len(c.Args); i += 2 {
			added += c.putFrom(a, c.arrayIndexArg(i), c.Args[i+1:i+2])
		}
		c.Int(added)
	}
}

func arinsert(c *Call) {
	switch a, values := c.arrayToFill(), c.Args[2:]; {
	case a == nil:
	case !fitsFrom(a.Cursor, values):
		c.fail("ERR insert index overflow")
	default:
		c.putFrom(a, a.Cursor, values)
		a.Cursor += uint64(len(values))
		c.replyIndex(a.Cursor - 1)
	}
}

func arring(c *Call) {
	given := c.intArgOr(2, "ERR invalid size")
	c.require(given > 0, "ERR size must be positive")
	a, size := c.arrayToFill(), uint64(given)
	if a == nil {
		return
	}
	// A ring is laid out anew when it shrinks, or grows after it has wrapped.
	switch span := a.Span(); {
	case size < span && a.Cursor == 0:
		a.Unroll(span-1, size)
	case size < span, size > span && a.Cursor > 0 && a.Cursor < span:
		a.Unroll((a.Cursor-1)%span, size)
	}
	for i := 3; i < len(c.Args); i++ {
		c.putFrom(a, a.Cursor%size, c.Args[i:i+1])
		a.Cursor = a.Cursor%size + 1
	}
	c.replyIndex(a.Cursor - 1)
}

func arseek(c *Call) {
	cursor, ok := parseUnsigned(c.Args[2])
	c.require(ok, errArrayIndex)
	if entry, ok := c.existing(rdb.TypeArray, replyZero); ok {
		entry.Array().Cursor = cursor
		c.changed(0, "", c.Args[1])
		c.Int(1)
	}
}

// ardel deletes ranges that are given by one index, or by two in either order.
func ardel(c *Call, width int) {
	c.requireArity(len(c.Args)%width == 0)
	c.checkIndexes(1)
	entry, ok := c.existing(rdb.TypeArray, replyZero)
	if !ok {
		return
	}
	removed := 0
	for i := 2; i < len(c.Args); i += width {
		from, to := c.arrayIndexArg(i), c.arrayIndexArg(i+width-1)
		removed += entry.Array().RemoveRange(min(from, to), max(from, to))
	}
	c.removedItems(entry, 0, "", removed)
}
