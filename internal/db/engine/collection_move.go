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

func (c *Call) listBatchArgs() (batch listBatch, ok bool) {
	switch len(c.Args) {
	case 5:
		return listBatch{count: 1}, true
	case 8:
	default:
		c.Error(errSyntax)
		return batch, false
	}
	if batch.upTo, ok = c.eitherArg(5, "count", "exactly"); ok {
		batch.count, ok = c.atLeastArg(6, 1, errCountPositive)
	}
	if ok {
		batch.inBulk, ok = c.eitherArg(7, "bulk", "obo")
	}
	return batch, ok
}

func lmovem(c *Call) {
	from, to, ok := c.listEndArgs()
	if !ok {
		return
	}
	batch, ok := c.listBatchArgs()
	if !ok {
		return
	}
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
func (c *Call) zmoveSpanArgs() (selectIn func(keyspace.ZSet) rankSpan, ok bool) {
	r, next, count := zsetRange{high: rangeEnd{index: -1}}, 4, int64(1)
	low := true
	if c.ArgIs(3, "byscore") && len(c.Args) >= 6 {
		r, ok = byScore.rangeArgs(c, 4, 5)
		next, count = 6, math.MaxInt64
	} else {
		low, ok = c.eitherArg(3, "min", "max")
	}
	switch {
	case !ok || next == len(c.Args):
	case next+2 == len(c.Args) && c.ArgIs(next, "count"):
		count, ok = c.atLeastArg(next+1, 1, errCountPositive)
	default:
		c.Error(errSyntax)
		ok = false
	}
	return func(z keyspace.ZSet) rankSpan { return r.span(z, !low).limited(0, count) }, ok
}

func zmove(c *Call) {
	selectIn, ok := c.zmoveSpanArgs()
	if !ok {
		return
	}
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
	condition, ok := setAlways, true
	for i := 3; ok && i < len(c.Args); i++ {
		switch named := setConditionNamed(c.Args[i]); {
		case names == nil && c.ArgIs(i, "members"):
			names, ok = c.countedArgs(i+1, 1, "ERR invalid number of members")
			i += 1 + len(names)
		case (named == ifAbsent || named == ifPresent) && (condition == setAlways || condition == named):
			condition = named
		default:
			c.Error(errSyntax)
			ok = false
		}
	}
	switch {
	case !ok:
	case names == nil:
		c.Error(errSyntax)
	default:
		if source, destination, ok := c.moveKeys(rdb.TypeZSet, replyNullArray); ok {
			c.moveScored(source, destination, names, condition)
		}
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
