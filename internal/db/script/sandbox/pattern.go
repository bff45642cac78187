package sandbox

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

const (
	maxCaptures     = 32
	maxPatternDepth = 5000
	noMatch         = -1

	// Values of capture.end that are not offsets.
	stillOpen    = -1
	positionOnly = -2
)

type capture struct{ start, end int }

// matcher matches Lua patterns by backtracking. That can take exponential time,
// so every step is metered.
type matcher struct {
	meter            *meter
	state            *lua.LState
	subject, pattern string
	anchored         bool

	depth      int
	start, end int
	captures   []capture
}

func (m *matcher) readAnchor() { m.pattern, m.anchored = strings.CutPrefix(m.pattern, "^") }

// search finds the first match at or after an offset.
func (m *matcher) search(from int) bool {
	for m.start = from; m.start <= len(m.subject); m.start++ {
		m.captures, m.depth = m.captures[:0], 0
		if m.end = m.attempt(m.start, m.pattern); m.end != noMatch || m.anchored {
			return m.end != noMatch
		}
	}
	return false
}

// value returns a capture; without captures, the whole match is the first.
func (m *matcher) value(i int) lua.LValue {
	if i >= len(m.captures) {
		if i > 0 {
			m.state.RaiseError("invalid capture index")
		}
		return lua.LString(m.subject[m.start:m.end])
	}
	c := m.captures[i]
	if c.end == positionOnly {
		return lua.LNumber(c.start + 1)
	}
	if c.end == stillOpen {
		m.state.RaiseError("unfinished capture")
	}
	return lua.LString(m.subject[c.start:c.end])
}

func (m *matcher) values() []lua.LValue {
	values := make([]lua.LValue, max(len(m.captures), 1))
	for i := range values {
		values[i] = m.value(i)
	}
	return values
}

// attempt matches the rest of the pattern at an offset, and returns the end.
func (m *matcher) attempt(at int, pattern string) int {
	if m.depth++; m.depth > maxPatternDepth {
		m.state.RaiseError("pattern too complex")
	}
	for pattern != "" && at != noMatch {
		m.meter.step()
		at, pattern = m.step(at, pattern)
	}
	m.depth--
	return at
}

// step matches one item. An item that may need to backtrack matches all the
// rest too, and leaves no pattern.
func (m *matcher) step(at int, pattern string) (end int, rest string) {
	switch {
	case strings.HasPrefix(pattern, "()"):
		return m.open(capture{at, positionOnly}, pattern[2:]), ""
	case pattern[0] == '(':
		return m.open(capture{at, stillOpen}, pattern[1:]), ""
	case pattern[0] == ')':
		return m.close(at, pattern[1:]), ""
	case pattern == "$":
		return offsetIf(at == len(m.subject), at), ""
	case strings.HasPrefix(pattern, "%b"):
		if len(pattern) < 4 {
			m.state.RaiseError("unbalanced pattern")
		}
		return m.balanced(at, pattern[2], pattern[3]), pattern[4:]
	case strings.HasPrefix(pattern, "%f"):
		if !strings.HasPrefix(pattern, "%f[") {
			m.state.RaiseError("missing '[' after '%%f' in pattern")
		}
		set, rest := m.cutClass(pattern[2:])
		return offsetIf(!inClass(set, m.byteOrNul(at-1)) && inClass(set, m.byteOrNul(at)), at), rest
	case len(pattern) > 1 && pattern[0] == '%' && isDigit(pattern[1]):
		return m.repeated(at, int(pattern[1])-'1'), pattern[2:]
	}
	class, rest := m.cutClass(pattern)
	if rest == "" || !strings.Contains("?*+-", rest[:1]) {
		return offsetIf(m.takes(class, at), at+1), rest
	}
	return m.quantified(at, class, rest[0], rest[1:]), ""
}

func offsetIf(matched bool, at int) int {
	if matched {
		return at
	}
	return noMatch
}

func (m *matcher) quantified(at int, class string, quantifier byte, rest string) int {
	if quantifier == '-' {
		for ; ; at++ {
			if end := m.attempt(at, rest); end != noMatch || !m.takes(class, at) {
				return end
			}
		}
	}
	longest := at
	for m.takes(class, longest) && (quantifier != '?' || longest == at) {
		longest++
	}
	if quantifier == '+' {
		at++
	}
	for ; longest >= at; longest-- {
		if end := m.attempt(longest, rest); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) open(c capture, rest string) int {
	if len(m.captures) == maxCaptures {
		m.state.RaiseError("too many captures")
	}
	m.captures = append(m.captures, c)
	end := m.attempt(c.start, rest)
	if end == noMatch {
		m.captures = m.captures[:len(m.captures)-1]
	}
	return end
}

func (m *matcher) close(at int, rest string) int {
	i := len(m.captures) - 1
	for i >= 0 && m.captures[i].end != stillOpen {
		i--
	}
	if i < 0 {
		m.state.RaiseError("invalid pattern capture")
	}
	m.captures[i].end = at
	end := m.attempt(at, rest)
	if end == noMatch {
		m.captures[i].end = stillOpen
	}
	return end
}

// repeated matches the text of an earlier capture again.
func (m *matcher) repeated(at, i int) int {
	if i < 0 || i >= len(m.captures) || m.captures[i].end == stillOpen {
		m.state.RaiseError("invalid capture index")
	}
	text, ok := m.value(i).(lua.LString)
	return offsetIf(ok && strings.HasPrefix(m.subject[at:], string(text)), at+len(text))
}

func (m *matcher) balanced(at int, opener, closer byte) int {
	if at == len(m.subject) || m.subject[at] != opener {
		return noMatch
	}
	for i, depth := at+1, 1; i < len(m.subject); i++ {
		m.meter.step()
		switch m.subject[i] {
		case closer:
			if depth--; depth == 0 {
				return i + 1
			}
		case opener:
			depth++
		}
	}
	return noMatch
}

func (m *matcher) byteOrNul(at int) byte {
	if at < 0 || at >= len(m.subject) {
		return 0
	}
	return m.subject[at]
}

func (m *matcher) takes(class string, at int) bool {
	return at < len(m.subject) && inClass(class, m.subject[at])
}

// cutClass splits off what stands for one byte: x, %x or [set].
func (m *matcher) cutClass(pattern string) (class, rest string) {
	end := 1
	switch pattern[0] {
	case '%':
		if end = 2; len(pattern) < end {
			m.state.RaiseError("malformed pattern (ends with '%%')")
		}
	case '[':
		if strings.HasPrefix(pattern, "[^") {
			end++
		}
		// A ] that comes first is a member.
		for first := end; end < len(pattern) && (pattern[end] != ']' || end == first); end++ {
			if pattern[end] == '%' {
				end++
			}
		}
		if end++; end > len(pattern) {
			m.state.RaiseError("malformed pattern (missing ']')")
		}
	}
	return pattern[:end], pattern[end:]
}

func inClass(class string, c byte) bool {
	switch class[0] {
	case '.':
		return true
	case '%':
		return inNamedClass(class[1], c)
	case '[':
		members, negated := strings.CutPrefix(class[1:len(class)-1], "^")
		return inSet(members, c) != negated
	}
	return class[0] == c
}

func inSet(members string, c byte) (found bool) {
	for !found && members != "" {
		switch {
		case len(members) > 1 && members[0] == '%':
			found, members = inNamedClass(members[1], c), members[2:]
		case len(members) > 2 && members[1] == '-':
			found, members = members[0] <= c && c <= members[2], members[3:]
		default:
			found, members = members[0] == c, members[1:]
		}
	}
	return found
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// inNamedClass matches %name. An upper-case name negates its class.
func inNamedClass(name, c byte) bool {
	var member bool
	switch name | 0x20 {
	case 'a':
		member = isLetter(c)
	case 'c':
		member = c < ' ' || c == 0x7f
	case 'd':
		member = isDigit(c)
	case 'l':
		member = isLetter(c) && c >= 'a'
	case 'p':
		member = ' ' < c && c < 0x7f && !isLetter(c) && !isDigit(c)
	case 's':
		member = strings.IndexByte(spaces, c) >= 0
	case 'u':
		member = isLetter(c) && c < 'a'
	case 'w':
		member = isLetter(c) || isDigit(c)
	case 'x':
		member = isDigit(c) || isLetter(c) && c|0x20 <= 'f'
	case 'z':
		member = c == 0
	default:
		return name == c
	}
	return member == (name >= 'a')
}
