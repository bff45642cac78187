package sandbox

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

var operators = map[string]func(a, b float64) float64{
	"__add": func(a, b float64) float64 { return a + b },
	"__sub": func(a, b float64) float64 { return a - b },
	"__mul": func(a, b float64) float64 { return a * b },
	"__div": func(a, b float64) float64 { return a / b },
	"__mod": func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) },
	"__pow": math.Pow,
}

func stringArithmetic() Functions {
	functions := Functions{"__unm": func(l *lua.LState) int { return pushNumber(l, -checkNumber(l, 1)) }}
	for event := range operators {
		functions[event] = arithmetic(event)
	}
	return functions
}

func arithmetic(event string) lua.LGFunction {
	operator := operators[event]
	return func(l *lua.LState) int {
		a, b := l.Get(1), l.Get(2)
		x, firstOK := Number(a)
		y, secondOK := Number(b)
		if firstOK && secondOK {
			return pushNumber(l, operator(x, y))
		}
		return Push(l, applyMetamethod(l, event, "perform arithmetic on", a, b, firstOK))
	}
}

// applyMetamethod handles operands that cannot both be converted.
func applyMetamethod(l *lua.LState, event, verb string, a, b lua.LValue, firstOK bool) lua.LValue {
	for _, operand := range [...]lua.LValue{a, b} {
		if method := l.GetMetaField(operand, event); method != lua.LNil && operand.Type() != lua.LTString {
			return call(l, method, a, b)
		}
	}
	if firstOK {
		a = b
	}
	l.RaiseError("attempt to %s a %s value", verb, a.Type())
	return lua.LNil
}

// concat joins its arguments from the right, as a chain of .. does.
func (s *Sandbox) concat(l *lua.LState) int {
	for last := l.GetTop(); last > 1; last = l.GetTop() {
		first := last
		for first > 1 && lua.LVCanConvToString(l.Get(first)) && lua.LVCanConvToString(l.Get(first-1)) {
			first--
		}
		var result lua.LValue
		if first == last {
			first--
			result = applyMetamethod(l, "__concat", "concatenate", l.Get(first), l.Get(last), lua.LVCanConvToString(l.Get(first)))
		} else {
			parts := make([]string, 0, 8)
			for i := first; i <= last; i++ {
				parts = append(parts, checkString(l, i))
			}
			result = lua.LString(s.Join(parts, ""))
		}
		l.SetTop(first - 1)
		l.Push(result)
	}
	return 1
}

// Join is strings.Join within the limits of the running script.
func (s *Sandbox) Join(parts []string, separator string) string {
	size := 0
	for _, part := range parts {
		size += len(part) + len(separator)
	}
	s.reserve(size)
	return strings.Join(parts, separator)
}

// loopBound lets a numeric for loop take strings, as in "for i = 1, ARGV[1]".
func loopBound(l *lua.LState) int {
	if f, ok := Number(l.Get(1)); ok {
		return pushNumber(l, f)
	}
	return 1
}
