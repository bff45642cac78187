package engine

import (
	"bytes"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// moveCommands move several items at once. They came with Redis 8.10 and 8.12.
var moveCommands = Handlers{"lmovem": lmovem, "zmove": zmove, "zmovemember": zmovemember}

// moveKeys finds a source that exists and a destination that may not. On false
// it has replied.
func (c *Call) moveKeys(t rdb.Type, missing func(*Call)) (source, destination keyspace.Entry, ok bool) {
	if source, ok = c.existing(t, missing); ok {
		destination, ok = c.lookupAs(c.Args[2], t)
	}
	return source, destination, ok
}

// listBatch says how many items LMOVEM moves, and whether they keep their order.
type listBatch struct {
	count        int64
	upTo, inBulk bool
}

func (c *Call) listBatchArgs() listBatch {
	if len(c.Args) == 5 || !c.require(len(c.Args) == 8, errSyntax) {
		return listBatch{count: 1}
	}
	return listBatch{
		upTo:   c.eitherArg(5, "count", "exactly"),
		count:  c.atLeastArg(6, 1, errCountPositive),
		inBulk: c.eitherArg(7, "bulk", "obo"),
	}
}

func lmovem(c *Call) {
	from, to := c.listEndArgs()
	batch := c.listBatchArgs()
	source, destination, ok := c.moveKeys(rdb.TypeList, replyNullArray)
	switch {
	case !ok:
		return
	case !batch.upTo && batch.count > int64(source.Len()):
		c.NullArray()
		return
	case !destination.Exists():
		destination = c.create(c.Args[2], rdb.TypeList)
	}
	// All are taken before any is added, which shows when the two lists are one.
	items := make([][]byte, 0, atMost(batch.count, source))
	first := from.index(source.List(), cap(items))
	source.List().Walk(first, false, func(item []byte) bool {
		items = append(items, bytes.Clone(item))
		return len(items) < cap(items)
	})
	source.List().RemoveRange(first, len(items))
	if !batch.inBulk && from == to {
		slices.Reverse(items)
	}
	c.Array(len(items))
	first = to.index(destination.List(), 0)
	for i, item := range items {
		destination.List().Insert(first+i, item)
		c.Bulk(item)
	}
	c.changedItems(EventList, to.pushEvent, c.Args[2], 0)
	c.tookItems(source, EventList, from.popEvent, len(items))
}

// zmoveSpanArgs parses "MIN|MAX|BYSCORE min max [COUNT n]" into what selects the members.
func (c *Call) zmoveSpanArgs() func(keyspace.ZSet) rankSpan {
	r, next, count := zsetRange{high: rangeEnd{index: -1}}, 4, int64(1)
	low := true
	if c.ArgIs(3, "byscore") && len(c.Args) >= 6 {
		r, next, count = byScore.rangeArgs(c, 4, 5), 6, math.MaxInt64
	} else {
		low = c.eitherArg(3, "min", "max")
	}
	if next < len(c.Args) && c.require(next+2 == len(c.Args) && c.ArgIs(next, "count"), errSyntax) {
		count = c.atLeastArg(next+1, 1, errCountPositive)
	}
	return func(z keyspace.ZSet) rankSpan { return r.span(z, !low).limited(0, count) }
}

func zmove(c *Call) {
	selectIn := c.zmoveSpanArgs()
	source, destination, ok := c.moveKeys(rdb.TypeZSet, replyNullArray)
	if !ok {
		return
	}
	var names [][]byte
	selectIn(source.ZSet()).each(source.ZSet(), func(el element) { names = append(names, bytes.Clone(el.name)) })
	c.moveScored(source, destination, names, setAlways)
}

func zmovemember(c *Call) {
	var names [][]byte
	condition := setAlways
	for i := 3; i < len(c.Args); i++ {
		switch named := setConditionNamed(c.Args[i]); {
		case names == nil && c.ArgIs(i, "members"):
			names = c.countedArgs(i+1, 1, "ERR invalid number of members", "")
			i += 1 + len(names)
		case (named == ifAbsent || named == ifPresent) && (condition == setAlways || condition == named):
			condition = named
		default:
			c.Error(errSyntax)
		}
	}
	c.require(names != nil, errSyntax)
	if source, destination, ok := c.moveKeys(rdb.TypeZSet, replyNullArray); ok {
		c.moveScored(source, destination, names, condition)
	}
}

// moveScored moves the members that meet a condition in the destination, and
// replies with them.
func (c *Call) moveScored(source, destination keyspace.Entry, names [][]byte, condition setCondition) {
	mark, moved := c.Mark(), 0
	for _, name := range names {
		score, found := source.ZSet().Score(name)
		_, there := findElement(destination, name)
		if !found || source == destination || (condition != setAlways && there != (condition == ifPresent)) {
			continue
		}
		if !destination.Exists() {
			destination = c.create(c.Args[2], rdb.TypeZSet)
		}
		source.ZSet().Remove(name)
		destination.ZSet().Put(name, score)
		c.Array(2)
		c.Bulk(name)
		c.Double(score)
		moved++
	}
	if moved == 0 {
		c.NullArray()
		return
	}
	c.ArrayAt(mark, moved)
	c.changedItems(EventZSet, "zadd", c.Args[2], 0)
	c.tookItems(source, EventZSet, "zrem", moved)
}
