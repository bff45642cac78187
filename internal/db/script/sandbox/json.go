package sandbox

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"
)

// deepestNesting bounds the recursion of the codecs, whatever a script configures.
const deepestNesting = 10000

// jsonCodec is one instance of lua-cjson, with its settings.
type jsonCodec struct {
	sandbox *Sandbox
	null    lua.LValue

	encodeDepth, decodeDepth, precision int
	sparseRatio, sparseSafe             int
	// These index settingNames.
	convertSparse, encodeInvalid, decodeInvalid, keepBuffer int
}

const (
	settingOff = iota
	settingOn
	settingNull
)

var settingNames = [...]string{"off", "on", "null"}

func (s *Sandbox) newJSON(null lua.LValue) *lua.LTable {
	j := &jsonCodec{
		sandbox: s, null: null, encodeDepth: 1000, decodeDepth: 1000, precision: 14,
		sparseRatio: 2, sparseSafe: 10, decodeInvalid: settingOn, keepBuffer: settingOn,
	}
	library := s.Table(Functions{
		"encode":                  j.encode,
		"decode":                  j.decode,
		"new":                     func(l *lua.LState) int { return Push(l, s.newJSON(null)) },
		"encode_max_depth":        func(l *lua.LState) int { return Push(l, numberSetting(l, 1, &j.encodeDepth, 1, 1<<31-1)) },
		"decode_max_depth":        func(l *lua.LState) int { return Push(l, numberSetting(l, 1, &j.decodeDepth, 1, 1<<31-1)) },
		"encode_number_precision": func(l *lua.LState) int { return Push(l, numberSetting(l, 1, &j.precision, 1, 14)) },
		"encode_keep_buffer":      func(l *lua.LState) int { return Push(l, namedSetting(l, &j.keepBuffer, settingOn)) },
		"encode_invalid_numbers":  func(l *lua.LState) int { return Push(l, namedSetting(l, &j.encodeInvalid, settingNull)) },
		"decode_invalid_numbers":  func(l *lua.LState) int { return Push(l, namedSetting(l, &j.decodeInvalid, settingOn)) },
		"encode_sparse_array": func(l *lua.LState) int {
			return Push(l, namedSetting(l, &j.convertSparse, settingOn),
				numberSetting(l, 2, &j.sparseRatio, 0, 1<<31-1), numberSetting(l, 3, &j.sparseSafe, 0, 1<<31-1))
		},
	})
	library.RawSetString("null", null)
	library.RawSetString("_NAME", lua.LString("cjson"))
	library.RawSetString("_VERSION", lua.LString("2.1.0"))
	return library
}

// numberSetting changes a setting if argument n is given, and returns it.
func numberSetting(l *lua.LState, n int, setting *int, lowest, highest int) lua.LValue {
	value := optInt(l, n, *setting)
	if value < lowest || value > highest {
		l.ArgError(n, fmt.Sprintf("expected integer between %d and %d", lowest, highest))
	}
	*setting = value
	return lua.LNumber(value)
}

func namedSetting(l *lua.LState, setting *int, highest int) lua.LValue {
	switch value := l.Get(1); value {
	case lua.LNil:
	case lua.LFalse:
		*setting = settingOff
	case lua.LTrue:
		*setting = settingOn
	default:
		*setting = l.CheckOption(1, settingNames[:highest+1])
	}
	if *setting == settingNull {
		return lua.LString(settingNames[settingNull])
	}
	return lua.LBool(*setting == settingOn)
}

func checkOneArgument(l *lua.LState) {
	if l.GetTop() != 1 {
		l.ArgError(1, "expected 1 argument")
	}
}

func (j *jsonCodec) encode(l *lua.LState) int {
	checkOneArgument(l)
	return pushString(l, j.appendValue(nil, l, l.Get(1), 1))
}

func (j *jsonCodec) appendValue(out []byte, l *lua.LState, value lua.LValue, depth int) []byte {
	j.sandbox.grew(out)
	switch v := value.(type) {
	case lua.LString:
		return appendJSONString(out, string(v))
	case lua.LNumber:
		return j.appendNumber(out, l, float64(v))
	case lua.LBool:
		return append(out, v.String()...)
	case *lua.LTable:
		if depth > min(j.encodeDepth, deepestNesting) {
			l.RaiseError("Cannot serialise, excessive nesting (%d)", depth)
		}
		if length := j.arrayLength(l, v); length > 0 {
			return j.appendArray(out, l, v, length, depth)
		}
		return j.appendObject(out, l, v, depth)
	}
	if value != lua.LNil && value != j.null {
		l.RaiseError("Cannot serialise %s: type not supported", value.Type())
	}
	return append(out, "null"...)
}

func (j *jsonCodec) appendNumber(out []byte, l *lua.LState, f float64) []byte {
	switch name := nonFiniteName(f); {
	case name == "":
	case j.encodeInvalid == settingOff:
		l.RaiseError("Cannot serialise number: must not be NaN or Inf")
	case j.encodeInvalid == settingNull:
		return append(out, "null"...)
	case name == "-nan":
		return append(out, "nan"...)
	}
	return AppendNumber(out, f, j.precision)
}

// arrayShape returns the highest key of t and the number of keys, or zeros if
// any key is not a positive integer.
func (s *Sandbox) arrayShape(t *lua.LTable) (highest, count int, isArray bool) {
	t = s.contents(t)
	for key, _ := t.Next(lua.LNil); key != lua.LNil; key, _ = t.Next(key) {
		index, ok := arrayIndex(key)
		if !ok {
			return 0, 0, false
		}
		highest, count = max(highest, index), count+1
	}
	return highest, count, true
}

// arrayLength returns 0 for a table that becomes an object.
func (j *jsonCodec) arrayLength(l *lua.LState, t *lua.LTable) int {
	highest, count, _ := j.sandbox.arrayShape(t)
	if j.sparseRatio == 0 || highest <= max(count*j.sparseRatio, j.sparseSafe) {
		return highest
	}
	if j.convertSparse == settingOff {
		l.RaiseError("Cannot serialise table: excessively sparse array")
	}
	return 0
}

func (j *jsonCodec) appendArray(out []byte, l *lua.LState, t *lua.LTable, length, depth int) []byte {
	out = append(out, '[')
	for i := 1; i <= length; i++ {
		out = append(j.appendValue(out, l, Item(t, i), depth+1), ',')
	}
	return append(out[:len(out)-1], ']')
}

func (j *jsonCodec) appendObject(out []byte, l *lua.LState, t *lua.LTable, depth int) []byte {
	out = append(out, '{')
	empty := len(out)
	for key, value := range j.sandbox.Pairs(t) {
		if len(out) > empty {
			out = append(out, ',')
		}
		switch k := key.(type) {
		case lua.LString:
			out = appendJSONString(out, string(k))
		case lua.LNumber:
			out = append(j.appendNumber(append(out, '"'), l, float64(k)), '"')
		default:
			l.RaiseError("Cannot serialise %s: table key must be a number or string", key.Type())
		}
		out = j.appendValue(append(out, ':'), l, value, depth+1)
	}
	return append(out, '}')
}

// The bytes that JSON escapes with one letter, and those letters.
const (
	jsonEscaped       = "\"\\/\b\t\n\f\r"
	jsonEscapeLetters = `"\/btnfr`
)

var jsonEscapes = func() (escapes [256]string) {
	for c := range escapes {
		if c < ' ' || c == 0x7f {
			escapes[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	for i, c := range jsonEscaped {
		escapes[c] = `\` + jsonEscapeLetters[i:i+1]
	}
	return escapes
}()

func appendJSONString(out []byte, text string) []byte {
	out = append(out, '"')
	for i := range len(text) {
		if escape := jsonEscapes[text[i]]; escape != "" {
			out = append(out, escape...)
		} else {
			out = append(out, text[i])
		}
	}
	return append(out, '"')
}
