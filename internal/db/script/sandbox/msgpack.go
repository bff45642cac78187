package sandbox

import (
	"encoding/binary"
	"math"

	lua "github.com/yuin/gopher-lua"
)

// The first bytes of MessagePack's formats. Those of one family follow each
// other, each with twice as many bytes for its number.
const (
	packFixMap    = 0x80
	packFixArray  = 0x90
	packFixString = 0xa0
	packNil       = 0xc0
	packFalse     = 0xc2
	packTrue      = 0xc3
	packFloat32   = 0xca
	packFloat64   = 0xcb
	packUint8     = 0xcc
	packInt8      = 0xd0
	packString8   = 0xd9
	packArray16   = 0xdc
	packMap16     = 0xde
	packFixMinus  = 0xe0

	// packDepth is where cmsgpack writes nil for a table, which ends any cycle.
	packDepth = 16
)

func (s *Sandbox) msgpackFunctions() Functions {
	return Functions{
		"pack":         s.pack,
		"unpack":       func(l *lua.LState) int { return s.unpackFrom(l, 0, 0) },
		"unpack_one":   func(l *lua.LState) int { return s.unpackFrom(l, 1, optInt(l, 2, 0)) },
		"unpack_limit": func(l *lua.LState) int { return s.unpackFrom(l, checkInt(l, 2), optInt(l, 3, 0)) },
	}
}

func (s *Sandbox) pack(l *lua.LState) int {
	if l.GetTop() == 0 {
		l.ArgError(0, "MessagePack pack needs input.")
	}
	var out []byte
	for _, value := range arguments(l, 1) {
		out = s.appendPacked(out, value, 0)
	}
	return pushString(l, out)
}

func (s *Sandbox) appendPacked(out []byte, value lua.LValue, depth int) []byte {
	s.grew(out)
	switch v := value.(type) {
	case lua.LString:
		if len(v) < 32 {
			return append(append(out, packFixString|byte(len(v))), v...)
		}
		return append(appendSized(out, packString8, 1, uint64(len(v)), uint64(len(v))), v...)
	case lua.LNumber:
		return appendPackedNumber(out, float64(v))
	case lua.LBool:
		if v {
			return append(out, packTrue)
		}
		return append(out, packFalse)
	case *lua.LTable:
		if depth < packDepth {
			return s.appendPackedTable(out, v, depth+1)
		}
	}
	return append(out, packNil)
}

// appendSized appends n in the first format of a family that is wide enough for magnitude.
func appendSized(out []byte, format byte, size int, magnitude, n uint64) []byte {
	for ; size < 8 && magnitude>>(8*size) != 0; size *= 2 {
		format++
	}
	var word [8]byte
	binary.BigEndian.PutUint64(word[:], n)
	return append(append(out, format), word[8-size:]...)
}

func appendPackedNumber(out []byte, f float64) []byte {
	switch n := Integer(f); {
	case float64(n) != f && float64(float32(f)) == f:
		return binary.BigEndian.AppendUint32(append(out, packFloat32), math.Float32bits(float32(f)))
	case float64(n) != f:
		return binary.BigEndian.AppendUint64(append(out, packFloat64), math.Float64bits(f))
	case -32 <= n && n < 128:
		return append(out, byte(n))
	case n > 0:
		return appendSized(out, packUint8, 1, uint64(n), uint64(n))
	default:
		return appendSized(out, packInt8, 1, uint64(^n)<<1, uint64(n))
	}
}

func (s *Sandbox) appendPackedTable(out []byte, t *lua.LTable, depth int) []byte {
	var values []lua.LValue
	fixed, sized := byte(packFixArray), byte(packArray16)
	highest, count, isArray := s.arrayShape(t)
	if isArray && highest == count {
		for i := 1; i <= count; i++ {
			values = append(values, Item(t, i))
		}
	} else {
		for key, value := range s.Pairs(t) {
			values = append(values, key, value)
		}
		fixed, sized, count = packFixMap, packMap16, len(values)/2
	}
	if count < 16 {
		out = append(out, fixed|byte(count))
	} else {
		out = appendSized(out, sized, 2, uint64(count), uint64(count))
	}
	for _, value := range values {
		out = s.appendPacked(out, value, depth)
	}
	return out
}

// unpackFrom returns every value if limit and offset are 0. Otherwise it
// returns the next offset, -1 at the end, and up to limit values.
func (s *Sandbox) unpackFrom(l *lua.LState, limit, offset int) int {
	data := checkString(l, 1)
	if offset < 0 || limit < 0 {
		l.RaiseError("Invalid request to unpack with offset of %d and limit of %d.", offset, len(data))
	}
	if offset > len(data) {
		l.RaiseError("Start offset %d greater than input length %d.", offset, len(data))
	}
	u := unpacker{sandbox: s, state: l, rest: data[offset:]}
	all := limit == 0 && offset == 0
	var values []lua.LValue
	for u.rest != "" && (all || len(values) < limit) {
		if values = append(values, u.value(0)); len(values) >= maxResults {
			l.RaiseError("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)")
		}
	}
	if all {
		return Push(l, values...)
	}
	if offset = len(data) - len(u.rest); u.rest == "" {
		offset = -1
	}
	return pushNumber(l, offset) + Push(l, values...)
}

type unpacker struct {
	sandbox *Sandbox
	state   *lua.LState
	rest    string
}

func (u *unpacker) take(size uint64) (taken string) {
	if size > uint64(len(u.rest)) {
		u.state.RaiseError("Missing bytes in input.")
	}
	taken, u.rest = u.rest[:size], u.rest[size:]
	return taken
}

func (u *unpacker) number(size uint64) (n uint64) {
	for _, c := range []byte(u.take(size)) {
		n = n<<8 | uint64(c)
	}
	return n
}

func (u *unpacker) value(depth int) lua.LValue {
	u.sandbox.meter.step()
	switch format := u.number(1); {
	case format < packFixMap || format >= packFixMinus:
		return lua.LNumber(int8(format))
	case format < packFixArray:
		return u.table(format-packFixMap, true, depth)
	case format < packFixString:
		return u.table(format-packFixArray, false, depth)
	case format < packNil:
		return lua.LString(u.take(format - packFixString))
	case format == packNil:
		return lua.LNil
	case format == packFalse, format == packTrue:
		return lua.LBool(format == packTrue)
	case format == packFloat32:
		return lua.LNumber(math.Float32frombits(uint32(u.number(4))))
	case format == packFloat64:
		return lua.LNumber(math.Float64frombits(u.number(8)))
	case format >= packMap16:
		return u.table(u.number(2<<(format-packMap16)), true, depth)
	case format >= packArray16:
		return u.table(u.number(2<<(format-packArray16)), false, depth)
	case format >= packString8:
		return lua.LString(u.take(u.number(1 << (format - packString8))))
	case format >= packInt8 && format < packInt8+4:
		size := uint64(1) << (format - packInt8)
		return lua.LNumber(int64(u.number(size)<<(64-8*size)) >> (64 - 8*size))
	case format >= packUint8 && format < packInt8:
		return lua.LNumber(int64(u.number(1 << (format - packUint8))))
	}
	u.state.RaiseError("Bad data format in input.")
	return lua.LNil
}

func (u *unpacker) table(count uint64, isMap bool, depth int) lua.LValue {
	if depth > deepestNesting {
		u.state.RaiseError("stack overflow (too many nested tables)")
	}
	t := u.state.CreateTable(0, 0)
	for i := range count {
		var key lua.LValue = lua.LNumber(i + 1)
		if isMap {
			key = u.value(depth + 1)
		}
		u.state.RawSet(t, key, u.value(depth+1))
	}
	return t
}
