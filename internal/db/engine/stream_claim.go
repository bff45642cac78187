package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// beginClaimLog opens an XCLAIM that takes ids until endClaimLog.
func (c *Call) beginClaimLog(key []byte, g keyspace.Group, consumer keyspace.Consumer) *effectArgs {
	return c.logAs("XCLAIM").arg(key, g.Name(), consumer.Name()).word("0")
}

func endClaimLog(log *effectArgs, delivery rdb.Pending) {
	log.word("TIME").number(delivery.DeliveredAt).word("RETRYCOUNT").number(int64(delivery.Deliveries)).word("FORCE").word("JUSTID")
}

func (c *Call) logClaim(key []byte, g keyspace.Group, p keyspace.Pending) {
	c.MarkDirty(1)
	endClaimLog(c.beginClaimLog(key, g, p.Owner()).id(p.ID()), p.Pending)
}

// oneMoreDelivery stops at the count that XNACK FATAL sets.
func oneMoreDelivery(p keyspace.Pending) uint64 { return min(p.Deliveries, math.MaxInt64-1) + 1 }

// claim is what XCLAIM and XAUTOCLAIM do to each entry.
type claim struct {
	stream   *keyspace.Stream
	group    keyspace.Group
	consumer keyspace.Consumer

	now, minIdle, deliveredAt int64
	// deliveries replaces the count of deliveries, unless it is negative.
	deliveries    int64
	force, justID bool
	lastID        rdb.StreamID
}

type claimOutcome uint8

const (
	claimSkipped claimOutcome = iota
	claimTaken                // and replied with
	claimDropped              // the entry is gone, and now pending no more
)

func (cl *claim) take(c *Call, id rdb.StreamID) claimOutcome {
	key, g := c.Args[1], cl.group
	p := g.FindPending(id)
	entry, found := cl.stream.Find(id)
	switch {
	case !found && p.Exists() && (!c.Session.fromLog || c.engine.follows(target.DropsDeletedPending)):
		g.RemovePending(p)
		c.MarkDirty(1)
		c.logAs("XACK").arg(key, g.Name()).id(id)
		return claimDropped
	case !p.Exists() && (!found || !cl.force):
		return claimSkipped
	case !p.Exists():
		p = g.AddPending(id)
		p.Deliveries = 1
	case cl.minIdle > 0 && p.Owner().Exists() && cl.now-p.DeliveredAt < cl.minIdle:
		return claimSkipped
	}
	p.DeliveredAt = cl.deliveredAt
	if cl.deliveries >= 0 {
		p.Deliveries = uint64(cl.deliveries)
	} else if !cl.justID {
		p.Deliveries = oneMoreDelivery(p)
	}
	if !cl.consumer.Exists() {
		cl.consumer = c.consumerOf(key, g, c.Args[3], cl.now)
	}
	g.Assign(p, cl.consumer)
	cl.consumer.ActiveAt = cl.now
	c.logClaim(key, g, p)
	if cl.justID || !found {
		c.replyID(id)
	} else {
		c.replyEntry(entry)
	}
	return claimTaken
}

// parseOptions parses the options of XCLAIM from argument i on.
func (cl *claim) parseOptions(c *Call, i int) {
	for ; i < len(c.Args); i++ {
		switch hasValue := i+1 < len(c.Args); {
		case c.ArgIs(i, "force"):
			cl.force = true
		case c.ArgIs(i, "justid"):
			cl.justID = true
		case hasValue && c.ArgIs(i, "idle"):
			i++
			cl.deliveredAt = cl.now - c.intArgOr(i, "ERR Invalid IDLE option argument for XCLAIM")
		case hasValue && c.ArgIs(i, "time"):
			i++
			cl.deliveredAt = c.intArgOr(i, "ERR Invalid TIME option argument for XCLAIM")
		case hasValue && c.ArgIs(i, "retrycount"):
			i++
			cl.deliveries = c.intArgOr(i, "ERR Invalid RETRYCOUNT option argument for XCLAIM")
		case hasValue && c.ArgIs(i, "lastid"):
			i++
			cl.lastID = c.idArg(i)
		default:
			c.Error("ERR Unrecognized XCLAIM option '" + string(c.Args[i]) + "'")
		}
	}
	switch {
	case cl.deliveredAt >= 0 && c.Session.Replaying:
		// The claim happened then, whatever the clock says now.
		cl.now = cl.deliveredAt
	case cl.deliveredAt < 0 || cl.deliveredAt > cl.now:
		cl.deliveredAt = cl.now
	}
}

func newClaim(c *Call) claim {
	return claim{now: c.engine.Now, deliveredAt: c.engine.Now, deliveries: -1}
}

func xclaim(c *Call) {
	cl := newClaim(c)
	cl.stream, cl.group = c.needGroup(c.Args[1], c.Args[2], "")
	cl.minIdle = c.intArgOr(4, "ERR Invalid min-idle-time argument for XCLAIM")
	end := 5
	for ; end < len(c.Args); end++ {
		if _, isID := parseID(c.Args[end], 0); !isID {
			break
		}
	}
	cl.parseOptions(c, end)
	if c.failed {
		return
	}
	if cl.lastID.Compare(cl.group.LastID) > 0 {
		cl.group.LastID = cl.lastID
		c.logGroupPosition(c.Args[1], cl.group)
	}
	if !c.Session.fromLog || cl.group.FindConsumer(c.Args[3]).Exists() {
		cl.consumer = c.consumerOf(c.Args[1], cl.group, c.Args[3], cl.now)
	}
	mark, count := c.Mark(), 0
	for id := range streamIDs(c.Args[5:end]) {
		if cl.take(c, id) == claimTaken {
			count++
		}
	}
	if !cl.consumer.Exists() && c.engine.follows(target.AddsIdleConsumer) {
		c.consumerOf(c.Args[1], cl.group, c.Args[3], cl.now)
	}
	c.ArrayAt(mark, count)
}

func xautoclaim(c *Call) {
	const errCount, highestCount = "ERR COUNT must be > 0", math.MaxInt64 / 16
	cl, limit := newClaim(c), int64(100)
	cl.minIdle = c.intArgOr(4, "ERR Invalid min-idle-time argument for XAUTOCLAIM")
	start := c.boundArg(5, false)
	for i := 6; i < len(c.Args); i++ {
		switch {
		case c.ArgIs(i, "count") && i+1 < len(c.Args):
			i++
			limit = c.atLeastArg(i, 1, errCount)
			c.require(limit <= highestCount, errCount)
		case c.ArgIs(i, "justid"):
			cl.justID = true
		default:
			c.Error(errSyntax)
		}
	}
	cl.stream, cl.group = c.needGroup(c.Args[1], c.Args[2], "")
	if cl.group.Exists() {
		cl.consumer = c.consumerOf(c.Args[1], cl.group, c.Args[3], cl.now)
		cl.sweep(c, start, limit)
	}
}

// sweep claims or drops up to limit entries from an id on.
func (cl *claim) sweep(c *Call, start rdb.StreamID, limit int64) {
	const looksPerEntry = 10
	var dropped []rdb.StreamID
	pending, mark, taken := cl.group.Pending(), c.Mark(), 0
	rank := pending.Rank(start)
	for looks := limit * looksPerEntry; looks > 0 && int64(taken+len(dropped)) < limit && rank < pending.Len(); looks-- {
		switch id := pending.At(rank).ID(); cl.take(c, id) {
		case claimDropped:
			dropped = append(dropped, id)
		case claimTaken:
			taken++
			rank++
		case claimSkipped:
			rank++
		}
	}
	next := zeroID
	if rank < pending.Len() {
		next = pending.At(rank).ID()
	}
	// The cursor comes first in the reply, and is known last.
	claimed := append([]byte(nil), c.Buf[mark:]...)
	c.Rewind(mark)
	c.Array(3)
	c.replyID(next)
	c.Array(taken)
	c.Buf = append(c.Buf, claimed...)
	c.Array(len(dropped))
	for _, id := range dropped {
		c.replyID(id)
	}
}

func xack(c *Call) {
	_, g := c.lookupGroup(c.Args[1], c.Args[2])
	if c.failed || g.Exists() && !c.checkIDs(c.Args[3:]) {
		return
	}
	count := 0
	for id := range streamIDs(c.Args[3:]) {
		if g.Exists() && g.Acknowledge(id) {
			c.MarkDirty(1)
			count++
		}
	}
	c.Int(count)
}
