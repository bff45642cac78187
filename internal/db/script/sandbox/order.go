package sandbox

import (
	"iter"
	"math"
	"math/bits"

	lua "github.com/yuin/gopher-lua"
)

// The C interpreter walks a table in the order of its hash slots. That order
// ends up in data, through cjson.encode above all, and follows from the keys,
// the order they came in, and the room that the constructor made. This file
// works it out again. It is exact for string keys none of which was removed.

// maxPresized bounds the notes on constructors in a long script.
const maxPresized = 1 << 16

func (s *Sandbox) presize(l *lua.LState) int {
	if len(s.presized) == maxPresized {
		clear(s.presized)
	}
	s.presized[l.CheckTable(1)] = l.CheckInt(2)
	l.SetTop(1)
	return 1
}

// Pairs yields the fields of t in the order of Lua's pairs.
func (s *Sandbox) Pairs(t *lua.LTable) iter.Seq2[lua.LValue, lua.LValue] {
	return func(yield func(key, value lua.LValue) bool) {
		c := cursor{sandbox: s, table: s.contents(t)}
		for key, value := c.next(); key != lua.LNil && yield(key, value); {
			key, value = c.next()
		}
	}
}

// cursor walks the items 1, 2, 3... of a table, and then its other keys.
type cursor struct {
	sandbox   *Sandbox
	table     *lua.LTable
	items     int
	pastItems bool
	keys      []lua.LValue
}

func (c *cursor) next() (key, value lua.LValue) {
	if !c.pastItems {
		if value = Item(c.table, c.items+1); value != lua.LNil {
			c.items++
			return lua.LNumber(c.items), value
		}
		c.pastItems, c.keys = true, c.otherKeys()
	}
	for len(c.keys) > 0 {
		if key, c.keys = c.keys[0], c.keys[1:]; key == nil {
			continue
		}
		if value = c.table.RawGet(key); value != lua.LNil {
			return key, value
		}
	}
	return lua.LNil, lua.LNil
}

// otherKeys returns the hash slots, with nil for an empty one.
func (c *cursor) otherKeys() []lua.LValue {
	key := lua.LNil
	if seen := min(c.items, c.table.Len()); seen > 0 {
		key = lua.LNumber(seen)
	}
	// Small integers come first, in order, as they do from C's array part.
	var integers []lua.LValue
	hash := slots{sampleLongKeys: c.sandbox.legacy}
	hash.resize(c.sandbox.presized[c.table])
	for key, _ = c.table.Next(key); key != lua.LNil; key, _ = c.table.Next(key) {
		switch n, isIndex := arrayIndex(key); {
		case !isIndex || n >= 2*(c.items+len(integers)+1):
			hash.insert(key)
		case n > c.items:
			integers = append(integers, key)
		}
	}
	return append(integers, hash.keys...)
}

// arrayIndex reports whether key is a positive integer.
func arrayIndex(key lua.LValue) (int, bool) {
	n, ok := key.(lua.LNumber)
	if !ok || n < 1 || n > math.MaxInt32 || n != lua.LNumber(int(n)) {
		return 0, false
	}
	return int(n), true
}

// slots places keys as the hash part of a Lua 5.1 table does.
type slots struct {
	keys []lua.LValue
	// free is above every empty slot.
	free int
	// sampleLongKeys hashes only some bytes of a long key, as before Redis 7.0.
	sampleLongKeys bool
}

func (h *slots) resize(room int) {
	if room == 0 {
		return
	}
	old := h.keys
	h.free = 1 << bits.Len(uint(room-1))
	h.keys = make([]lua.LValue, h.free)
	for i := len(old) - 1; i >= 0; i-- {
		h.insert(old[i])
	}
}

func (h *slots) insert(key lua.LValue) {
	for h.free > 0 && h.keys[h.free-1] != nil {
		h.free--
	}
	if h.free == 0 {
		h.resize(len(h.keys) + 1)
		h.insert(key)
		return
	}
	// A key takes its home slot unless that is also the home of the key in it.
	home := h.home(key)
	if tenant := h.keys[home]; tenant == nil || h.home(tenant) != home {
		h.keys[home], key = key, tenant
	}
	if key != nil {
		h.keys[h.free-1] = key
	}
}

func (h *slots) home(key lua.LValue) int {
	mask := uint32(len(h.keys) - 1)
	switch key := key.(type) {
	case lua.LString:
		sum, step := uint32(len(key)), 1
		if h.sampleLongKeys {
			step += len(key) >> 5
		}
		for i := len(key); i >= step; i -= step {
			sum ^= sum<<5 + sum>>2 + uint32(key[i-1])
		}
		return int(sum & mask)
	case lua.LNumber:
		word := math.Float64bits(float64(key))
		return int((uint32(word) + uint32(word>>32)) % (mask | 1))
	case lua.LBool:
		if key {
			return int(1 & mask)
		}
	}
	return 0
}
