package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

func (c *Call) countField(name string, n int64) {
	c.BulkString(name)
	c.Int64(n)
}

func (c *Call) idField(name string, id rdb.StreamID) {
	c.BulkString(name)
	c.replyID(id)
}

// openNamed opens a map of some pairs, and gives the first.
func (c *Call) openNamed(pairs int, name []byte) {
	c.Map(pairs)
	c.BulkString("name")
	c.Bulk(name)
}

func xinfoStream(c *Call) {
	const usualLimit = 10
	s := c.needStream(c.Args[2])
	switch full := c.ArgIs(3, "full"); {
	case s == nil:
	case len(c.Args) == 3:
		c.replyStreamBrief(s)
	case full && len(c.Args) == 4:
		c.replyStreamFull(s, usualLimit)
	case full && len(c.Args) == 6 && c.ArgIs(4, "count"):
		if limit, ok := c.IntArg(5); limit < 0 {
			c.replyStreamFull(s, usualLimit)
		} else if ok {
			c.replyStreamFull(s, limit)
		}
	default:
		c.SubcommandError()
	}
}

func (c *Call) replyStreamCounters(s *keyspace.Stream, morePairs int) {
	c.Map(7 + morePairs)
	c.countField("length", int64(s.Length))
	c.countField("radix-tree-keys", int64(s.Nodes()))
	// There is no radix tree here. This is what a flat one would have.
	c.countField("radix-tree-nodes", int64(s.Nodes()+1))
	c.idField("last-generated-id", s.LastID)
	c.idField("max-deleted-entry-id", s.MaxDeletedID)
	c.countField("entries-added", int64(s.EntriesAdded))
	c.idField("recorded-first-entry-id", s.FirstID)
}

func (c *Call) replyStreamBrief(s *keyspace.Stream) {
	c.replyStreamCounters(s, 3)
	c.countField("groups", int64(s.Groups))
	for i, name := range [...]string{"first-entry", "last-entry"} {
		c.BulkString(name)
		if entry, found := s.Edge(i == 1); found {
			c.replyEntry(entry)
		} else {
			c.Null()
		}
	}
}

// replyStreamFull gives up to limit items of each list; 0 is no limit.
func (c *Call) replyStreamFull(s *keyspace.Stream, limit int64) {
	c.replyStreamCounters(s, 2)
	c.BulkString("entries")
	c.replyEntries(s, zeroID, keyspace.MaxStreamID, false, limit)
	c.BulkString("groups")
	c.Array(int(s.Groups))
	for g := range s.AllGroups {
		c.openNamed(7, g.Name())
		c.replyGroupPosition(s, g)
		c.replyPendingFields(g.Pending(), limit, true)
		c.BulkString("consumers")
		c.Array(g.ConsumerCount())
		for consumer := range g.Consumers {
			c.openNamed(5, consumer.Name())
			c.countField("seen-time", consumer.SeenAt)
			c.countField("active-time", consumer.ActiveAt)
			c.replyPendingFields(consumer.Pending(), limit, false)
		}
	}
}

func (c *Call) replyPendingFields(pending keyspace.PendingList, limit int64, withOwner bool) {
	c.countField("pel-count", int64(pending.Len()))
	c.BulkString("pending")
	mark, count := c.Mark(), 0
	pending.All(func(p keyspace.Pending) bool {
		if withOwner {
			c.Array(4)
			c.replyID(p.ID())
			c.Bulk(p.Owner().Name())
		} else {
			c.Array(3)
			c.replyID(p.ID())
		}
		c.Int64(p.DeliveredAt)
		c.Int64(int64(p.Deliveries))
		count++
		return int64(count) != limit
	})
	c.ArrayAt(mark, count)
}

func (c *Call) replyGroupPosition(s *keyspace.Stream, g keyspace.Group) {
	c.idField("last-delivered-id", g.LastID)
	c.BulkString("entries-read")
	if g.EntriesRead == keyspace.UnknownEntriesRead {
		c.Null()
	} else {
		c.Int64(g.EntriesRead)
	}
	c.BulkString("lag")
	if lag, known := lagOf(s, g); known {
		c.Int64(lag)
	} else {
		c.Null()
	}
}

func xinfoGroups(c *Call) {
	s := c.needStream(c.Args[2])
	if s == nil {
		return
	}
	c.Array(int(s.Groups))
	for g := range s.AllGroups {
		c.openNamed(6, g.Name())
		c.countField("consumers", int64(g.ConsumerCount()))
		c.countField("pending", int64(g.Pending().Len()))
		c.replyGroupPosition(s, g)
	}
}

func xinfoConsumers(c *Call) {
	g := c.namedGroup(c.needStream(c.Args[2]))
	if !g.Exists() {
		return
	}
	c.Array(g.ConsumerCount())
	for consumer := range g.Consumers {
		inactive := consumer.ActiveAt
		if inactive != -1 {
			inactive = c.engine.Now - inactive
		}
		c.openNamed(4, consumer.Name())
		c.countField("pending", int64(consumer.Pending().Len()))
		c.countField("idle", max(c.engine.Now-consumer.SeenAt, 0))
		c.countField("inactive", inactive)
	}
}
