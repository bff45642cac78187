package mask

import (
	"bytes"
	"regexp"
	"slices"
)

var (
	// luaOpening starts a comment or a string. Its group is the level of a long bracket.
	luaOpening = regexp.MustCompile(`(?:--)?\[(=*)\[|--|["']`)
	luaEscape  = regexp.MustCompile(`(?s)^\\(?:\d{1,3}|.?)`)
)

// Lua masks the strings and comments of a script or a function library, so that it
// still compiles. It reports whether that has covered every match.
func (m *Masker) Lua(code []byte) (masked []byte, whole bool) {
	fields := luaFields(code)
	inCode := func(match span) bool {
		first, end := overlapping(fields, match)
		return first == end
	}
	return m.fields(code, fields, maxNesting), !slices.ContainsFunc(m.appendMatches(nil, code), inCode)
}

// luaFields returns the text of the comments, and that of the strings between their escapes.
func luaFields(code []byte) (fields []span) {
	pos := 0
	until := func(closing string) {
		text, _, _ := bytes.Cut(code[pos:], []byte(closing))
		fields = append(fields, span{From: pos, To: pos + len(text)})
		pos = min(pos+len(text)+len(closing), len(code))
	}
	for {
		rest := code[pos:]
		match := luaOpening.FindSubmatchIndex(rest)
		if match == nil {
			return slices.DeleteFunc(fields, isEmpty)
		}
		pos += match[1]
		switch first := rest[match[0]]; {
		case match[2] >= 0:
			until("]" + string(rest[match[2]:match[3]]) + "]")
		case first == '-':
			until("\n")
		default:
			for at := bytes.IndexAny(code[pos:], `\`+string(first)); at >= 0 && code[pos+at] != first; at = bytes.IndexAny(code[pos:], `\`+string(first)) {
				until(string(luaEscape.Find(code[pos+at:])))
			}
			until(string(first))
		}
	}
}
