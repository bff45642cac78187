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

// checkIndexes checks every step-th argument after the key, up to end.
func (c *Call) checkIndexes(end, step int) bool {
	for i := 2; i < end; i += step {
		if index, ok := parseUnsigned(c.Args[i]); !ok || index == math.MaxUint64 {
			c.Error(errArrayIndex)
			return false
		}
	}
	return true
}

func (c *Call) checkedIndex(i int) uint64 {
	index, _ := parseUnsigned(c.Args[i])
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
	switch start, values := c.checkedIndex(2), c.Args[3:]; {
	case !c.checkIndexes(3, 1):
	case !fitsFrom(start, values):
		c.Error("ERR array index overflow")
	default:
		if a := c.arrayToFill(); a != nil {
			c.Int(c.putFrom(a, start, values))
		}
	}
}

func armset(c *Call) {
	if len(c.Args)%2 != 0 {
		c.ArityError()
		return
	}
	if !c.checkIndexes(len(c.Args), 2) {
		return
	}
	if a := c.arrayToFill(); a != nil {
		added := 0
		for i := 2; i < len(c.Args); i += 2 {
			added += c.putFrom(a, c.checkedIndex(i), c.Args[i+1:i+2])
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
	given, ok := c.intArgOr(2, "ERR invalid size")
	if !ok {
		return
	}
	if given <= 0 {
		c.Error("ERR size must be positive")
		return
	}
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
	if !ok {
		c.Error(errArrayIndex)
		return
	}
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeArray)
	if entry.Exists() {
		entry.Array().Cursor = cursor
		c.changed(0, "", c.Args[1])
	}
	if ok {
		c.Flag(entry.Exists())
	}
}

// ardel deletes ranges that are given by one index, or by two in either order.
func ardel(c *Call, width int) {
	if len(c.Args)%width != 0 {
		c.ArityError()
		return
	}
	if !c.checkIndexes(len(c.Args), 1) {
		return
	}
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeArray)
	if !ok {
		return
	}
	removed := 0
	for i := 2; entry.Exists() && i < len(c.Args); i += width {
		from, to := c.checkedIndex(i), c.checkedIndex(i+width-1)
		removed += entry.Array().RemoveRange(min(from, to), max(from, to))
	}
	c.tookItems(entry, 0, "", removed)
	c.Int(removed)
}
