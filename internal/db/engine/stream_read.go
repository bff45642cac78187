package engine

import (
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// streamRead is a parsed XREAD or XREADGROUP.
type streamRead struct {
	grouped, noAck, blocks bool
	// claims says that entries pending for minIdle come before the new ones.
	claims  bool
	minIdle int64
	// groupAt is the index of the group's name, which the consumer's follows.
	groupAt         int
	limit, deadline int64
	keys            [][]byte
}

// streamSource is one of the streams of a read.
type streamSource struct {
	key    []byte
	stream *keyspace.Stream
	group  keyspace.Group
	// after is the last id that is not wanted; MaxStreamID stands for ">".
	after rdb.StreamID
}

func (r *streamRead) parse(c *Call) {
	r.grouped = c.Command.Is(catalogue.Write)
	for i := 1; i < len(c.Args); i++ {
		switch more := len(c.Args) - i - 1; {
		case more > 0 && c.ArgIs(i, "streams"):
			r.parseStreams(c, i+1)
			return
		case more > 0 && c.ArgIs(i, "block"):
			r.blocks, i = true, i+1
			r.deadline, _ = c.DeadlineIn(c.intArgOr(i, "ERR timeout is not an integer or out of range"))
		case more > 0 && c.ArgIs(i, "count"):
			i++
			r.limit = c.intArg(i)
		case more > 1 && c.ArgIs(i, "group"):
			r.requireGrouped(c, "GROUP")
			r.groupAt, i = i+1, i+2
		case more > 0 && c.ArgIs(i, "claim"): // from Redis 8.4 on
			r.requireGrouped(c, "CLAIM")
			i++
			r.claims, r.minIdle = true, c.intArgOr(i, "ERR min-idle-time is not an integer or out of range")
			c.require(r.minIdle >= 0, "ERR min-idle-time must be a positive integer")
		case c.ArgIs(i, "noack"):
			r.requireGrouped(c, "NOACK")
			r.noAck = true
		default:
			c.Error(errSyntax)
		}
	}
	c.Error(errSyntax)
}

func (r *streamRead) requireGrouped(c *Call, option string) {
	if !r.grouped {
		c.Error("ERR The " + option + " option is only supported by XREADGROUP. You called XREAD instead.")
	}
}

func (r *streamRead) parseStreams(c *Call, first int) {
	switch rest := c.Args[first:]; {
	case len(rest)%2 != 0:
		newest := "$"
		if r.grouped {
			newest = ">"
		}
		c.Error("ERR Unbalanced '" + c.Command.Name + "' list of streams: for each stream key an ID or '" + newest + "' must be specified.")
	case r.grouped && r.groupAt == 0:
		c.Error("ERR Missing GROUP option for XREADGROUP")
	default:
		r.keys = rest[:len(rest)/2]
	}
}

// idAt returns the index of the id for a key.
func (r *streamRead) idAt(c *Call, key int) int { return len(c.Args) - len(r.keys) + key }

func (r *streamRead) source(c *Call, key int) streamSource {
	from := streamSource{key: r.keys[key]}
	if r.grouped {
		from.stream, from.group = c.needGroup(from.key, c.Args[r.groupAt], " in XREADGROUP with GROUP option")
	} else {
		from.stream = c.lookupStream(from.key)
	}
	from.after = r.position(c, r.idAt(c, key), from.stream)
	return from
}

func (r *streamRead) position(c *Call, i int, s *keyspace.Stream) (after rdb.StreamID) {
	switch {
	case c.ArgIs(i, ">") && r.grouped:
		return keyspace.MaxStreamID
	case c.ArgIs(i, ">"):
		c.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
		return after
	case !c.ArgIs(i, "$") && !c.ArgIs(i, "+"):
		return c.idArg(i)
	case r.grouped:
		symbol := string(c.Args[i])
		c.Error("ERR The " + symbol + " ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer " +
			"by specifying a proper ID, or use the > ID to get new messages. The " + symbol + " ID would just return an empty result set.")
		return after
	case s == nil:
		return zeroID
	case c.ArgIs(i, "$"):
		return s.LastID
	}
	top, _ := s.Edge(true)
	after, _ = previousID(top.ID)
	if s.Length == 0 {
		after = s.LastID
	}
	return after
}

func xread(c *Call) {
	var r streamRead
	r.parse(c)
	sources := make([]streamSource, 0, 4)
	for key := range r.keys {
		sources = append(sources, r.source(c, key))
	}
	if c.failed {
		return
	}
	mark, served := c.Mark(), 0
	for _, from := range sources {
		if from.stream != nil && r.serve(c, from) {
			served++
		}
	}
	switch {
	case served > 0 && c.RESP3:
		c.MapAt(mark, served)
	case served > 0:
		c.ArrayAt(mark, served)
	case !r.blocks || !r.wait(c, sources):
		c.NullArray()
	}
}

func (r *streamRead) wait(c *Call, sources []streamSource) bool {
	args := slices.Clone(c.Args)
	for key, from := range sources {
		// Run again, "$" would always lie behind what has arrived.
		if i := r.idAt(c, key); c.ArgIs(i, "$") {
			args[i] = keyspace.AppendStreamID(nil, from.after)
		}
	}
	return c.block(blockRequest{keys: r.keys, needs: rdb.TypeStream, deadline: r.deadline, onLoss: r.grouped, args: args})
}

// serve replies for one stream, unless that has nothing new.
func (r *streamRead) serve(c *Call, from streamSource) bool {
	var consumer keyspace.Consumer
	history := r.grouped && from.after != keyspace.MaxStreamID
	if r.grouped {
		consumer = c.consumerOf(from.key, from.group, c.Args[r.groupAt+1], c.engine.Now)
		if !history {
			from.after = from.group.LastID
		}
	}
	var idle []rdb.StreamID
	if r.claims && !history {
		idle = r.idleEntries(c, from)
	}
	if !history && len(idle) == 0 && !hasEntryAfter(from.stream, from.after) {
		return false
	}
	if !c.RESP3 {
		c.Array(2)
	}
	c.Bulk(from.key)
	switch start, _ := nextID(from.after); {
	case history:
		r.redeliver(c, from, consumer, start)
	case r.grouped:
		mark := c.Mark()
		count := r.claim(c, from, consumer, idle)
		if (count == 0 || int64(count) != r.limit) && hasEntryAfter(from.stream, from.after) {
			count = r.deliver(c, from, consumer, start, count)
		}
		c.ArrayAt(mark, count)
	default:
		c.replyEntries(from.stream, start, keyspace.MaxStreamID, false, r.limit)
	}
	return true
}

func hasEntryAfter(s *keyspace.Stream, id rdb.StreamID) bool {
	top, _ := s.Edge(true)
	return top.ID.Compare(id) > 0
}

// deliver gives a consumer entries that are new to its group. It goes on from
// count entries in the reply, and returns how many there are now.
func (r *streamRead) deliver(c *Call, from streamSource, consumer keyspace.Consumer, start rdb.StreamID, count int) int {
	s, g, delivery := from.stream, from.group, rdb.Pending{DeliveredAt: c.engine.Now, Deliveries: 1}
	var log *effectArgs
	if !r.noAck {
		consumer.ActiveAt, log = c.engine.Now, c.beginClaimLog(from.key, g, consumer)
	}
	s.Range(start, keyspace.MaxStreamID, false, func(e keyspace.StreamEntry) bool {
		advance(s, g, e.ID)
		if !r.noAck {
			// It is pending already if the group was set back.
			p := g.FindPending(e.ID)
			if !p.Exists() {
				p = g.AddPending(e.ID)
			}
			p.Pending = delivery
			g.Assign(p, consumer)
			log.id(e.ID)
		}
		if r.claims {
			c.replyClaimed(e, 0, 0)
		} else {
			c.replyEntry(e)
		}
		count++
		return int64(count) != r.limit
	})
	endClaimLog(log, delivery)
	c.logGroupPosition(from.key, g)
	return count
}

// redeliver gives a consumer its pending entries again. Redis logs nothing for
// this, and so forgets the deliveries on a restart.
func (r *streamRead) redeliver(c *Call, from streamSource, consumer keyspace.Consumer, start rdb.StreamID) {
	mark, count, pending := c.Mark(), 0, consumer.Pending()
	pending.Walk(pending.Rank(start), func(p keyspace.Pending) bool {
		if e, found := from.stream.Find(p.ID()); found {
			p.Pending = rdb.Pending{DeliveredAt: c.engine.Now, Deliveries: oneMoreDelivery(p)}
			c.logClaim(from.key, from.group, p)
			c.replyEntry(e)
		} else {
			c.Array(2)
			c.replyID(p.ID())
			c.NullArray()
		}
		count++
		return int64(count) != r.limit
	})
	c.ArrayAt(mark, count)
}
