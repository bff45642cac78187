package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// pendingQuery is the long form of XPENDING.
type pendingQuery struct {
	low, high      rdb.StreamID
	limit, minIdle int64
	// consumerAt is the index of the consumer's name, which may be past the end.
	consumerAt int
}

func (q *pendingQuery) parse(c *Call) {
	if !c.require(len(c.Args) >= 6 && len(c.Args) <= 9, errSyntax) {
		return
	}
	first := 3
	if c.ArgIs(first, "idle") {
		q.minIdle = c.intArg(first + 1)
		first += 2
	}
	if c.require(first+3 <= len(c.Args), errSyntax) {
		q.limit, q.consumerAt = c.intArg(first+2), first+3
		q.low, q.high = c.boundArg(first, false), c.boundArg(first+1, true)
	}
}

func xpending(c *Call) {
	var q pendingQuery
	brief := len(c.Args) == 3
	if !brief {
		q.parse(c)
	}
	switch _, g := c.needGroup(c.Args[1], c.Args[2], ""); {
	case !g.Exists():
	case brief:
		c.replyPendingSummary(g)
	case q.consumerAt == len(c.Args):
		q.reply(c, g.Pending())
	default:
		if consumer := g.FindConsumer(c.Args[q.consumerAt]); consumer.Exists() {
			q.reply(c, consumer.Pending())
		} else {
			c.Array(0)
		}
	}
}

func (c *Call) replyPendingSummary(g keyspace.Group) {
	pending := g.Pending()
	c.Array(4)
	c.Int(pending.Len())
	if pending.Len() == 0 {
		c.Null()
		c.Null()
		c.NullArray()
		return
	}
	c.replyID(pending.At(0).ID())
	c.replyID(pending.At(pending.Len() - 1).ID())
	mark, count := c.Mark(), 0
	for consumer := range g.Consumers {
		if owned := consumer.Pending().Len(); owned > 0 {
			c.Array(2)
			c.Bulk(consumer.Name())
			c.BulkInt(int64(owned))
			count++
		}
	}
	c.ArrayAt(mark, count)
}

func (q *pendingQuery) reply(c *Call, pending keyspace.PendingList) {
	mark, count := c.Mark(), 0
	pending.Walk(pending.Rank(q.low), func(p keyspace.Pending) bool {
		if int64(count) >= q.limit || p.ID().Compare(q.high) > 0 {
			return false
		}
		idle := max(c.engine.Now-p.DeliveredAt, 0)
		if !p.Owner().Exists() {
			idle = -1
		} else if idle < q.minIdle {
			return true
		}
		c.Array(4)
		c.replyID(p.ID())
		c.Bulk(p.Owner().Name())
		c.Int64(idle)
		c.Int64(int64(p.Deliveries))
		count++
		return true
	})
	c.ArrayAt(mark, count)
}
