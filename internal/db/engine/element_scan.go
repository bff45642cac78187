package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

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
