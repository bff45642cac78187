package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

var listCommands = Handlers{
	"lpush": listHead.push, "rpush": listTail.push, "lpushx": listHead.pushIfExists, "rpushx": listTail.pushIfExists,
	"linsert": linsert, "lset": lset, "lrem": lrem, "ltrim": ltrim, "llen": replyLen(rdb.TypeList), "lindex": lindex,
	"lrange": lrange, "lpos": lpos,
}

// listEnd is the head or the tail, with the words that go with it.
type listEnd struct {
	head                      bool
	pushEvent, popEvent, pops string
}

var (
	listHead = &listEnd{true, "lpush", "lpop", "LPOP"}
	listTail = &listEnd{false, "rpush", "rpop", "RPOP"}
)

func (end *listEnd) push(c *Call) {
	if entry, ok := c.lookupOrCreate(c.Args[1], rdb.TypeList); ok {
		end.pushArgs(c, entry.List())
	}
}

func (end *listEnd) pushIfExists(c *Call) {
	if entry, ok := c.existing(rdb.TypeList, replyZero); ok {
		end.pushArgs(c, entry.List())
	}
}

func (end *listEnd) pushArgs(c *Call, list keyspace.List) {
	for _, item := range c.Args[2:] {
		list.Push(end.head, item)
	}
	c.changedItems(EventList, end.pushEvent, c.Args[1], len(c.Args)-2)
	c.Int(list.Len())
}

func linsert(c *Call) {
	after := c.eitherArg(2, "after", "before")
	entry, ok := c.existing(rdb.TypeList, replyZero)
	if !ok {
		return
	}
	index := 0
	for item := range entry.List().All {
		if string(item) == string(c.Args[3]) {
			break
		}
		index++
	}
	if index == entry.Len() {
		c.Int(-1)
		return
	}
	if after {
		index++
	}
	entry.List().Insert(index, c.Args[4])
	c.changed(EventList, "linsert", c.Args[1])
	c.Int(entry.Len())
}

func lset(c *Call) {
	entry, ok := c.existing(rdb.TypeList, func(c *Call) { c.fail(errNoSuchKey) })
	if !ok {
		return
	}
	index, ok := c.listIndexArg(entry.Len())
	if !ok {
		c.fail("ERR index out of range")
		return
	}
	entry.List().Replace(index, c.Args[3])
	c.changed(EventList, "lset", c.Args[1])
	c.OK()
}

func lindex(c *Call) {
	entry, ok := c.existing(rdb.TypeList, replyNull)
	if !ok {
		return
	}
	if index, ok := c.listIndexArg(entry.Len()); ok {
		c.Bulk(entry.List().At(index))
	} else if !c.failed {
		c.Null()
	}
}

func lrem(c *Call) {
	count := c.signedCountArg(2)
	entry, ok := c.existing(rdb.TypeList, replyZero)
	if !ok {
		return
	}
	limit := entry.Len()
	if count != 0 {
		limit = int(min(max(count, -count), int64(limit)))
	}
	c.removedItems(entry, EventList, "lrem", entry.List().RemoveEqual(c.Args[3], limit, count < 0))
}

func ltrim(c *Call) {
	start, stop := c.intArg(2), c.intArg(3)
	entry, ok := c.existing(rdb.TypeList, func(c *Call) { c.OK() })
	if !ok {
		return
	}
	length := entry.Len()
	first, count := clampRange(start, stop, length)
	entry.List().RemoveRange(first+count, length-first-count)
	entry.List().RemoveRange(0, first)
	// Redis announces a trim that removes nothing, but does not log it.
	c.changedItems(EventList, "ltrim", c.Args[1], length-count)
	c.deleteIfEmpty(entry)
	c.OK()
}

func lrange(c *Call) {
	start, stop := c.intArg(2), c.intArg(3)
	if entry, ok := c.existing(rdb.TypeList, replyEmptyArray); ok {
		first, count := clampRange(start, stop, entry.Len())
		c.Array(count)
		c.listItems(entry.List(), first, count, false)
	}
}

// listItems replies with count items from an index on, without a header.
func (c *Call) listItems(list keyspace.List, index, count int, backwards bool) {
	if count > 0 {
		list.Walk(index, backwards, func(item []byte) bool {
			c.Bulk(item)
			count--
			return count > 0
		})
	}
}

// lposOptions has a count of -1 where none was given. A count or maxLen of 0 is no limit.
type lposOptions struct{ rank, count, maxLen int64 }

func (c *Call) lposOptions() lposOptions {
	options := lposOptions{rank: 1, count: -1}
	for i := 3; i < len(c.Args); i += 2 {
		switch more := i+1 < len(c.Args); {
		case more && c.ArgIs(i, "rank"):
			options.rank = c.signedCountArg(i + 1)
			c.require(options.rank != 0, "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list")
		case more && c.ArgIs(i, "count"):
			options.count = c.atLeastArg(i+1, 0, "ERR COUNT can't be negative")
		case more && c.ArgIs(i, "maxlen"):
			options.maxLen = c.atLeastArg(i+1, 0, "ERR MAXLEN can't be negative")
		default:
			c.Error(errSyntax)
		}
	}
	return options
}

// listIndexArg parses argument 2 as an index that may count from the end, and
// reports whether the list has it.
func (c *Call) listIndexArg(length int) (int, bool) {
	index := c.intArg(2)
	if index < 0 {
		index += int64(length)
	}
	return int(index), !c.failed && index >= 0 && index < int64(length)
}

func lpos(c *Call) {
	options := c.lposOptions()
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeList)
	if !ok {
		return
	}
	mark, found := c.Mark(), 0
	if entry.Exists() {
		found = c.positions(entry.List(), c.Args[2], options)
	}
	if options.count >= 0 {
		c.ArrayAt(mark, found)
	} else if found == 0 {
		c.Null()
	}
}

// positions replies with the indexes of an item, and returns their number.
func (c *Call) positions(list keyspace.List, want []byte, options lposOptions) (found int) {
	index, step, skip := 0, 1, options.rank-1
	if options.rank < 0 {
		index, step, skip = list.Len()-1, -1, -options.rank-1
	}
	wanted, left := max(options.count, -options.count), options.maxLen
	if left == 0 {
		left = math.MaxInt64
	}
	list.Walk(index, step < 0, func(item []byte) bool {
		if string(item) == string(want) {
			skip--
			if skip < 0 {
				c.Int(index)
				found++
			}
		}
		index, left = index+step, left-1
		return left > 0 && (wanted == 0 || int64(found) < wanted)
	})
	return found
}
