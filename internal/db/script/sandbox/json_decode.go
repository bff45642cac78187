package sandbox

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
)

// jsonParser reads what lua-cjson reads, which is more than JSON: any bytes in
// strings, and by default every number that C's strtod knows.
type jsonParser struct {
	*jsonCodec
	state *lua.LState
	text  string
	at    int

	// The current token: its name in error messages, where it starts, and its
	// value if it has one.
	token   string
	tokenAt int
	scalar  lua.LValue
}

const (
	tokenEnd         = "T_END"
	tokenString      = "T_STRING"
	tokenComma       = "T_COMMA"
	tokenColon       = "T_COLON"
	tokenObjectBegin = "T_OBJ_BEGIN"
	tokenObjectEnd   = "T_OBJ_END"
	tokenArrayBegin  = "T_ARR_BEGIN"
	tokenArrayEnd    = "T_ARR_END"
)

var (
	jsonPunctuation = [256]string{
		0: tokenEnd, ',': tokenComma, ':': tokenColon,
		'{': tokenObjectBegin, '}': tokenObjectEnd, '[': tokenArrayBegin, ']': tokenArrayEnd,
	}
	strictNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d+)?$`)
)

func (j *jsonCodec) decode(l *lua.LState) int {
	checkOneArgument(l)
	p := jsonParser{jsonCodec: j, state: l, text: checkString(l, 1)}
	if len(p.text) >= 2 && (p.text[0] == 0 || p.text[1] == 0) {
		l.RaiseError("JSON parser does not support UTF-16 or UTF-32")
	}
	p.advance()
	value := p.value(1)
	p.expect(tokenEnd, "the end")
	return Push(l, value)
}

func (p *jsonParser) expect(token, description string) {
	if p.token != token {
		p.state.RaiseError("Expected %s but found %s at character %d", description, p.token, p.tokenAt+1)
	}
	p.advance()
}

func (p *jsonParser) value(depth int) lua.LValue {
	p.sandbox.meter.step()
	if scalar := p.scalar; scalar != nil {
		p.advance()
		return scalar
	}
	isObject := p.token == tokenObjectBegin
	if (isObject || p.token == tokenArrayBegin) && depth > min(p.decodeDepth, deepestNesting) {
		p.state.RaiseError("Found too many nested data structures (%d) at character %d", depth, p.at)
	}
	begin, end, separator := tokenArrayBegin, tokenArrayEnd, "comma or array end"
	t := p.state.CreateTable(4, 0)
	if isObject {
		begin, end, separator = tokenObjectBegin, tokenObjectEnd, "comma or object end"
		t = p.state.CreateTable(0, 4)
	}
	p.expect(begin, "value")
	for count := 0; p.token != end; count++ {
		if count > 0 {
			p.expect(tokenComma, separator)
		}
		if !isObject {
			t.RawSetInt(count+1, p.value(depth+1))
			continue
		}
		key := p.scalar
		p.expect(tokenString, "object key string")
		p.expect(tokenColon, "colon")
		t.RawSet(key, p.value(depth+1))
	}
	p.advance()
	return t
}

func (p *jsonParser) advance() {
	rest := strings.TrimLeft(p.text[p.at:], " \t\n\r")
	p.at = len(p.text) - len(rest)
	p.tokenAt, p.scalar = p.at, nil
	switch {
	case rest == "":
		p.token = tokenEnd
	case jsonPunctuation[rest[0]] != "":
		p.token = jsonPunctuation[rest[0]]
		p.at++
	case rest[0] == '"':
		p.scanString()
	case strings.HasPrefix(rest, "true"):
		p.token, p.scalar, p.at = "T_BOOLEAN", lua.LTrue, p.at+4
	case strings.HasPrefix(rest, "false"):
		p.token, p.scalar, p.at = "T_BOOLEAN", lua.LFalse, p.at+5
	case strings.HasPrefix(rest, "null"):
		p.token, p.scalar, p.at = "T_NULL", p.null, p.at+4
	default:
		p.scanNumber(rest)
	}
}

func (p *jsonParser) scanNumber(rest string) {
	end := 0
	for end < len(rest) && (isDigit(rest[end]) || isLetter(rest[end]) || strings.IndexByte("+-.", rest[end]) >= 0) {
		end++
	}
	f, ok := parseNumber(rest[:end])
	switch {
	case ok && rest[0] != '.' && (p.decodeInvalid == settingOn || strictNumber.MatchString(rest[:end])):
		p.token, p.scalar, p.at = "T_NUMBER", lua.LNumber(f), p.at+end
	case isDigit(rest[0]) || rest[0] == '-':
		p.token = "invalid number"
	default:
		p.token = "invalid token"
	}
}

func (p *jsonParser) scanString() {
	var text []byte
	start := p.at
	for p.at++; ; {
		p.tokenAt = p.at
		rest := p.text[p.at:]
		switch {
		case rest == "" || rest[0] == 0:
			p.token = "unexpected end of string"
			return
		case rest[0] == '"':
			p.token, p.tokenAt, p.scalar, p.at = tokenString, start, lua.LString(text), p.at+1
			return
		case rest[0] != '\\':
			text, p.at = append(text, rest[0]), p.at+1
		case strings.HasPrefix(rest, `\u`):
			r, size := unicodeEscape(rest)
			if size == 0 {
				p.token = "invalid unicode escape code"
				return
			}
			text, p.at = utf8.AppendRune(text, r), p.at+size
		case len(rest) > 1 && strings.IndexByte(jsonEscapeLetters, rest[1]) >= 0:
			text, p.at = append(text, jsonEscaped[strings.IndexByte(jsonEscapeLetters, rest[1])]), p.at+2
		default:
			p.token = "invalid escape code"
			return
		}
	}
}

// unicodeEscape reads \uXXXX, or a surrogate pair of them; size is 0 on failure.
func unicodeEscape(text string) (r rune, size int) {
	unit := func(text string) rune {
		if len(text) >= 6 && strings.HasPrefix(text, `\u`) {
			if n, err := strconv.ParseUint(text[2:6], 16, 16); err == nil {
				return rune(n)
			}
		}
		return -1
	}
	if r = unit(text); r < 0 {
		return 0, 0
	}
	if !utf16.IsSurrogate(r) {
		return r, 6
	}
	if r = utf16.DecodeRune(r, unit(text[6:])); r == utf8.RuneError {
		return 0, 0
	}
	return r, 12
}
