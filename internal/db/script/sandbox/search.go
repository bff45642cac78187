package sandbox

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// newMatcher reads the subject and pattern that every search function takes.
func (s *Sandbox) newMatcher(l *lua.LState) *matcher {
	return &matcher{meter: &s.meter, state: l, subject: checkString(l, 1), pattern: checkString(l, 2)}
}

func (m *matcher) startArgument() int {
	return max(0, min(fromStart(optInt(m.state, 3, 1), len(m.subject))-1, len(m.subject)))
}

func (s *Sandbox) find(l *lua.LState) int {
	m := s.newMatcher(l)
	from := m.startArgument()
	if lua.LVAsBool(l.Get(4)) || !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		at := strings.Index(m.subject[from:], m.pattern)
		if at < 0 {
			return Push(l, lua.LNil)
		}
		return pushNumber(l, from+at+1) + pushNumber(l, from+at+len(m.pattern))
	}
	if m.readAnchor(); !m.search(from) {
		return Push(l, lua.LNil)
	}
	results := pushNumber(l, m.start+1) + pushNumber(l, m.end)
	if len(m.captures) > 0 {
		results += Push(l, m.values()...)
	}
	return results
}

func (s *Sandbox) match(l *lua.LState) int {
	m := s.newMatcher(l)
	if m.readAnchor(); !m.search(m.startArgument()) {
		return Push(l, lua.LNil)
	}
	return Push(l, m.values()...)
}

func (s *Sandbox) gmatch(l *lua.LState) int {
	m, from := s.newMatcher(l), 0
	return Push(l, l.NewFunction(func(l *lua.LState) int {
		if m.state = l; !m.search(from) {
			return 0
		}
		from = max(m.end, m.start+1)
		return Push(l, m.values()...)
	}))
}

func (s *Sandbox) gsub(l *lua.LState) int {
	m := s.newMatcher(l)
	m.readAnchor()
	l.CheckTypes(3, lua.LTString, lua.LTNumber, lua.LTTable, lua.LTFunction)
	limit := optInt(l, 4, len(m.subject)+1)
	if m.anchored {
		limit = min(limit, 1)
	}
	var out []byte
	copied, count := 0, 0
	for from := 0; count < limit && m.search(from); count++ {
		out = s.appendReplacement(append(out, m.subject[copied:m.start]...), m, l.Get(3))
		copied, from = m.end, max(m.end, m.start+1)
		s.grew(out)
	}
	s.reserve(len(out) + len(m.subject) - copied)
	return pushString(l, append(out, m.subject[copied:]...)) + pushNumber(l, count)
}

func (s *Sandbox) appendReplacement(out []byte, m *matcher, with lua.LValue) []byte {
	var value lua.LValue
	switch with.Type() {
	case lua.LTFunction:
		value = call(m.state, with, m.values()...)
	case lua.LTTable:
		value = m.state.GetTable(with, m.value(0))
	default:
		template, _ := String(with)
		return s.appendExpanded(out, m, template)
	}
	if lua.LVIsFalse(value) {
		return append(out, m.subject[m.start:m.end]...)
	}
	text, ok := String(value)
	if !ok {
		m.state.RaiseError("invalid replacement value (a %s)", value.Type())
	}
	return append(out, text...)
}

func (s *Sandbox) appendExpanded(out []byte, m *matcher, template string) []byte {
	for ; ; s.grew(out) {
		literal, rest, found := strings.Cut(template, "%")
		if out = append(out, literal...); !found {
			return out
		}
		switch {
		case rest == "":
			return append(out, 0)
		case rest[0] == '0':
			out = append(out, m.subject[m.start:m.end]...)
		case isDigit(rest[0]):
			text, _ := String(m.value(int(rest[0] - '1')))
			out = append(out, text...)
		default:
			out = append(out, rest[0])
		}
		template = rest[1:]
	}
}
