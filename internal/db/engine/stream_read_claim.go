package engine

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// idleEntries returns the pending entries to claim: those that were released, in
// that order, and then the others from the longest idle. Deleted ones stay pending.
func (r *streamRead) idleEntries(c *Call, from streamSource) (ids []rdb.StreamID) {
	var idle []keyspace.Pending
	for p := range from.group.Pending().All {
		if p.Owner().Exists() && c.engine.Now-p.DeliveredAt >= r.minIdle {
			idle = append(idle, p)
		}
	}
	slices.SortStableFunc(idle, func(a, b keyspace.Pending) int { return cmp.Compare(a.DeliveredAt, b.DeliveredAt) })
	for _, p := range slices.Concat(slices.Collect(from.group.Released().All), idle) {
		if from.stream.Has(p.ID()) && (r.limit <= 0 || int64(len(ids)) < r.limit) {
			ids = append(ids, p.ID())
		}
	}
	return ids
}

// claim gives a consumer pending entries, and returns how many.
func (r *streamRead) claim(c *Call, from streamSource, consumer keyspace.Consumer, ids []rdb.StreamID) int {
	now, g := c.engine.Now, from.group
	for _, id := range ids {
		p := g.FindPending(id)
		entry, _ := from.stream.Find(id)
		c.replyClaimed(entry, now-p.DeliveredAt, p.Deliveries)
		p.Pending = rdb.Pending{DeliveredAt: now, Deliveries: oneMoreDelivery(p)}
		g.Assign(p, consumer)
		consumer.ActiveAt = now
		c.logClaim(from.key, g, p)
	}
	return len(ids)
}

func (c *Call) replyClaimed(e keyspace.StreamEntry, idle int64, deliveries uint64) {
	c.Array(4)
	c.replyIDAndFields(e)
	c.Int64(idle)
	c.Int64(int64(deliveries))
}
