package engine

import (
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/longdouble"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

var hashCommands = Handlers{
	"hset": hset, "hmset": hmset, "hsetnx": hsetnx, "hincrby": hincrby, "hincrbyfloat": hincrbyfloat,
	"hdel": removeNamed(rdb.TypeHash, EventHash, "hdel"),
	"hget": replyOne(rdb.TypeHash, tellValue), "hmget": replyEach(rdb.TypeHash, tellValue),
	"hlen": replyLen(rdb.TypeHash), "hstrlen": replyOne(rdb.TypeHash, tellValueLength),
	"hexists": replyOne(rdb.TypeHash, tellPresence),
	"hkeys":   func(c *Call) { c.wholeHash(true, false) }, "hvals": func(c *Call) { c.wholeHash(false, true) },
	"hgetall": func(c *Call) { c.wholeHash(true, true) }, "hscan": replyScan(rdb.TypeHash),
	"hrandfield": replyRandom(rdb.TypeHash, "withvalues", withValues),
}

func hset(c *Call) {
	if added, ok := c.putFields(); ok {
		c.Int(added)
	}
}

func hmset(c *Call) {
	if _, ok := c.putFields(); ok {
		c.OK()
	}
}

func (c *Call) putFields() (added int, ok bool) {
	c.requireArity(len(c.Args)%2 == 0)
	entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypeHash)
	if !ok {
		return 0, false
	}
	for i := 2; i < len(c.Args); i += 2 {
		if entry.Hash().Put(c.Args[i], c.Args[i+1]) {
			added++
		}
	}
	c.changedItems(EventHash, "hset", c.Args[1], len(c.Args)/2-1)
	return added, true
}

func hsetnx(c *Call) {
	entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypeHash)
	if !ok {
		return
	}
	_, found := entry.Hash().Get(c.Args[2])
	if !found {
		entry.Hash().Put(c.Args[2], c.Args[3])
		c.changed(EventHash, "hset", c.Args[1])
	}
	c.Flag(!found)
}

// The increments can fail only on a field that exists, so neither leaves an
// empty hash behind.

func hincrby(c *Call) {
	increment := c.intArg(3)
	entry, _ := c.lookupOrCreate(c.Args[1], rdb.TypeHash)
	old, found := findElement(entry, c.Args[2])
	if sum, ok := c.addInteger(old.value, found, increment, "ERR hash value is not an integer"); ok {
		var text [numtext.MaxIntLen]byte
		entry.Hash().Update(c.Args[2], strconv.AppendInt(text[:0], sum, 10))
		c.changed(EventHash, "hincrby", c.Args[1])
		c.Int64(sum)
	}
}

func hincrbyfloat(c *Call) {
	increment, ok := longdouble.Parse(c.Args[3])
	c.require(ok, errNotFloat)
	c.require(!increment.IsInf(), "ERR value is NaN or Infinity")
	field := c.Args[2]
	entry, _ := c.lookupOrCreate(c.Args[1], rdb.TypeHash)
	old, found := findElement(entry, field)
	sum, ok := c.addFloat(old.value, found, increment, "ERR hash value is not a float")
	if !ok {
		return
	}
	var room [64]byte
	text := sum.Append(room[:0])
	entry.Hash().Update(field, text)
	c.changed(EventHash, "hincrbyfloat", c.Args[1])
	c.Bulk(text)
	// Another machine may round differently, so the log has the result.
	c.logAs("HSET").arg(c.Args[1], field, text)
	hashFields.logKeptExpiry(c, entry, field)
}

func tellValue(c *Call, entry keyspace.Entry, field []byte) { c.fieldValue(entry, field) }

// fieldValue replies with the value of a field, and reports whether there is one.
func (c *Call) fieldValue(entry keyspace.Entry, field []byte) bool {
	el, found := c.visibleElement(entry, field)
	if found {
		c.Bulk(el.value)
	} else {
		c.Null()
	}
	return found
}

func tellValueLength(c *Call, entry keyspace.Entry, field []byte) {
	if el, found := c.visibleElement(entry, field); found {
		c.Int(len(el.value))
	} else {
		c.Int(0)
	}
}

func (c *Call) wholeHash(fields, values bool) {
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeHash)
	if !ok {
		return
	}
	length := c.visibleLen(entry)
	if fields && values {
		c.Map(length)
	} else {
		c.Array(length)
	}
	eachElement(entry, func(el element) bool {
		if c.hidden(entry, el.name) {
			return true
		}
		if fields {
			c.Bulk(el.name)
		}
		if values {
			c.Bulk(el.value)
		}
		return true
	})
}
