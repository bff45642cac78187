package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

var zsetCommands = Handlers{
	"zadd":    func(c *Call) { c.addScores(zaddOptions{}) },
	"zincrby": func(c *Call) { c.addScores(zaddOptions{increment: true}) },
	"zrem":    removeNamed(rdb.TypeZSet, EventZSet, "zrem"), "zcard": replyLen(rdb.TypeZSet),
	"zscore": replyOne(rdb.TypeZSet, (*Call).memberScore), "zmscore": replyEach(rdb.TypeZSet, (*Call).memberScore),
	"zrank": zsetLow.rank, "zrevrank": zsetHigh.rank, "zscan": replyScan(rdb.TypeZSet),
	"zrandmember": replyRandom(rdb.TypeZSet, "withscores", withScores), "zpopmin": zsetLow.pop,
	"zpopmax": zsetHigh.pop, "bzpopmin": zsetLow.blockingPop, "bzpopmax": zsetHigh.blockingPop, "zmpop": zmpop,
	"bzmpop": zmpop,
}

type zaddOptions struct{ onlyNew, onlyOld, onlyGreater, onlyLess, countChanged, increment bool }

// parse reads the options and returns the index of the first score.
func (o *zaddOptions) parse(c *Call) (first int) {
	for first = 2; first < len(c.Args) && o.take(c.Args[first]); {
		first++
	}
	left := len(c.Args) - first
	c.require(left > 0 && left%2 == 0, errSyntax)
	c.require(!o.onlyNew || !o.onlyOld, "ERR XX and NX options at the same time are not compatible")
	if o.onlyGreater && o.onlyLess || o.onlyNew && (o.onlyGreater || o.onlyLess) {
		c.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	}
	c.require(!o.increment || left == 2, "ERR INCR option supports a single increment-element pair")
	return first
}

func (o *zaddOptions) take(arg []byte) bool {
	switch {
	case isWord(arg, "nx"):
		o.onlyNew = true
	case isWord(arg, "xx"):
		o.onlyOld = true
	case isWord(arg, "gt"):
		o.onlyGreater = true
	case isWord(arg, "lt"):
		o.onlyLess = true
	case isWord(arg, "ch"):
		o.countChanged = true
	case isWord(arg, "incr"):
		o.increment = true
	default:
		return false
	}
	return true
}

// decide returns the score that a member is to have, and whether the options
// let it be set. An increment may give NaN.
func (o *zaddOptions) decide(z keyspace.ZSet, member []byte, score float64) (float64, bool) {
	if *o == (zaddOptions{countChanged: o.countChanged}) {
		return score, true
	}
	old, exists := z.Score(member)
	if !exists {
		return score, !o.onlyOld
	}
	if o.increment {
		score += old
	}
	refused := o.onlyNew || (o.onlyGreater && score <= old) || (o.onlyLess && score >= old)
	return score, !refused
}

func (c *Call) addScores(options zaddOptions) {
	first := options.parse(c)
	// A rewritten log has up to 64 members in a command.
	var room [64]float64
	scores := room[:0]
	for i := first; i < len(c.Args); i += 2 {
		scores = append(scores, c.floatArg(i))
	}
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeZSet)
	switch {
	case !ok:
		return
	case entry.Exists():
	case !options.onlyOld:
		entry = c.create(c.Args[1], rdb.TypeZSet)
	case options.increment:
		c.Null()
		return
	default:
		c.Int(0)
		return
	}
	if options.increment {
		c.incrementScore(entry.ZSet(), &options, c.Args[first+1], scores[0])
	} else {
		c.putScores(entry.ZSet(), &options, c.Args[first:], scores)
	}
}

func (c *Call) putScores(z keyspace.ZSet, options *zaddOptions, pairs [][]byte, scores []float64) {
	z.Reserve(len(scores), len(pairs[1]))
	length, changed := z.Len(), 0
	for i, score := range scores {
		member := pairs[2*i+1]
		if _, allowed := options.decide(z, member, score); allowed && z.Change(member, score) {
			changed++
		}
	}
	if changed > 0 {
		c.changedItems(EventZSet, "zadd", c.Args[1], changed)
	}
	if options.countChanged {
		c.Int(changed)
	} else {
		c.Int(z.Len() - length)
	}
}

func (c *Call) incrementScore(z keyspace.ZSet, options *zaddOptions, member []byte, increment float64) {
	switch score, allowed := options.decide(z, member, increment); {
	case !allowed:
		c.Null()
	case math.IsNaN(score):
		c.fail("ERR resulting score is not a number (NaN)")
	default:
		if z.Change(member, score) {
			c.changed(EventZSet, "zincr", c.Args[1])
		}
		c.Double(score)
	}
}

func (c *Call) memberScore(entry keyspace.Entry, member []byte) {
	if el, found := findElement(entry, member); found {
		c.Double(el.score)
	} else {
		c.Null()
	}
}

// zsetEnd is the low or the high end of a sorted set, with the words that go with it.
type zsetEnd struct {
	high           bool
	popEvent, pops string
}

var (
	zsetLow  = &zsetEnd{false, "zpopmin", "ZPOPMIN"}
	zsetHigh = &zsetEnd{true, "zpopmax", "ZPOPMAX"}
)

func (end *zsetEnd) rank(c *Call) {
	withScore, missing := len(c.Args) == 4, replyNull
	c.requireArity(len(c.Args) <= 4)
	if withScore {
		c.require(c.ArgIs(3, "withscore"), errSyntax)
		missing = replyNullArray
	}
	entry, ok := c.existing(rdb.TypeZSet, missing)
	if !ok {
		return
	}
	rank, score, found := entry.ZSet().Rank(c.Args[2])
	if end.high {
		rank = entry.Len() - 1 - rank
	}
	switch {
	case !found:
		missing(c)
	case withScore:
		c.Array(2)
		c.Int(rank)
		c.Double(score)
	default:
		c.Int(rank)
	}
}

// span returns the count members at this end.
func (end *zsetEnd) span(z keyspace.ZSet, count int) rankSpan {
	if end.high {
		return rankSpan{first: z.Len() - count, count: count, down: true}
	}
	return rankSpan{count: count}
}

// take replies with count members and scores, without a header, and removes them.
func (end *zsetEnd) take(c *Call, z keyspace.ZSet, count int, nested bool) {
	span := end.span(z, count)
	span.each(z, func(el element) {
		if nested {
			c.Array(2)
		}
		c.Bulk(el.name)
		c.Double(el.score)
	})
	z.RemoveRange(span.first, count)
	c.tookItems(z.Entry, EventZSet, end.popEvent, count)
}

func (end *zsetEnd) pop(c *Call) {
	wanted := c.popCountArg()
	entry, ok := c.existing(rdb.TypeZSet, replyEmptyArray)
	if !ok {
		return
	}
	count, counted := atMost(wanted, entry), len(c.Args) == 3
	if counted {
		c.elementArray(count, withScores)
	} else {
		c.Array(2)
	}
	end.take(c, entry.ZSet(), count, counted && c.RESP3)
}

func (end *zsetEnd) blockingPop(c *Call) {
	if entry, ok := c.blockingPopSource(rdb.TypeZSet); ok {
		c.logAs(end.pops).arg(entry.Key())
		c.Array(3)
		c.Bulk(entry.Key())
		end.take(c, entry.ZSet(), 1, false)
	}
}

func zsetEndOf(low bool) *zsetEnd {
	if low {
		return zsetLow
	}
	return zsetHigh
}

func zmpop(c *Call) {
	request := c.multiPopArgs("min", "max")
	if entry, ok := c.popSource(request.keys, rdb.TypeZSet, request.deadline); ok {
		end := zsetEndOf(request.first)
		end.take(c, entry.ZSet(), c.beginMultiPop(entry, end.pops, request.count), true)
	}
}
