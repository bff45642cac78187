package sandbox

import (
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (s *Sandbox) stringFunctions() Functions {
	return Functions{
		"byte": stringBytes, "char": stringOfBytes, "rep": s.repeat, "format": s.format,
		"find": s.find, "match": s.match, "gmatch": s.gmatch, "gfind": s.gmatch, "gsub": s.gsub,
		"len": func(l *lua.LState) int { return pushNumber(l, len(checkString(l, 1))) },
		"sub": func(l *lua.LState) int {
			return pushString(l, span(checkString(l, 1), checkInt(l, 2), optInt(l, 3, -1)))
		},
		"reverse": transform(slices.Reverse[[]byte]),
		"upper":   transform(switchCase('a', 'z')),
		"lower":   transform(switchCase('A', 'Z')),
	}
}

// fromStart turns a position that counts from the end into one from the start.
func fromStart(position, length int) int {
	if position < 0 {
		return max(position+length+1, 0)
	}
	return position
}

func span(text string, first, last int) string {
	first, last = max(fromStart(first, len(text)), 1), min(fromStart(last, len(text)), len(text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func stringBytes(l *lua.LState) int {
	first := optInt(l, 2, 1)
	text := span(checkString(l, 1), first, optInt(l, 3, first))
	if len(text) > maxResults {
		l.RaiseError("stack overflow (string slice too long)")
	}
	for i := range len(text) {
		l.Push(lua.LNumber(text[i]))
	}
	return len(text)
}

func stringOfBytes(l *lua.LState) int {
	text := make([]byte, l.GetTop())
	for i := range text {
		c := checkInt(l, i+1)
		if c < 0 || c > 255 {
			l.ArgError(i+1, "invalid value")
		}
		text[i] = byte(c)
	}
	return pushString(l, text)
}

func (s *Sandbox) repeat(l *lua.LState) int {
	text, count := checkString(l, 1), max(0, min(checkInt(l, 2), MaxString+1))
	s.reserve(len(text) * count)
	return pushString(l, strings.Repeat(text, count))
}

func transform(change func([]byte)) lua.LGFunction {
	return func(l *lua.LState) int {
		text := []byte(checkString(l, 1))
		change(text)
		return pushString(l, text)
	}
}

func switchCase(first, last byte) func([]byte) {
	return func(text []byte) {
		for i, c := range text {
			if first <= c && c <= last {
				text[i] ^= 0x20
			}
		}
	}
}

// conversion is one % directive of string.format.
type conversion struct {
	flags            string
	width, precision int // precision is -1 if absent
	verb             byte
}

func (s *Sandbox) format(l *lua.LState) int {
	var out []byte
	rest := checkString(l, 1)
	for arg := 2; ; s.grew(out) {
		literal, directive, found := strings.Cut(rest, "%")
		if out = append(out, literal...); !found {
			return pushString(l, out)
		}
		if rest, found = strings.CutPrefix(directive, "%"); found {
			out = append(out, '%')
			continue
		}
		var c conversion
		c, rest = parseConversion(l, directive)
		out = c.append(out, l, arg)
		arg++
	}
}

func parseConversion(l *lua.LState, text string) (c conversion, rest string) {
	rest = strings.TrimLeft(text, "-+ #0")
	c.flags, c.precision = text[:len(text)-len(rest)], -1
	number := func() (n int) {
		for digits := 0; rest != "" && isDigit(rest[0]); digits++ {
			if digits == 2 {
				l.RaiseError("invalid format (width or precision too long)")
			}
			n, rest = 10*n+int(rest[0]-'0'), rest[1:]
		}
		return n
	}
	if c.width = number(); strings.HasPrefix(rest, ".") {
		rest = rest[1:]
		c.precision = number()
	}
	if rest == "" {
		l.RaiseError("invalid option '%%' to 'format'")
	}
	c.verb = rest[0]
	return c, rest[1:]
}

// directive spells c for package fmt, which formats finite numbers as C does.
func (c conversion) directive(verb byte) string {
	text := "%" + c.flags
	if c.width > 0 {
		text += fmt.Sprint(c.width)
	}
	if c.precision >= 0 {
		text += fmt.Sprint(".", c.precision)
	}
	return text + string(verb)
}

func (c conversion) append(out []byte, l *lua.LState, arg int) []byte {
	switch c.verb {
	case 'c':
		return c.appendPadded(out, string([]byte{byte(checkInt(l, arg))}))
	case 'd', 'i':
		return fmt.Appendf(out, c.directive('d'), Integer(checkNumber(l, arg)))
	case 'u':
		return fmt.Appendf(out, c.directive('d'), unsigned(checkNumber(l, arg)))
	case 'o', 'x', 'X':
		return fmt.Appendf(out, c.directive(c.verb), unsigned(checkNumber(l, arg)))
	case 'e', 'E', 'f', 'g', 'G':
		f := checkNumber(l, arg)
		if name := nonFiniteName(f); name != "" {
			return c.appendPadded(out, name)
		}
		if c.precision < 0 {
			c.precision = 6
		}
		return fmt.Appendf(out, c.directive(c.verb), f)
	case 'q':
		return append(append(append(out, '"'), luaQuoter.Replace(checkString(l, arg))...), '"')
	case 's':
		text := checkString(l, arg)
		if c.precision >= 0 || len(text) < 100 {
			// Lua leaves all but long strings to C, where they end at a NUL.
			text, _, _ = strings.Cut(text, "\x00")
		}
		if c.precision >= 0 {
			text = text[:min(len(text), c.precision)]
		}
		return c.appendPadded(out, text)
	}
	l.RaiseError("invalid option '%%%c' to 'format'", c.verb)
	return out
}

var luaQuoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

func (c conversion) appendPadded(out []byte, text string) []byte {
	padding := strings.Repeat(" ", max(c.width-len(text), 0))
	if strings.Contains(c.flags, "-") {
		return append(append(out, text...), padding...)
	}
	return append(append(out, padding...), text...)
}
