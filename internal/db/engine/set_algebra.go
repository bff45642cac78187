package engine

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// operand is a set or sorted set, perhaps missing, that a command combines with others.
type operand struct {
	keyspace.Entry
	size   int
	weight float64
}

// combination visits the members that result from operands, until visit returns
// false. It may reorder the operands.
type combination func(c *Call, operands []operand, visit func(element) bool)

// operands looks up keys that must hold sets, or else the other type. On false it
// has replied with the error.
func (c *Call) operands(keys [][]byte, other rdb.Type) ([]operand, bool) {
	if c.failed {
		return nil, false
	}
	operands := make([]operand, len(keys))
	for i, key := range keys {
		entry := c.lookup(key)
		operands[i] = operand{Entry: entry, weight: 1}
		if !entry.Exists() {
			continue
		}
		if t := entry.Type(); t != rdb.TypeSet && t != other {
			c.fail(errWrongType)
			return nil, false
		}
		operands[i].size = entry.Len()
	}
	return operands, true
}

// smallestFirst is the order in which Redis adds scores, which decides how a sum rounds.
func smallestFirst(operands []operand) {
	slices.SortStableFunc(operands, func(a, b operand) int { return cmp.Compare(a.size, b.size) })
}

func intersection(_ *Call, operands []operand, visit func(element) bool) {
	smallestFirst(operands)
	eachElement(operands[0].Entry, func(el element) bool {
		for _, other := range operands[1:] {
			if _, found := findElement(other.Entry, el.name); !found {
				return true
			}
		}
		return visit(el)
	})
}

// concatenation is a union that repeats members.
func concatenation(_ *Call, operands []operand, visit func(element) bool) {
	more := true
	for i := 0; more && i < len(operands); i++ {
		eachElement(operands[i].Entry, func(el element) bool {
			more = visit(el)
			return more
		})
	}
}

func difference(c *Call, operands []operand, visit func(element) bool) {
	first, others, total := operands[0], operands[1:], 0
	for _, other := range others {
		total += other.size
	}
	// Many small operands are cheaper to merge once than to ask for every member.
	const mergeCost = 4
	if first.size*(len(others)-1) > total*mergeCost {
		merged := c.draftCombined(nil, concatenation, others)
		defer merged.Discard()
		others = []operand{{Entry: merged}}
	}
	eachElement(first.Entry, func(el element) bool {
		for _, other := range others {
			if _, found := findElement(other.Entry, el.name); found {
				return true
			}
		}
		return visit(el)
	})
}

func (c *Call) draftCombined(key []byte, combine combination, operands []operand) keyspace.Entry {
	draft := c.db.Draft(key, rdb.TypeSet)
	combine(c, operands, func(el element) bool {
		draft.Set().Add(el.name)
		return true
	})
	return draft
}

func replyCombined(combine combination) func(*Call) {
	return func(c *Call) {
		operands, ok := c.operands(c.Args[1:], rdb.TypeSet)
		if !ok {
			return
		}
		mark, count := c.Mark(), 0
		combine(c, operands, func(el element) bool {
			c.Bulk(el.name)
			count++
			return true
		})
		c.SetAt(mark, count)
	}
}

func sunion(c *Call) {
	if operands, ok := c.operands(c.Args[1:], rdb.TypeSet); ok {
		union := c.draftCombined(nil, concatenation, operands)
		c.members(union.Set())
		union.Discard()
	}
}

func storeCombined(combine combination) func(*Call) {
	return func(c *Call) {
		if operands, ok := c.operands(c.Args[2:], rdb.TypeSet); ok {
			c.store(c.Args[1], c.draftCombined(c.Args[1], combine, operands), EventSet, c.Command.Name)
		}
	}
}

func sintercard(c *Call) {
	keyCount := c.atLeastArg(1, 1, "ERR numkeys should be greater than 0")
	if !c.require(keyCount <= int64(len(c.Args)-2), "ERR Number of keys can't be greater than number of args") {
		return
	}
	end := 2 + int(keyCount)
	limit := c.cardinalityLimit(end)
	if operands, ok := c.operands(c.Args[2:end], rdb.TypeSet); ok {
		c.intersectionSize(operands, limit)
	}
}

// cardinalityLimit parses the LIMIT options from argument i on. 0 is no limit.
func (c *Call) cardinalityLimit(i int) (limit int64) {
	for ; i < len(c.Args); i += 2 {
		if c.require(c.ArgIs(i, "limit") && i+1 < len(c.Args), errSyntax) {
			limit = c.atLeastArg(i+1, 0, "ERR LIMIT can't be negative")
		}
	}
	return limit
}

func (c *Call) intersectionSize(operands []operand, limit int64) {
	var count int64
	intersection(c, operands, func(element) bool {
		count++
		return count != limit
	})
	c.Int64(count)
}
