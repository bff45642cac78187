package sandbox

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (s *Sandbox) baseFunctions() Functions {
	nextItem := s.state.NewFunction(func(l *lua.LState) int {
		i := checkInt(l, 2) + 1
		if value := Item(l.CheckTable(1), i); value != lua.LNil {
			return Push(l, lua.LNumber(i), value)
		}
		return 0
	})
	// Go's collector needs no advice, and keeps no account of one script.
	noGarbage := func(l *lua.LState) int { return pushNumber(l, 0) }
	functions := Functions{
		"assert": assert, "error": raise, "pcall": s.pcall, "xpcall": s.xpcall,
		"select": selectValues, "unpack": unpack, "tonumber": toNumber, "tostring": toString,
		"getmetatable": s.getMetatable, "setmetatable": s.setMetatable,
		"load": s.load, "pairs": s.pairs, "next": s.next,
		"collectgarbage": noGarbage, "gcinfo": noGarbage,
		"loadstring": func(l *lua.LState) int { return s.loadCode(l, checkString(l, 1)) },
		"ipairs":     func(l *lua.LState) int { return Push(l, nextItem, l.CheckTable(1), lua.LNumber(0)) },
		"rawget":     func(l *lua.LState) int { return Push(l, s.contents(l.CheckTable(1)).RawGet(l.CheckAny(2))) },
		"rawset": func(l *lua.LState) int {
			l.RawSet(s.checkWritable(l, 1), l.CheckAny(2), l.CheckAny(3))
			return Push(l, l.Get(1))
		},
	}
	if s.legacy {
		// Old scripts could print to the server's terminal.
		functions["print"] = func(*lua.LState) int { return 0 }
	}
	return functions
}

func assert(l *lua.LState) int {
	if !lua.LVAsBool(l.CheckAny(1)) {
		l.RaiseError("%s", optString(l, 2, "assertion failed!"))
	}
	return l.GetTop()
}

func raise(l *lua.LState) int {
	value, level := l.Get(1), optInt(l, 2, 1)
	if text, ok := String(value); ok && level > 0 {
		if source, line := position(l, level); line > 0 {
			text = fmt.Sprintf("%s:%d: %s", source, line, text)
		}
		value = lua.LString(text)
	}
	l.Error(value, 0)
	return 0
}

// try calls fn, and leaves true and its results on the stack unless it raises a value.
func (s *Sandbox) try(l *lua.LState, fn lua.LValue, args ...lua.LValue) (raised lua.LValue) {
	l.SetTop(0)
	failure := s.protect(fn, args, func(thread *lua.LState) {
		l.Push(lua.LTrue)
		thread.XMoveTo(l, thread.GetTop())
	})
	if failure == nil {
		return nil
	}
	if failure.Stopped != nil {
		s.Stop(failure.Stopped)
	}
	return failure.Value
}

func (s *Sandbox) pcall(l *lua.LState) int {
	raised := s.try(l, l.CheckAny(1), arguments(l, 2)...)
	if raised == nil {
		return l.GetTop()
	}
	// redis.call raises a table, but scripts expect the text that it once raised.
	if t, ok := raised.(*lua.LTable); ok && lua.LVCanConvToString(t.RawGetString("err")) {
		raised = t.RawGetString("err")
	}
	return Push(l, lua.LFalse, raised)
}

func (s *Sandbox) xpcall(l *lua.LState) int {
	handler := l.CheckAny(2)
	raised := s.try(l, l.Get(1))
	if raised == nil {
		return l.GetTop()
	}
	if s.try(l, handler, raised) != nil {
		return Push(l, lua.LFalse, lua.LString("error in error handling"))
	}
	return Push(l, lua.LFalse, l.Get(2))
}

func selectValues(l *lua.LState) int {
	count := l.GetTop() - 1
	if l.Get(1) == lua.LString("#") {
		return pushNumber(l, count)
	}
	first := checkInt(l, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		l.ArgError(1, "index out of range")
	}
	return max(count-first+1, 0)
}

func unpack(l *lua.LState) int {
	t := l.CheckTable(1)
	first, last := optInt(l, 2, 1), optInt(l, 3, Length(t))
	if last-first+1+l.GetTop() > maxResults {
		l.RaiseError("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		l.Push(Item(t, i))
	}
	return max(last-first+1, 0)
}

func toNumber(l *lua.LState) int {
	base := optInt(l, 2, 10)
	if base == 10 {
		if f, ok := Number(l.CheckAny(1)); ok {
			return pushNumber(l, f)
		}
		return Push(l, lua.LNil)
	}
	if base < 2 || base > 36 {
		l.ArgError(2, "base out of range")
	}
	digits, negative := strings.CutPrefix(strings.ToLower(strings.Trim(checkString(l, 1), spaces)), "-")
	if digits = strings.TrimPrefix(digits, "+"); base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// Like strtoul, ParseUint gives the highest number for one that is too large.
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n == 0 {
		return Push(l, lua.LNil)
	}
	if negative && err == nil {
		n = -n
	}
	return pushNumber(l, float64(n))
}

func toString(l *lua.LState) int {
	if text, ok := String(l.CheckAny(1)); ok {
		return pushString(l, text)
	}
	return Push(l, l.ToStringMeta(l.Get(1)))
}

func (s *Sandbox) getMetatable(l *lua.LState) int {
	t, ok := l.CheckAny(1).(*lua.LTable)
	if !ok || s.contents(t) == t {
		return Push(l, l.GetMetatable(l.Get(1)))
	}
	meta, ok := s.contents(t).Metatable.(*lua.LTable)
	if !ok {
		return Push(l, lua.LNil)
	}
	if meta.RawGetString("__metatable") == lua.LNil {
		meta.RawSetString("__metatable", s.View(meta))
	}
	return Push(l, meta.RawGetString("__metatable"))
}

func (s *Sandbox) setMetatable(l *lua.LState) int {
	t := s.checkWritable(l, 1)
	l.CheckTypes(2, lua.LTNil, lua.LTTable)
	if l.GetMetaField(t, "__metatable") != lua.LNil {
		l.RaiseError("cannot change a protected metatable")
	}
	t.Metatable = l.Get(2)
	return Push(l, t)
}

func (s *Sandbox) pairs(l *lua.LState) int {
	t := l.CheckTable(1)
	c := cursor{sandbox: s, table: s.contents(t)}
	return Push(l, l.NewFunction(func(l *lua.LState) int {
		key, value := c.next()
		return Push(l, key, value)
	}), t, lua.LNil)
}

func (s *Sandbox) next(l *lua.LState) int {
	key, value := s.contents(l.CheckTable(1)).Next(l.Get(2))
	if key == lua.LNil {
		return Push(l, key)
	}
	return Push(l, key, value)
}

func (s *Sandbox) load(l *lua.LState) int {
	var code []byte
	for reader := l.CheckFunction(1); ; s.grew(code) {
		piece, _ := String(call(l, reader))
		if piece == "" {
			return s.loadCode(l, string(code))
		}
		code = append(code, piece...)
	}
}

func (s *Sandbox) loadCode(l *lua.LState, code string) int {
	// A syntax tree is far larger than its text.
	s.reserve(32 * len(code))
	fn, err := s.Compile(code, optString(l, 2, "[string]"))
	if err != nil {
		return Push(l, lua.LNil, lua.LString(err.Error()))
	}
	return Push(l, fn)
}

// coroutineFunctions puts gopher-lua's coroutines under the limits of the sandbox.
func (s *Sandbox) coroutineFunctions(stock *lua.LTable) Functions {
	original := func(name string) lua.LGFunction {
		fn, _ := s.state.GetField(stock.RawGetString("coroutine"), name).(*lua.LFunction)
		return fn.GFunction
	}
	stockCreate, stockResume := original("create"), original("resume")
	create := func(l *lua.LState) int {
		stockCreate(l)
		l.CheckThread(l.GetTop()).SetContext(&s.meter)
		return 1
	}
	resume := func(l *lua.LState) int {
		thread, nesting := l.CheckThread(1), len(s.active)
		switch {
		case thread.Dead:
			return Push(l, lua.LFalse, lua.LString("cannot resume dead coroutine"))
		case slices.Contains(s.active, thread):
			return Push(l, lua.LFalse, lua.LString("cannot resume non-suspended coroutine"))
		case nesting >= maxNesting:
			return Push(l, lua.LFalse, lua.LString("C stack overflow"))
		}
		s.active = append(s.active, thread)
		defer func() { s.active = s.active[:nesting] }()
		return stockResume(l)
	}
	wrap := func(l *lua.LState) int {
		create(l)
		thread := l.Get(-1)
		return Push(l, l.NewFunction(func(l *lua.LState) int {
			l.Insert(thread, 1)
			results := resume(l)
			if l.Get(-results) == lua.LFalse {
				l.Error(l.Get(-1), 0)
			}
			return results - 1
		}))
	}
	running := func(l *lua.LState) int {
		for _, thread := range slices.Backward(s.active) {
			if thread.Parent != nil {
				return Push(l, thread)
			}
		}
		return Push(l, lua.LNil)
	}
	return Functions{
		"create": create, "resume": resume, "wrap": wrap, "running": running,
		"yield": original("yield"), "status": original("status"),
	}
}
