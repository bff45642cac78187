package engine

import (
	"math"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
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

func (c *Call) cursorArg(i int) uint64 {
	cursor, err := strconv.ParseUint(string(c.Args[i]), 10, 64)
	c.require(err == nil, "ERR invalid cursor")
	return cursor
}

// scanOptions parses the arguments from i on, for a scan over a value of a type.
func (c *Call) scanOptions(i int, over rdb.Type) *scanner {
	s := &scanner{count: 10}
	for ; i < len(c.Args); i++ {
		switch hasValue := i+1 < len(c.Args); {
		case hasValue && c.ArgIs(i, "count"):
			i++
			s.count = c.rangedArg(i, 1, math.MaxInt64, errSyntax)
		case hasValue && c.ArgIs(i, "match"):
			i++
			s.pattern = nonNil(c.Args[i])
		case hasValue && over == scanKeys && c.ArgIs(i, "type"):
			i++
			s.typeName = nonNil(c.Args[i])
		case c.ArgIs(i, "novalues"):
			s.noValues = true
			c.require(over == rdb.TypeHash, "ERR NOVALUES option can only be used in HSCAN")
		default:
			c.Error(errSyntax)
		}
	}
	return s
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
		cursor = step(cursor)
		if cursor == 0 || steps == 0 || s.seen >= s.count {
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

// replyScan returns SSCAN, HSCAN or ZSCAN.
func replyScan(t rdb.Type) func(*Call) {
	return func(c *Call) {
		cursor := c.cursorArg(2)
		entry, ok := c.existing(t, (*Call).emptyScan)
		if !ok {
			return
		}
		if s := c.scanOptions(3, t); !c.failed {
			c.scan(s, cursor, func(cursor uint64) uint64 { return c.scanElements(s, entry, cursor) })
		}
	}
}

func (c *Call) scanElements(s *scanner, entry keyspace.Entry, cursor uint64) uint64 {
	write := func(name, value []byte, hasValue bool) {
		if c.hidden(entry, name) || !s.take(name) {
			return
		}
		c.Bulk(name)
		if hasValue {
			c.Bulk(value)
			s.written++
		}
	}
	switch entry.Type() {
	case rdb.TypeSet:
		return entry.Set().Scan(cursor, func(member []byte) { write(member, nil, false) })
	case rdb.TypeHash:
		return entry.Hash().Scan(cursor, func(field, value []byte) { write(field, value, !s.noValues) })
	default:
		var text [numtext.MaxFloatLen]byte
		return entry.ZSet().Scan(cursor, func(member []byte, score float64) { write(member, numtext.AppendFloat(text[:0], score), true) })
	}
}
