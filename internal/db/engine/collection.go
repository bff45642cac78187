package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// This file holds what the commands for lists, sets, hashes and sorted sets share.

const errCountPositive = "ERR count should be greater than 0"

// The replies that commands give for a missing key.
func replyZero(c *Call)       { c.Int(0) }
func replyNull(c *Call)       { c.Null() }
func replyNullArray(c *Call)  { c.NullArray() }
func replyEmptyArray(c *Call) { c.Array(0) }
func replyEmptySet(c *Call)   { c.Set(0) }

// existing finds the key in argument 1. If that is missing, it replies through missing and
// returns false. It also returns false after an error.
func (c *Call) existing(t rdb.Type, missing func(*Call)) (keyspace.Entry, bool) {
	entry, ok := c.lookupAs(c.Args[1], t)
	if ok && !entry.Exists() {
		missing(c)
		return entry, false
	}
	return entry, ok
}

// replyLen returns the command that gives the length of a collection.
func replyLen(t rdb.Type) func(*Call) {
	return func(c *Call) {
		if entry, ok := c.existing(t, replyZero); ok {
			c.Int(entry.Len())
		}
	}
}

// replyOne returns a command that answers about the name after the key, as HGET does.
func replyOne(t rdb.Type, answer func(*Call, keyspace.Entry, []byte)) func(*Call) {
	return func(c *Call) {
		if entry, ok := c.lookupAs(c.Args[1], t); ok {
			answer(c, entry, c.Args[2])
		}
	}
}

// replyEach is replyOne for any number of names, as in HMGET.
func replyEach(t rdb.Type, answer func(*Call, keyspace.Entry, []byte)) func(*Call) {
	return func(c *Call) {
		if entry, ok := c.lookupAs(c.Args[1], t); ok {
			c.Array(len(c.Args) - 2)
			for _, name := range c.Args[2:] {
				answer(c, entry, name)
			}
		}
	}
}

func tellPresence(c *Call, entry keyspace.Entry, name []byte) {
	_, found := c.visibleElement(entry, name)
	c.Flag(found)
}

// changedItems is changed for a number of items, each of which counts towards
// the save points. For 0 it only announces the change.
func (c *Call) changedItems(class EventClass, event string, key []byte, items int) {
	if items > 0 {
		c.MarkDirty(items)
	}
	c.engine.signal(c.db.Index(), key)
	c.engine.notify(class, event, c.db.Index(), key)
}

// tookItems announces that items were removed, and deletes the key if none is left.
func (c *Call) tookItems(entry keyspace.Entry, class EventClass, event string, items int) {
	if items > 0 {
		c.changedItems(class, event, entry.Key(), items)
		c.deleteIfEmpty(entry)
	}
}

// removedItems calls tookItems, and replies with the number of items.
func (c *Call) removedItems(entry keyspace.Entry, class EventClass, event string, items int) {
	c.tookItems(entry, class, event, items)
	c.Int(items)
}

// removeNamed returns the command that removes the members named after the key.
func removeNamed(t rdb.Type, class EventClass, event string) func(*Call) {
	return func(c *Call) {
		entry, ok := c.existing(t, replyZero)
		if !ok {
			return
		}
		removed := 0
		for _, name := range c.Args[2:] {
			if removeElement(entry, name) {
				removed++
			}
		}
		c.removedItems(entry, class, event, removed)
	}
}

// keptBulk replies with bytes of a value and returns the reply's copy of them,
// which outlives a change to the value. It lasts until the next reply.
func (c *Call) keptBulk(b []byte) []byte {
	c.Bulk(b)
	end := len(c.Buf) - len("\r\n")
	return c.Buf[end-len(b) : end]
}

// signedCountArg parses argument i as an integer that can be negated.
func (c *Call) signedCountArg(i int) int64 {
	return c.rangedArg(i, -math.MaxInt64, math.MaxInt64, "ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807")
}

// eitherArg reports whether argument i is the first of two words that it may be.
func (c *Call) eitherArg(i int, first, second string) bool {
	isFirst := c.ArgIs(i, first)
	c.require(isFirst || c.ArgIs(i, second), errSyntax)
	return isFirst
}

// popCountArg parses the count that may follow the key of SPOP or ZPOPMIN.
func (c *Call) popCountArg() int64 {
	if len(c.Args) == 2 {
		return 1
	}
	c.require(len(c.Args) == 3, errSyntax)
	return c.atLeastArg(2, 0, errNotPositive)
}

// multiPop is the request of LMPOP, ZMPOP and their blocking forms.
type multiPop struct {
	keys     [][]byte
	first    bool
	count    int64
	deadline int64
}

// multiPopArgs parses "[timeout] numkeys key... first|second [COUNT n]".
func (c *Call) multiPopArgs(first, second string) (request multiPop) {
	at := c.Command.Keys.CountAt
	keyCount := c.atLeastArg(at, 1, "ERR numkeys should be greater than 0")
	end := at + 1 + int(min(keyCount, int64(len(c.Args)-at-1)))
	request = multiPop{keys: c.Args[at+1 : end], first: c.eitherArg(end, first, second), count: 1}
	next := end + 1
	if c.ArgIs(next, "count") && next+1 < len(c.Args) {
		request.count = c.atLeastArg(next+1, 1, errCountPositive)
		next += 2
	}
	c.require(next == len(c.Args), errSyntax)
	if c.Command.Is(catalogue.Blocking) {
		request.deadline = c.timeoutArg(1)
	}
	return request
}

// popSource finds the first of the keys that has something to pop. On false it
// has replied, or the session waits.
func (c *Call) popSource(keys [][]byte, t rdb.Type, deadline int64) (keyspace.Entry, bool) {
	for _, key := range keys {
		if entry, ok := c.lookupAs(key, t); !ok || entry.Exists() {
			return entry, ok
		}
	}
	if !c.Command.Is(catalogue.Blocking) || !c.block(blockRequest{keys: keys, needs: t, deadline: deadline}) {
		c.NullArray()
	}
	return keyspace.Entry{}, false
}

// blockingPopSource is popSource for "key... timeout".
func (c *Call) blockingPopSource(t rdb.Type) (keyspace.Entry, bool) {
	last := len(c.Args) - 1
	return c.popSource(c.Args[1:last], t, c.timeoutArg(last))
}

// atMost bounds a count that a client gave by the length of a collection.
func atMost(count int64, entry keyspace.Entry) int { return int(min(count, int64(entry.Len()))) }

// beginMultiPop logs LMPOP or ZMPOP as the simple pop that it comes down to, starts its
// reply, and returns how many items it takes.
func (c *Call) beginMultiPop(entry keyspace.Entry, plainName string, wanted int64) int {
	count := atMost(wanted, entry)
	c.logAs(plainName).arg(entry.Key()).number(int64(count))
	c.Array(2)
	c.Bulk(entry.Key())
	c.Array(count)
	return count
}
