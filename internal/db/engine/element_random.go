package engine

import (
	"math"
	"math/rand/v2"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// replyRandom returns SRANDMEMBER, HRANDFIELD or ZRANDMEMBER. The option, if the
// command has one, asks for the form.
func replyRandom(t rdb.Type, option string, optionForm elementForm) func(*Call) {
	return func(c *Call) {
		if len(c.Args) == 2 {
			if entry, ok := c.existing(t, replyNull); ok {
				c.Bulk(randomElement(entry).name)
			}
			return
		}
		count, form := c.randomCountArgs(option, optionForm)
		entry, ok := c.existing(t, replyEmptyArray)
		switch {
		case !ok:
		case count < 0:
			c.repeatedPicks(entry, -count, form)
		default:
			c.distinctPicks(entry, atMost(count, entry), form)
		}
	}
}

func (c *Call) randomCountArgs(option string, optionForm elementForm) (int64, elementForm) {
	c.require(option != "" || len(c.Args) == 3, errSyntax)
	count := c.signedCountArg(2)
	if len(c.Args) == 3 {
		return count, namesOnly
	}
	c.require(len(c.Args) == 4 && c.ArgIs(3, option), errSyntax)
	c.require(max(count, -count) <= math.MaxInt64/2, "ERR value is out of range")
	return count, optionForm
}

// repeatedPicks answers a negative count. The size of the data does not limit this reply, so
// proto-max-bulk-len does.
func (c *Call) repeatedPicks(entry keyspace.Entry, count int64, form elementForm) {
	const smallestItem = len("$0\r\n\r\n")
	mark, limit := c.Mark(), c.engine.MaxStringLen
	fits := count <= int64(limit/smallestItem)
	if fits {
		c.elementArray(int(count), form)
	}
	for ; fits && count > 0; count-- {
		c.element(randomElement(entry), form)
		fits = count == 1 || int(c.Mark()-mark) <= limit
	}
	if !fits {
		c.Rewind(mark)
		c.Error("ERR value is out of range, the reply would exceed proto-max-bulk-len")
	}
}

func (c *Call) distinctPicks(entry keyspace.Entry, count int, form elementForm) {
	c.elementArray(count, form)
	left := entry.Len()
	// A walk costs less than picks that would often repeat.
	const walkRatio = 8
	if count*walkRatio >= left {
		eachElement(entry, func(el element) bool {
			if rand.IntN(left) < count {
				c.element(el, form)
				count--
			}
			left--
			return count > 0
		})
		return
	}
	for seen := make(map[string]bool, count); len(seen) < count; {
		if el := randomElement(entry); !seen[string(el.name)] {
			seen[string(el.name)] = true
			c.element(el, form)
		}
	}
}
