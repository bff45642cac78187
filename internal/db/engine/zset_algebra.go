package engine

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

var zsetAlgebraCommands = Handlers{
	"zunion": zsetUnion.reply, "zinter": zsetIntersection.reply, "zdiff": zsetDifference.reply,
	"zunionstore": zsetUnion.store, "zinterstore": zsetIntersection.store, "zdiffstore": zsetDifference.store,
	"zintercard": zintercard,
}

type zsetOperation uint8

const (
	zsetUnion zsetOperation = iota
	zsetIntersection
	zsetDifference
)

// aggregation says how the scores of one member in several operands combine.
type aggregation uint8

const (
	aggregateSum aggregation = iota
	aggregateMin
	aggregateMax
	// aggregateCount, of Redis 8.8, adds up the weights alone.
	aggregateCount
)

var aggregationWords = []string{aggregateSum: "sum", aggregateMin: "min", aggregateMax: "max", aggregateCount: "count"}

// weighted returns what an operand's score counts for. The conversion keeps the
// product from being fused with a later sum.
func (a aggregation) weighted(score, weight float64) float64 {
	if a == aggregateCount {
		return weight
	}
	return float64(score * weight)
}

func (a aggregation) combine(total, score float64) float64 {
	switch {
	case a == aggregateMin && score < total, a == aggregateMax && score > total:
		return score
	case a == aggregateMin, a == aggregateMax:
		return total
	}
	return zeroForNaN(total + score)
}

func zeroForNaN(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

// zsetOperands looks up the counted keys, and returns the index of the argument
// after them.
func (c *Call) zsetOperands() (operands []operand, next int) {
	at := c.Command.Keys.CountAt
	count := c.intArg(at)
	if count < 1 {
		c.Error("ERR at least 1 input key is needed for '" + c.Command.Name + "' command")
	}
	if !c.require(count < int64(len(c.Args)-at), errSyntax) {
		return nil, len(c.Args)
	}
	next = at + 1 + int(count)
	operands, _ = c.operands(c.Args[at+1:next], rdb.TypeZSet)
	return operands, next
}

func zintercard(c *Call) {
	operands, next := c.zsetOperands()
	if limit := c.cardinalityLimit(next); !c.failed {
		c.intersectionSize(operands, limit)
	}
}

// zsetAlgebra is the request of ZUNION and its kin, and then the result.
type zsetAlgebra struct {
	operands  []operand
	aggregate aggregation
	form      elementForm

	members []scoredName
	names   byteArena
}

type scoredName struct {
	name  []byte
	score float64
}

func (op zsetOperation) parse(c *Call) (a zsetAlgebra) {
	var i int
	for a.operands, i = c.zsetOperands(); i < len(c.Args); i++ {
		switch left := len(c.Args) - i - 1; {
		case op != zsetDifference && left >= len(a.operands) && c.ArgIs(i, "weights"):
			for j := range a.operands {
				i++
				weight, ok := numtext.ParseFloat(c.Args[i])
				c.require(ok, "ERR weight value is not a float")
				a.operands[j].weight = weight
			}
		case op != zsetDifference && left >= 1 && c.ArgIs(i, "aggregate"):
			i++
			a.aggregate = aggregation(c.choiceArg(i, errSyntax, aggregationWords...))
		case c.Command.Is(catalogue.ReadOnly) && c.ArgIs(i, "withscores"):
			a.form = withScores
		default:
			c.Error(errSyntax)
		}
	}
	return a
}

func (a *zsetAlgebra) add(name []byte, score float64) {
	a.members = append(a.members, scoredName{a.names.keep(name), score})
}

func (a *zsetAlgebra) unite() {
	smallestFirst(a.operands)
	indexes := make(map[string]int, a.operands[len(a.operands)-1].size)
	for _, operand := range a.operands {
		eachElement(operand.Entry, func(el element) bool {
			score := zeroForNaN(a.aggregate.weighted(el.score, operand.weight))
			if i, seen := indexes[string(el.name)]; seen {
				a.members[i].score = a.aggregate.combine(a.members[i].score, score)
			} else {
				indexes[string(el.name)] = len(a.members)
				a.add(el.name, score)
			}
			return true
		})
	}
}

func (a *zsetAlgebra) intersect() {
	smallestFirst(a.operands)
	eachElement(a.operands[0].Entry, func(el element) bool {
		total := zeroForNaN(a.aggregate.weighted(el.score, a.operands[0].weight))
		for _, operand := range a.operands[1:] {
			other, found := findElement(operand.Entry, el.name)
			if !found {
				return true
			}
			total = a.aggregate.combine(total, a.aggregate.weighted(other.score, operand.weight))
		}
		a.add(el.name, total)
		return true
	})
}

// compute returns the result in order. On false it has replied with the error.
func (op zsetOperation) compute(c *Call) ([]scoredName, elementForm, bool) {
	a := op.parse(c)
	switch {
	case c.failed:
	case op == zsetUnion:
		a.unite()
	case op == zsetIntersection:
		a.intersect()
	default:
		difference(c, a.operands, func(el element) bool {
			a.add(el.name, el.score)
			return true
		})
	}
	slices.SortFunc(a.members, func(x, y scoredName) int {
		if x.score != y.score {
			return cmp.Compare(x.score, y.score)
		}
		return bytes.Compare(x.name, y.name)
	})
	return a.members, a.form, !c.failed
}

func (op zsetOperation) reply(c *Call) {
	if members, form, ok := op.compute(c); ok {
		c.elementArray(len(members), form)
		for _, member := range members {
			c.element(element{name: member.name, score: member.score}, form)
		}
	}
}

func (op zsetOperation) store(c *Call) {
	members, _, ok := op.compute(c)
	if !ok {
		return
	}
	draft, longest := c.db.Draft(c.Args[1], rdb.TypeZSet), 0
	for _, member := range members {
		longest = max(longest, len(member.name))
	}
	draft.ZSet().Reserve(len(members), longest)
	for _, member := range members {
		draft.ZSet().Put(member.name, member.score)
	}
	c.store(c.Args[1], draft, EventZSet, c.Command.Name)
}
