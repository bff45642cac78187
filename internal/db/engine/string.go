package engine

import (
	"errors"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/longdouble"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

var stringCommands = Handlers{
	"get": func(c *Call) { c.replyWithString() }, "mget": getStrings, "strlen": stringLength, "getrange": getRange,
	"substr": getRange, "lcs": commonSubsequence, "getdel": getAndDelete, "getex": getAndExpire, "set": setString,
	"setnx": setIfAbsent, "setex": setExpiring(inSeconds), "psetex": setExpiring(inMilliseconds),
	"getset": getAndSet, "mset": setStrings, "msetnx": setStringsIfAbsent, "append": appendToString,
	"setrange": setRange, "incr": func(c *Call) { c.addToString(1) }, "decr": func(c *Call) { c.addToString(-1) },
	"incrby": incrementBy, "decrby": decrementBy, "incrbyfloat": incrementByFloat, "increx": increx,
}

// lookupString is lookupAs for a string, whose bytes are nil if it is missing.
func (c *Call) lookupString(key []byte) (entry keyspace.Entry, value []byte, ok bool) {
	entry, ok = c.lookupAs(key, rdb.TypeString)
	if entry.Exists() {
		value = entry.Bytes()
	}
	return entry, value, ok
}

// updateString is putString that keeps the expiry.
func (c *Call) updateString(old keyspace.Entry, key, value []byte) {
	at, has := expiryOf(old)
	c.putString(old, key, value, at, has)
}

// growString makes sure that a string exists and has at least a size.
func (c *Call) growString(entry keyspace.Entry, key []byte, size int) (value []byte, grown bool) {
	if !entry.Exists() {
		entry, grown = c.putString(entry, key, nil, 0, false), true
	}
	if entry.Len() < size {
		entry, grown = entry.ResizeString(size), true
	}
	return entry.Bytes(), grown
}

var errStringTooLong = errors.New("string exceeds maximum allowed size (proto-max-bulk-len)")

// maxStringLen is higher in replay, since the server that wrote the log may have allowed more.
func (c *Call) maxStringLen() int64 {
	if c.Session.Replaying {
		return keyspace.MaxValueLen
	}
	return min(int64(c.engine.MaxStringLen), keyspace.MaxValueLen)
}

// mayWriteAt checks that so many bytes fit in a string at an offset.
func (c *Call) mayWriteAt(offset int64, size int) bool {
	fits := offset <= c.maxStringLen()-int64(size)
	if !fits {
		c.refuse(errStringTooLong)
	}
	// A rehearsal has seen all that it needs, and is spared a string of any size.
	return fits && !c.Session.rehearsing
}

// replyWithString answers as GET does. On false, the reply is an error.
func (c *Call) replyWithString() (keyspace.Entry, bool) {
	entry, value, ok := c.lookupString(c.Args[1])
	if entry.Exists() {
		c.Bulk(value)
	} else if ok {
		c.Null()
	}
	return entry, ok
}

func getStrings(c *Call) {
	c.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		if entry := c.lookup(key); entry.Exists() && entry.Type() == rdb.TypeString {
			c.Bulk(entry.Bytes())
		} else {
			c.Null()
		}
	}
}

func getAndDelete(c *Call) {
	if entry, _ := c.replyWithString(); entry.Exists() {
		c.deleteAndLog(entry, c.Args[1])
	}
}

func stringLength(c *Call) {
	if _, value, ok := c.lookupString(c.Args[1]); ok {
		c.Int(len(value))
	}
}

// clampOffsets resolves inclusive offsets into a string. Unlike in LRANGE, an end that lies
// before the start of the string counts as offset 0.
func clampOffsets(start, end, length int64) (first, last int64) {
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	return start, min(end, length-1)
}

// reversedFromEnd reports whether two negative offsets are in the wrong order. The range is
// then empty, although clampOffsets may turn both into 0.
func reversedFromEnd(start, end int64) bool { return end < start && start < 0 }

func getRange(c *Call) {
	start, end := c.intArg(2), c.intArg(3)
	_, value, ok := c.lookupString(c.Args[1])
	if !ok {
		return
	}
	if first, last := clampOffsets(start, end, int64(len(value))); first > last || reversedFromEnd(start, end) {
		c.Bulk(nil)
	} else {
		c.Bulk(value[first : last+1])
	}
}

func appendToString(c *Call) {
	key, tail := c.Args[1], c.Args[2]
	entry, value, ok := c.lookupString(key)
	if !ok || !c.mayWriteAt(int64(len(value)), len(tail)) {
		return
	}
	c.Int(c.overwrite(entry, key, len(value), tail))
	c.changed(EventString, "append", key)
}

// overwrite puts bytes into a string at an offset, and returns its length.
func (c *Call) overwrite(entry keyspace.Entry, key []byte, offset int, patch []byte) int {
	if !entry.Exists() && offset == 0 {
		return c.putString(entry, key, patch, 0, false).Len()
	}
	value, _ := c.growString(entry, key, offset+len(patch))
	copy(value[offset:], patch)
	return len(value)
}

func setRange(c *Call) {
	key, patch := c.Args[1], c.Args[3]
	offset := c.notNegativeArg(2, "ERR offset is out of range")
	switch entry, value, ok := c.lookupString(key); {
	case !ok:
	case len(patch) == 0:
		c.Int(len(value))
	case c.mayWriteAt(offset, len(patch)):
		c.Int(c.overwrite(entry, key, int(offset), patch))
		c.changed(EventString, "setrange", key)
	}
}

func incrementBy(c *Call) { c.addToString(c.intArg(2)) }

func decrementBy(c *Call) {
	delta := c.intArg(2)
	// Redis 6.2 adds the lowest number instead, and logs that.
	c.require(delta != math.MinInt64 || c.Session.fromLog, "ERR decrement would overflow")
	c.addToString(-delta)
}

func (c *Call) addToString(delta int64) {
	key := c.Args[1]
	entry, value, _ := c.lookupString(key)
	if sum, ok := c.addInteger(value, entry.Exists(), delta, errNotInteger); ok {
		var text [numtext.MaxIntLen]byte
		c.updateString(entry, key, strconv.AppendInt(text[:0], sum, 10))
		c.changed(EventString, "incrby", key)
		c.Int64(sum)
	}
}

// addInteger returns the sum of delta and a stored value, which is 0 if it does
// not exist. notNumber is the error for a value that is no integer.
func (c *Call) addInteger(value []byte, exists bool, delta int64, notNumber dataError) (sum int64, ok bool) {
	old, isInteger := numtext.ParseInt(value)
	if exists && !isInteger {
		c.fail(notNumber)
	}
	if (old+delta > old) != (delta > 0) {
		c.fail("ERR increment or decrement would overflow")
	}
	return old + delta, !c.failed
}

// addFloat is addInteger for INCRBYFLOAT and HINCRBYFLOAT.
func (c *Call) addFloat(value []byte, exists bool, delta longdouble.Float, notNumber dataError) (longdouble.Float, bool) {
	old, isNumber := longdouble.Parse(value)
	if exists && !isNumber {
		c.fail(notNumber)
	}
	sum, finite := longdouble.Add(old, delta)
	if !finite {
		c.fail("ERR increment would produce NaN or Infinity")
	}
	return sum, !c.failed
}

func incrementByFloat(c *Call) {
	key := c.Args[1]
	entry, value, _ := c.lookupString(key)
	delta, isNumber := longdouble.Parse(c.Args[2])
	if !isNumber {
		c.fail(errNotFloat)
	}
	if sum, ok := c.addFloat(value, entry.Exists(), delta, errNotFloat); ok {
		text := sum.Append(make([]byte, 0, 64))
		c.updateString(entry, key, text)
		c.changed(EventString, "incrbyfloat", key)
		c.logAs("SET").arg(key, text).word("KEEPTTL")
		c.Bulk(text)
	}
}
