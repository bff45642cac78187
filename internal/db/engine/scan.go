package engine

import (
	"math"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/rdb"
)

// scanKeys is the type that scanOptions takes for SCAN itself.
const scanKeys rdb.Type = 0

// scanner holds the options of a command of the SCAN family, and its progress.
type scanner struct {
	count int64
	// pattern and typeName are nil if not given.
	pattern, typeName []byte
	noValues          bool

	// seen counts the names visited, and written the items of the reply.
	seen    int64
	written int
}

func (c *Call) cursorArg(i int) (uint64, bool) {
	cursor, err := strconv.ParseUint(string(c.Args[i]), 10, 64)
	if err != nil {
		c.Error("ERR invalid cursor")
	}
	return cursor, err == nil
}

// scanOptions parses the arguments from i on, for a scan over a value of a type.
func (c *Call) scanOptions(i int, over rdb.Type) (*scanner, bool) {
	s := &scanner{count: 10}
	for ; i < len(c.Args); i++ {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "count"):
			i++
			var ok bool
			if s.count, ok = c.IntArg(i); !ok {
				return nil, false
			}
			if s.count < 1 {
				c.Error(errSyntax)
				return nil, false
			}
		case hasValue && c.ArgIs(i, "match"):
			i++
			s.pattern = nonNil(c.Args[i])
		case hasValue && over == scanKeys && c.ArgIs(i, "type"):
			i++
			s.typeName = nonNil(c.Args[i])
		case c.ArgIs(i, "novalues"):
			if s.noValues = true; over != rdb.TypeHash {
				c.Error("ERR NOVALUES option can only be used in HSCAN")
				return nil, false
			}
		default:
			c.Error(errSyntax)
			return nil, false
		}
	}
	return s, true
}

// nonNil lets nil stand for an option that is absent, as opposed to empty.
func nonNil(arg []byte) []byte {
	if arg == nil {
		return []byte{}
	}
	return arg
}

// take notes a visit, and reports whether the name is to be written. The caller
// counts any further item that it writes.
func (s *scanner) take(name []byte) bool {
	s.seen++
	if s.pattern != nil && !glob.Match(s.pattern, name) {
		return false
	}
	s.written++
	return true
}

// scan takes steps until enough names are seen, and makes the reply from what
// they write.
func (c *Call) scan(s *scanner, cursor uint64, step func(cursor uint64) uint64) {
	mark := c.Mark()
	// A sparse table must not make one call long.
	for steps := 10 * min(s.count, math.MaxInt32); ; steps-- {
		if cursor = step(cursor); cursor == 0 || steps == 0 || s.seen >= s.count {
			break
		}
	}
	var head resp.Writer
	head.Array(2)
	head.Bulk(strconv.AppendUint(make([]byte, 0, numtext.MaxIntLen), cursor, 10))
	head.Array(s.written)
	c.Buf = slices.Insert(c.Buf, int(mark), head.Buf...)
}

func (c *Call) emptyScan() {
	c.Array(2)
	c.BulkInt(0)
	c.Array(0)
}
