package script

import (
	"bytes"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// replyReader turns a well-formed reply into a Lua value.
type replyReader struct {
	state *lua.LState
	rest  []byte
}

func (r *replyReader) value() lua.LValue {
	l, kind := r.state, r.rest[0]
	end := bytes.IndexByte(r.rest, '\r')
	line := r.rest[1:end]
	r.rest = r.rest[end+2:]
	n, _ := numtext.ParseInt(line)
	switch kind {
	case ':':
		return lua.LNumber(n)
	case '+':
		return tagged(l, "ok", lua.LString(line))
	case '-':
		t := errorReply(l, string(line))
		t.RawSetString(passedOnField, lua.LTrue)
		return t
	case '_':
		return lua.LNil
	case '#':
		return lua.LBool(line[0] == 't')
	case ',':
		f, _ := sandbox.Number(lua.LString(line))
		return tagged(l, "double", lua.LNumber(f))
	case '(':
		return tagged(l, "big_number", lua.LString(line))
	}
	if n < 0 {
		return lua.LFalse
	}
	return r.sized(kind, int(n))
}

func (r *replyReader) sized(kind byte, n int) lua.LValue {
	l := r.state
	switch kind {
	case '$':
		return r.text(n)
	case '=':
		text := r.text(n)
		t := tagged(l, "string", text[len("txt:"):])
		t.RawSetString("format", text[:len("txt")])
		return tagged(l, "verbatim_string", t)
	case '%', '|':
		t := l.CreateTable(0, n)
		for range n {
			key := r.value()
			t.RawSet(key, r.value())
		}
		if kind == '|' { // scripts do not see attributes
			return r.value()
		}
		return tagged(l, "map", t)
	case '~':
		t := l.CreateTable(0, n)
		for range n {
			t.RawSet(r.value(), lua.LTrue)
		}
		return tagged(l, "set", t)
	}
	t := l.CreateTable(n, 0)
	for i := range n {
		t.RawSetInt(i+1, r.value())
	}
	return t
}

func (r *replyReader) text(size int) lua.LString {
	text := lua.LString(r.rest[:size])
	r.rest = r.rest[size+2:]
	return text
}

// A table may hold itself, or the same table many times over.
const (
	maxReplyDepth = 2000
	maxReplySize  = 2 * sandbox.MaxString
)

// replyWriter turns what a script returned into a reply. It runs no Lua code.
type replyWriter struct {
	*runtime
	out   *resp.Writer
	start resp.Mark
	// tooDeep is set once a cycle is found; from then on, tables are not entered.
	tooDeep bool
}

func (r *runtime) writeResult(out *resp.Writer, result lua.LValue) {
	w := replyWriter{runtime: r, out: out, start: out.Mark()}
	if w.value(result, 0); w.full() {
		out.Rewind(w.start)
		out.Error("ERR the script's reply is too large")
	}
}

func (w *replyWriter) full() bool { return w.out.Mark()-w.start > maxReplySize }

func (w *replyWriter) value(value lua.LValue, depth int) {
	if w.full() {
		return
	}
	switch v := value.(type) {
	case lua.LString:
		w.out.BulkString(string(v))
	case lua.LNumber:
		w.out.Int64(sandbox.Integer(float64(v)))
	case lua.LBool:
		switch {
		case w.resp3:
			w.out.Bool(bool(v))
		case bool(v):
			w.out.Int(1)
		default:
			w.out.Null()
		}
	case *lua.LTable:
		if w.tooDeep = w.tooDeep || depth > maxReplyDepth; w.tooDeep {
			w.out.Error("ERR reached lua stack limit")
		} else if !w.taggedScalar(v) {
			w.aggregate(v, depth+1)
		}
	default:
		w.out.Null()
	}
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// taggedScalar writes a table such as {ok = "text"}, and reports whether t is one.
func (w *replyWriter) taggedScalar(t *lua.LTable) bool {
	if text, ok := t.RawGetString("err").(lua.LString); ok {
		w.out.Error(strings.TrimRight(string(text), "\r\n"))
		return true
	}
	if text, ok := t.RawGetString("ok").(lua.LString); ok {
		w.out.Status(string(text))
		return true
	}
	if f, ok := t.RawGetString("double").(lua.LNumber); ok {
		w.out.Double(float64(f))
		return true
	}
	if digits, ok := t.RawGetString("big_number").(lua.LString); ok {
		w.out.BigNumber(lineBreaks.Replace(string(digits)))
		return true
	}
	if verbatim, ok := t.RawGetString("verbatim_string").(*lua.LTable); ok {
		format, hasFormat := verbatim.RawGetString("format").(lua.LString)
		if text, ok := verbatim.RawGetString("string").(lua.LString); ok && hasFormat {
			w.out.Verbatim(string(format + "   ")[:3], string(text))
			return true
		}
	}
	return false
}

func (w *replyWriter) aggregate(t *lua.LTable, depth int) {
	mark, count := w.out.Mark(), 0
	if fields, ok := t.RawGetString("map").(*lua.LTable); ok {
		for key, value := range w.box.Pairs(fields) {
			w.value(key, depth)
			w.value(value, depth)
			count++
		}
		w.out.MapAt(mark, count)
		return
	}
	if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		for member := range w.box.Pairs(members) {
			w.value(member, depth)
			count++
		}
		w.out.SetAt(mark, count)
		return
	}
	for sandbox.Item(t, count+1) != lua.LNil {
		count++
	}
	w.out.Array(count)
	for i := range count {
		w.value(sandbox.Item(t, i+1), depth)
	}
}
