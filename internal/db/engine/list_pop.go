package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

var listPopCommands = Handlers{
	"lpop": listHead.pop, "rpop": listTail.pop, "blpop": listHead.blockingPop, "brpop": listTail.blockingPop,
	"lmpop": lmpop, "blmpop": lmpop, "lmove": lmove, "blmove": lmove, "rpoplpush": rpoplpush,
	"brpoplpush": rpoplpush,
}

func listEndOf(head bool) *listEnd {
	if head {
		return listHead
	}
	return listTail
}

// index returns where the count items at this end of a list begin.
func (end *listEnd) index(list keyspace.List, count int) int {
	if end.head {
		return 0
	}
	return list.Len() - count
}

// take replies with count items, without a header, and removes them.
func (end *listEnd) take(c *Call, list keyspace.List, count int) {
	c.listItems(list, end.index(list, 1), count, !end.head)
	list.RemoveRange(end.index(list, count), count)
	c.tookItems(list.Entry, EventList, end.popEvent, count)
}

func (end *listEnd) pop(c *Call) {
	c.requireArity(len(c.Args) <= 3)
	if len(c.Args) == 2 {
		if entry, ok := c.existing(rdb.TypeList, replyNull); ok {
			end.take(c, entry.List(), 1)
		}
		return
	}
	count := c.popCountArg()
	if entry, ok := c.existing(rdb.TypeList, replyNullArray); ok {
		c.Array(atMost(count, entry))
		end.take(c, entry.List(), atMost(count, entry))
	}
}

func (end *listEnd) blockingPop(c *Call) {
	if entry, ok := c.blockingPopSource(rdb.TypeList); ok {
		c.logAs(end.pops).arg(entry.Key())
		c.Array(2)
		c.Bulk(entry.Key())
		end.take(c, entry.List(), 1)
	}
}

func lmpop(c *Call) {
	request := c.multiPopArgs("left", "right")
	if entry, ok := c.popSource(request.keys, rdb.TypeList, request.deadline); ok {
		end := listEndOf(request.first)
		end.take(c, entry.List(), c.beginMultiPop(entry, end.pops, request.count))
	}
}

// listEndArgs parses arguments 3 and 4 as the ends that a move takes from and adds to.
func (c *Call) listEndArgs() (from, to *listEnd) {
	return listEndOf(c.eitherArg(3, "left", "right")), listEndOf(c.eitherArg(4, "left", "right"))
}

func lmove(c *Call) {
	from, to := c.listEndArgs()
	c.moveListItem(from, to, "LMOVE")
}

func rpoplpush(c *Call) { c.moveListItem(listTail, listHead, "RPOPLPUSH") }

// moveListItem serves the blocking forms too, which end in a timeout and are
// logged under the plain name.
func (c *Call) moveListItem(from, to *listEnd, plainName string) {
	last, blocking := len(c.Args)-1, c.Command.Is(catalogue.Blocking)
	var deadline int64
	if blocking {
		deadline = c.timeoutArg(last)
	}
	source, ok := c.lookupAs(c.Args[1], rdb.TypeList)
	if !ok {
		return
	}
	if !source.Exists() {
		if !blocking || !c.block(blockRequest{keys: c.Args[1:2], needs: rdb.TypeList, deadline: deadline}) {
			c.Null()
		}
		return
	}
	destination, ok := c.lookupOrCreate(c.Args[2], rdb.TypeList)
	if !ok {
		return
	}
	if blocking {
		c.logAs(plainName).arg(c.Args[1:last]...)
	}
	index := from.index(source.List(), 1)
	item := c.keptBulk(source.List().At(index))
	source.List().RemoveRange(index, 1)
	destination.List().Push(to.head, item)
	c.changedItems(EventList, to.pushEvent, c.Args[2], 0)
	c.tookItems(source, EventList, from.popEvent, 1)
}
