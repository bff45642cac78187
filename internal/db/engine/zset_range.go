package engine

import (
	"bytes"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

var zsetRangeCommands = Handlers{
	"zrange": replyRange(zsetQuery{open: true}), "zrevrange": replyRange(zsetQuery{reverse: true}),
	"zrangebyscore":    replyRange(zsetQuery{by: byScore}),
	"zrevrangebyscore": replyRange(zsetQuery{by: byScore, reverse: true}),
	"zrangebylex":      replyRange(zsetQuery{by: byLex}),
	"zrevrangebylex":   replyRange(zsetQuery{by: byLex, reverse: true}), "zrangestore": zrangestore,
	"zcount": byScore.count, "zlexcount": byLex.count, "zremrangebyrank": byRank.remove,
	"zremrangebyscore": byScore.remove, "zremrangebylex": byLex.remove,
}

// rankSpan is a run of members from rank first on, to be visited upwards or down.
// Every kind of range comes down to one.
type rankSpan struct {
	first, count int
	down         bool
}

func (s rankSpan) each(z keyspace.ZSet, visit func(element)) {
	if s.count == 0 {
		return
	}
	if s.down {
		s.first += s.count - 1
	}
	z.Walk(s.first, s.down, func(member []byte, score float64) bool {
		visit(element{name: member, score: score})
		s.count--
		return s.count > 0
	})
}

// limited applies LIMIT, in which a negative count is no bound.
func (s rankSpan) limited(offset, count int64) rankSpan {
	if offset < 0 || offset >= int64(s.count) {
		return rankSpan{}
	}
	left := s.count - int(offset)
	kept := left
	if count >= 0 {
		kept = int(min(count, int64(left)))
	}
	if s.down {
		return rankSpan{s.first + left - kept, kept, true}
	}
	return rankSpan{s.first + int(offset), kept, false}
}

// rangeKind says what the ends of a range are.
type rangeKind uint8

const (
	byRank rangeKind = iota
	byScore
	byLex
)

var rangeErrors = [...]string{
	byRank:  errNotInteger,
	byScore: "ERR min or max is not a float",
	byLex:   "ERR min or max not valid string range item",
}

// rangeEnd is one end of a range, of any kind.
type rangeEnd struct {
	index     int64
	score     float64
	name      []byte
	exclusive bool
	// infinity is -1 for the name "-", and 1 for "+".
	infinity int
}

type zsetRange struct {
	by        rangeKind
	low, high rangeEnd
}

// rangeArgs parses two arguments as a range.
func (by rangeKind) rangeArgs(c *Call, lowAt, highAt int) zsetRange {
	low, lowOK := by.parseEnd(c.Args[lowAt])
	high, highOK := by.parseEnd(c.Args[highAt])
	c.require(lowOK && highOK, rangeErrors[by])
	return zsetRange{by, low, high}
}

func (by rangeKind) parseEnd(arg []byte) (end rangeEnd, ok bool) {
	end.name, end.exclusive = bytes.CutPrefix(arg, []byte("("))
	switch {
	case by == byRank:
		end.index, ok = numtext.ParseInt(arg)
	case by == byScore:
		end.score, ok = numtext.ParseBound(end.name)
	case end.exclusive:
		ok = true
	case string(arg) == "-":
		end.infinity, ok = -1, true
	case string(arg) == "+":
		end.infinity, ok = 1, true
	default:
		end.name, ok = bytes.CutPrefix(arg, []byte("["))
	}
	return end, ok
}

// compare returns -1, 0 or 1 as a member lies below, at or above an end.
func (r *zsetRange) compare(end *rangeEnd, member []byte, score float64) int {
	switch {
	case r.by == byLex && end.infinity != 0:
		return -end.infinity
	case r.by == byLex:
		return bytes.Compare(member, end.name)
	case score < end.score:
		return -1
	case score > end.score:
		return 1
	}
	return 0
}

func (r *zsetRange) aboveLow(member []byte, score float64) bool {
	order := r.compare(&r.low, member, score)
	return order > 0 || (order == 0 && !r.low.exclusive)
}

func (r *zsetRange) pastHigh(member []byte, score float64) bool {
	order := r.compare(&r.high, member, score)
	return order > 0 || (order == 0 && r.high.exclusive)
}

// span finds the members in the range. In reverse, ranks count from the top.
func (r *zsetRange) span(z keyspace.ZSet, reverse bool) rankSpan {
	if r.by == byRank {
		first, count := clampRange(r.low.index, r.high.index, z.Len())
		if reverse {
			first = z.Len() - first - count
		}
		return rankSpan{first, count, reverse}
	}
	if r.by == byLex && z.Packed() {
		return r.walkedSpan(z, reverse)
	}
	first := z.Search(r.aboveLow)
	return rankSpan{first, max(z.Search(r.pastHigh)-first, 0), reverse}
}

// walkedSpan finds the first run of names in the range. Where scores differ, names
// are in no order and the result is undefined; but Redis does this with a small
// set, and a log that relied on it has to replay alike.
func (r *zsetRange) walkedSpan(z keyspace.ZSet, reverse bool) rankSpan {
	last := z.Len() - 1
	if !r.aboveLow(z.At(last)) || r.pastHigh(z.At(0)) {
		return rankSpan{}
	}
	start, skipped, count := 0, 0, 0
	if reverse {
		start = last
	}
	z.Walk(start, reverse, func(member []byte, score float64) bool {
		entered, left := r.aboveLow(member, score), r.pastHigh(member, score)
		if reverse {
			entered, left = !left, !entered
		}
		switch {
		case count == 0 && !entered:
			skipped++
		case left:
			return false
		default:
			count++
		}
		return true
	})
	if reverse {
		skipped = z.Len() - skipped - count
	}
	return rankSpan{skipped, count, reverse}
}

// dependsOnEncoding reports whether this is a BYLEX range over members with different
// scores. Its result depends on the encoding, which may differ on the server that reads the
// log, so such a write is logged by rank.
func (by rangeKind) dependsOnEncoding(z keyspace.ZSet) bool {
	if by != byLex || !z.Exists() {
		return false
	}
	_, lowest := z.At(0)
	_, highest := z.At(z.Len() - 1)
	return lowest != highest
}

func (s rankSpan) logEnds(log *effectArgs) {
	log.number(int64(s.first)).number(int64(s.first + s.count - 1))
}

// lookupSpan starts a command of the form "key min max", which replies 0 for a missing key.
func (by rangeKind) lookupSpan(c *Call) (keyspace.ZSet, rankSpan, bool) {
	r := by.rangeArgs(c, 2, 3)
	entry, ok := c.existing(rdb.TypeZSet, replyZero)
	if !ok {
		return keyspace.ZSet{}, rankSpan{}, false
	}
	return entry.ZSet(), r.span(entry.ZSet(), false), true
}

func (by rangeKind) count(c *Call) {
	if _, span, ok := by.lookupSpan(c); ok {
		c.Int(span.count)
	}
}

func (by rangeKind) remove(c *Call) {
	if z, span, ok := by.lookupSpan(c); ok {
		if span.count > 0 && by.dependsOnEncoding(z) {
			span.logEnds(c.logAs("ZREMRANGEBYRANK").arg(c.Args[1]))
		}
		z.RemoveRange(span.first, span.count)
		c.removedItems(z.Entry, EventZSet, c.Command.Name, span.count)
	}
}

// zsetQuery is the request of ZRANGE and its kin.
type zsetQuery struct {
	by      rangeKind
	reverse bool
	// open lets options choose the kind and the direction.
	open          bool
	storing       bool
	form          elementForm
	offset, limit int64
}

// parseOptions reads the arguments from i on.
func (q *zsetQuery) parseOptions(c *Call, i int) {
	for q.limit = -1; i < len(c.Args); i++ {
		switch {
		case !q.storing && c.ArgIs(i, "withscores"):
			q.form = withScores
		case c.ArgIs(i, "limit") && i+2 < len(c.Args):
			q.offset, q.limit = c.intArg(i+1), c.intArg(i+2)
			i += 2
		case q.open && !q.reverse && c.ArgIs(i, "rev"):
			q.reverse = true
		case q.open && q.by == byRank && c.ArgIs(i, "byscore"):
			q.by = byScore
		case q.open && q.by == byRank && c.ArgIs(i, "bylex"):
			q.by = byLex
		default:
			c.Error(errSyntax)
		}
	}
	c.require(q.by != byRank || q.limit == -1, "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	c.require(q.by != byLex || q.form != withScores, "ERR syntax error, WITHSCORES not supported in combination with BYLEX")
}

// find runs the query whose key is argument keyAt. For a missing key the span is
// empty. On false it has replied with the error.
func (q *zsetQuery) find(c *Call, keyAt int) (z keyspace.ZSet, span rankSpan, ok bool) {
	q.parseOptions(c, keyAt+3)
	lowAt, highAt := keyAt+1, keyAt+2
	if q.reverse && q.by != byRank {
		lowAt, highAt = highAt, lowAt
	}
	r := q.by.rangeArgs(c, lowAt, highAt)
	z.Entry, ok = c.lookupAs(c.Args[keyAt], rdb.TypeZSet)
	if !z.Exists() {
		return z, span, ok
	}
	span = r.span(z, q.reverse)
	if q.by != byRank {
		span = span.limited(q.offset, q.limit)
	}
	return z, span, true
}

func replyRange(query zsetQuery) func(*Call) {
	return func(c *Call) {
		q := query
		if z, span, ok := q.find(c, 1); ok {
			c.elementArray(span.count, q.form)
			span.each(z, func(el element) { c.element(el, q.form) })
		}
	}
}

func zrangestore(c *Call) {
	q := zsetQuery{open: true, storing: true}
	if z, span, ok := q.find(c, 2); ok {
		draft := c.db.Draft(c.Args[1], rdb.TypeZSet)
		span.each(z, func(el element) { draft.ZSet().Put(el.name, el.score) })
		byRanks := q.by.dependsOnEncoding(z)
		c.store(c.Args[1], draft, EventZSet, "zrangestore")
		switch {
		case byRanks && span.count > 0:
			span.logEnds(c.logAs("ZRANGESTORE").arg(c.Args[1:3]...))
		case byRanks && c.dirty:
			c.logAs("DEL").arg(c.Args[1])
		}
	}
}
