package sandbox

import (
	"iter"
	"math"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// structField is one option of a format of the struct library, with the byte
// order and alignment in force there.
type structField struct {
	option    byte
	size      int
	bigEndian bool
	alignment int
}

func (s *Sandbox) structFunctions() Functions {
	return Functions{"pack": s.packStruct, "unpack": unpackStruct, "size": structSize}
}

// structFields walks the format in the first argument. Sizes are those of x86-64.
func structFields(l *lua.LState) iter.Seq[structField] {
	format := checkString(l, 1)
	number := func(otherwise int) int {
		if format == "" || !isDigit(format[0]) {
			return otherwise
		}
		n := 0
		for ; format != "" && isDigit(format[0]); format = format[1:] {
			if n = 10*n + int(format[0]-'0'); n > math.MaxInt32 {
				l.RaiseError("integral size overflow")
			}
		}
		return n
	}
	return func(yield func(structField) bool) {
		for f := (structField{alignment: 1}); format != ""; {
			f.option, format = format[0], format[1:]
			switch f.option {
			case ' ':
				continue
			case '<', '>':
				f.bigEndian = f.option == '>'
				continue
			case '!':
				if f.alignment = number(8); f.alignment <= 0 || f.alignment&(f.alignment-1) != 0 {
					l.RaiseError("alignment %d is not a power of 2", f.alignment)
				}
				continue
			case 's':
				f.size = 0
			case 'b', 'B', 'x':
				f.size = 1
			case 'h', 'H':
				f.size = 2
			case 'f':
				f.size = 4
			case 'l', 'L', 'T', 'd':
				f.size = 8
			case 'c':
				f.size = number(1)
			case 'i', 'I':
				if f.size = number(4); f.size > 32 {
					l.RaiseError("integral size %d is larger than limit of 32", f.size)
				}
			default:
				l.ArgError(1, "invalid format option '"+string(f.option)+"'")
			}
			if !yield(f) {
				return
			}
		}
	}
}

// padding returns how many bytes precede the field at an offset.
func (f structField) padding(offset int) int {
	if f.size == 0 || f.option == 'c' {
		return 0
	}
	unit := min(f.size, f.alignment)
	return (unit - offset&(unit-1)) & (unit - 1)
}

func (f structField) appendBits(out []byte, bits uint64) []byte {
	for i := range f.size {
		out = append(out, byte(bits>>(8*i)))
	}
	if f.bigEndian {
		slices.Reverse(out[len(out)-f.size:])
	}
	return out
}

func (s *Sandbox) packStruct(l *lua.LState) int {
	var out []byte
	arg := 1
	for f := range structFields(l) {
		out = append(out, make([]byte, f.padding(len(out)))...)
		if f.option == 'x' {
			out = append(out, 0)
			continue
		}
		switch arg++; f.option {
		case 's':
			out = append(append(out, checkString(l, arg)...), 0)
		case 'c':
			text := checkString(l, arg)
			if len(text) < f.size {
				l.ArgError(arg, "string too short")
			}
			if f.size > 0 {
				text = text[:f.size]
			}
			out = append(out, text...)
		case 'f':
			out = f.appendBits(out, uint64(math.Float32bits(float32(checkNumber(l, arg)))))
		case 'd':
			out = f.appendBits(out, math.Float64bits(checkNumber(l, arg)))
		default:
			out = f.appendBits(out, unsigned(checkNumber(l, arg)))
		}
		s.grew(out)
	}
	return pushString(l, out)
}

func (f structField) number(data string) lua.LNumber {
	var bits uint64
	for i := range len(data) {
		if f.bigEndian {
			bits = bits<<8 | uint64(data[i])
		} else {
			bits |= uint64(data[i]) << (8 * i)
		}
	}
	switch spare := max(64-8*f.size, 0); {
	case f.option == 'f':
		return lua.LNumber(math.Float32frombits(uint32(bits)))
	case f.option == 'd':
		return lua.LNumber(math.Float64frombits(bits))
	case f.option >= 'a': // lower case is signed
		return lua.LNumber(int64(bits<<spare) >> spare)
	}
	return lua.LNumber(bits)
}

func unpackStruct(l *lua.LState) int {
	data, at := checkString(l, 2), optInt(l, 3, 1)-1
	if at < 0 {
		l.ArgError(3, "offset must be 1 or greater")
	}
	var values []lua.LValue
	for f := range structFields(l) {
		at += f.padding(at)
		if f.option == 'c' && f.size == 0 {
			f.size, values = takeSize(l, values)
		}
		if f.size < 0 || at > len(data) || f.size > len(data)-at {
			l.ArgError(2, "data string too short")
		}
		switch f.option {
		case 'x':
		case 'c':
			values = append(values, lua.LString(data[at:at+f.size]))
		case 's':
			text, _, ended := strings.Cut(data[at:], "\x00")
			if !ended {
				l.RaiseError("unfinished string in data")
			}
			values, f.size = append(values, lua.LString(text)), len(text)+1
		default:
			values = append(values, f.number(data[at:at+f.size]))
		}
		if at += f.size; len(values) >= maxResults {
			l.RaiseError("stack overflow (too many results)")
		}
	}
	return Push(l, values...) + pushNumber(l, at+1)
}

// takeSize removes the value read last, which is the size of a c0 field.
func takeSize(l *lua.LState, values []lua.LValue) (size int, rest []lua.LValue) {
	if last := len(values) - 1; last >= 0 {
		if n, ok := Number(values[last]); ok {
			return int(Integer(n)), values[:last]
		}
	}
	l.RaiseError("format 'c0' needs a previous size")
	return 0, nil
}

func structSize(l *lua.LState) int {
	size := 0
	for f := range structFields(l) {
		if f.size == 0 && (f.option == 's' || f.option == 'c') {
			l.ArgError(1, "option '"+string(f.option)+"' has no fixed size")
		}
		size += f.padding(size) + f.size
	}
	return pushNumber(l, size)
}
