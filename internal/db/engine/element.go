package engine

import (
	"math/rand/v2"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// element is a member of a set, a hash or a sorted set, for the commands that
// treat them alike. Its bytes are borrowed. The member of a set scores 1.
type element struct {
	name, value []byte
	score       float64
}

// eachElement visits a collection until visit returns false. A missing key is empty.
func eachElement(entry keyspace.Entry, visit func(element) bool) {
	switch {
	case !entry.Exists():
	case entry.Type() == rdb.TypeSet:
		entry.Set().All(func(member []byte) bool { return visit(element{name: member, score: 1}) })
	case entry.Type() == rdb.TypeHash:
		entry.Hash().All(func(field, value []byte) bool { return visit(element{name: field, value: value}) })
	default:
		entry.ZSet().All(func(member []byte, score float64) bool { return visit(element{name: member, score: score}) })
	}
}

// findElement looks for a name in a collection, whose key may be missing.
func findElement(entry keyspace.Entry, name []byte) (el element, found bool) {
	el.name = name
	switch {
	case !entry.Exists():
	case entry.Type() == rdb.TypeSet:
		el.score, found = 1, entry.Set().Has(name)
	case entry.Type() == rdb.TypeHash:
		el.value, found = entry.Hash().Get(name)
	default:
		el.score, found = entry.ZSet().Score(name)
	}
	return el, found
}

// visibleElement is findElement for a client's read. A replica keeps a member
// that is past its time until the master removes it, but does not show it.
func (c *Call) visibleElement(entry keyspace.Entry, name []byte) (element, bool) {
	el, found := findElement(entry, name)
	return el, found && !c.hidden(entry, name)
}

func (c *Call) hidden(entry keyspace.Entry, name []byte) bool {
	if !c.engine.Replica || c.Session.Replaying {
		return false
	}
	at := entry.MemberExpiry(name)
	return at != 0 && at < c.engine.Now
}

// visibleLen counts the elements that are not hidden.
func (c *Call) visibleLen(entry keyspace.Entry) int {
	if !entry.Exists() {
		return 0
	}
	length := entry.Len()
	if c.engine.memberIsDue(entry) {
		eachElement(entry, func(el element) bool {
			if c.hidden(entry, el.name) {
				length--
			}
			return true
		})
	}
	return length
}

func removeElement(entry keyspace.Entry, name []byte) bool {
	switch entry.Type() {
	case rdb.TypeSet:
		return entry.Set().Remove(name)
	case rdb.TypeHash:
		return entry.Hash().Remove(name)
	default:
		return entry.ZSet().Remove(name)
	}
}

func randomElement(entry keyspace.Entry) (el element) {
	switch entry.Type() {
	case rdb.TypeSet:
		el.name = entry.Set().Random()
	case rdb.TypeHash:
		el.name, el.value = entry.Hash().Random()
	default:
		el.name, el.score = entry.ZSet().At(rand.IntN(entry.Len()))
	}
	return el
}

// elementForm says how a list of elements is sent.
type elementForm uint8

const (
	namesOnly elementForm = iota
	withValues
	withScores
)

// elementArray opens an array of count elements. RESP3 nests a pair, and RESP2
// flattens it.
func (c *Call) elementArray(count int, form elementForm) {
	if form != namesOnly && !c.RESP3 {
		count *= 2
	}
	c.Array(count)
}

// element replies with one item of an elementArray.
func (c *Call) element(el element, form elementForm) {
	if form != namesOnly && c.RESP3 {
		c.Array(2)
	}
	c.Bulk(el.name)
	switch form {
	case withValues:
		c.Bulk(el.value)
	case withScores:
		c.Double(el.score)
	case namesOnly:
	}
}
