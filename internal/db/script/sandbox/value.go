package sandbox

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const spaces = " \t\n\v\f\r"

// String converts a string or a number as Lua does.
func String(v lua.LValue) (text string, ok bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		var room [24]byte
		return string(AppendNumber(room[:0], float64(v), 14)), true
	}
	return "", false
}

// AppendNumber appends f as C's %g does with so many digits.
func AppendNumber(dst []byte, f float64, digits int) []byte {
	if name := nonFiniteName(f); name != "" {
		return append(dst, name...)
	}
	return strconv.AppendFloat(dst, f, 'g', digits, 64)
}

func nonFiniteName(f float64) string {
	name := "-inf"
	if math.IsNaN(f) {
		name = "-nan"
	} else if !math.IsInf(f, 0) {
		return ""
	}
	if math.Signbit(f) {
		return name
	}
	return name[1:]
}

// Number converts a number or a numeric string as Lua does.
func Number(v lua.LValue) (f float64, ok bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return parseNumber(strings.Trim(string(v), spaces))
	}
	return 0, false
}

// parseNumber accepts what C's strtod reads to the end.
func parseNumber(text string) (float64, bool) {
	if strings.Contains(text, "_") {
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}

// Integer truncates f as x86 does: what does not fit becomes the lowest integer.
func Integer(f float64) int64 {
	if f >= -1<<63 && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

func unsigned(f float64) uint64 {
	if f >= 1<<63 && f < 1<<64 {
		return uint64(f)
	}
	if f >= 1<<64 {
		return 0
	}
	return uint64(Integer(f))
}

func checkString(l *lua.LState, n int) string {
	text, ok := String(l.Get(n))
	if !ok {
		l.TypeError(n, lua.LTString)
	}
	return text
}

func optString(l *lua.LState, n int, otherwise string) string {
	if l.Get(n) == lua.LNil {
		return otherwise
	}
	return checkString(l, n)
}

func checkNumber(l *lua.LState, n int) float64 {
	f, ok := Number(l.Get(n))
	if !ok {
		l.TypeError(n, lua.LTNumber)
	}
	return f
}

// checkInt clamps its result so that sums of positions cannot overflow.
func checkInt(l *lua.LState, n int) int {
	return int(max(math.MinInt/4, min(Integer(checkNumber(l, n)), math.MaxInt/4)))
}

func optInt(l *lua.LState, n, otherwise int) int {
	if l.Get(n) == lua.LNil {
		return otherwise
	}
	return checkInt(l, n)
}

// Push returns values from a library function.
func Push(l *lua.LState, values ...lua.LValue) int {
	for _, v := range values {
		l.Push(v)
	}
	return len(values)
}

func pushNumber[N int | int32 | float64](l *lua.LState, n N) int { return Push(l, lua.LNumber(n)) }

func pushString[S string | []byte](l *lua.LState, text S) int { return Push(l, lua.LString(text)) }

// arguments returns the arguments of a library function from the nth on.
func arguments(l *lua.LState, n int) []lua.LValue {
	values := make([]lua.LValue, 0, max(l.GetTop()-n+1, 0))
	for ; n <= l.GetTop(); n++ {
		values = append(values, l.Get(n))
	}
	return values
}

// call returns the first result of fn.
func call(l *lua.LState, fn lua.LValue, args ...lua.LValue) lua.LValue {
	l.Push(fn)
	l.Call(Push(l, args...), 1)
	result := l.Get(-1)
	l.Pop(1)
	return result
}
