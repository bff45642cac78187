package sandbox

import (
	"time"

	lua "github.com/yuin/gopher-lua"
)

// Functions names the functions of a library.
type Functions = map[string]lua.LGFunction

const readOnlyMessage = "Attempt to modify a readonly table"

func (s *Sandbox) openLibraries() {
	// gopher-lua's own libraries go to a table that no script sees.
	stock := s.state.G.Global
	for _, open := range []lua.LGFunction{lua.OpenBase, lua.OpenCoroutine} {
		s.state.Push(s.state.NewFunction(open))
		s.state.Call(0, 0)
	}

	s.Globals = s.Table(s.baseFunctions())
	taken := []string{"_VERSION", "type", "rawequal"}
	if s.legacy {
		// With these, one user's script could change what another's does.
		taken = append(taken, "getfenv", "setfenv", "newproxy")
	}
	for _, name := range taken {
		s.Globals.RawSetString(name, stock.RawGetString(name))
	}
	env := s.View(s.Strict(s.Globals))
	s.Globals.RawSetString("_G", env)
	s.state.G.Global, s.state.Env = env, env

	started := time.Now()
	clock := func(l *lua.LState) int { return pushNumber(l, time.Since(started).Seconds()) }
	text := s.Table(s.stringFunctions())
	for name, library := range map[string]*lua.LTable{
		"string":    text,
		"table":     s.Table(s.tableFunctions()),
		"math":      s.mathLibrary(),
		"coroutine": s.Table(s.coroutineFunctions(stock)),
		"os":        s.Table(Functions{"clock": clock}),
		"cjson":     s.newJSON(s.state.NewUserData()),
		"cmsgpack":  s.Table(s.msgpackFunctions()),
		"struct":    s.Table(s.structFunctions()),
		"bit":       s.Table(bitFunctions()),
	} {
		s.Globals.RawSetString(name, s.View(library))
	}

	// Strings get their methods, and arithmetic that reads them as C does.
	meta := s.Table(stringArithmetic())
	meta.RawSetString("__index", s.Globals.RawGetString("string"))
	meta.RawSetString("__metatable", s.View(meta))
	s.state.SetMetatable(lua.LString(""), meta)
	s.helpers = s.compileHelpers()
}

// Table returns a new table of functions.
func (s *Sandbox) Table(functions Functions) *lua.LTable {
	return s.state.SetFuncs(s.state.CreateTable(0, len(functions)), functions)
}

// Array returns an empty table with room for n items.
func (s *Sandbox) Array(n int) *lua.LTable { return s.state.CreateTable(n, 0) }

// Strict makes reading an absent field of t an error, and returns t.
func (s *Sandbox) Strict(t *lua.LTable) *lua.LTable {
	complain := func(verb string) lua.LGFunction {
		return func(l *lua.LState) int {
			l.RaiseError("Script attempted to %s global variable '%s'", verb, checkString(l, 2))
			return 0
		}
	}
	t.Metatable = s.Table(Functions{"__index": complain("access nonexistent"), "__newindex": complain("create")})
	return t
}

// View returns a table through which scripts can read t but not change it.
// gopher-lua has no read-only tables, so the view is empty and forwards reads;
// the functions that bypass metatables know about views.
func (s *Sandbox) View(t *lua.LTable) *lua.LTable {
	if s.legacy {
		return t
	}
	meta := s.Table(Functions{"__newindex": refuseChange})
	meta.RawSetString("__index", t)
	view := s.state.CreateTable(0, 0)
	view.Metatable = meta
	s.behind[view] = t
	return view
}

func refuseChange(l *lua.LState) int {
	l.RaiseError(readOnlyMessage)
	return 0
}

// contents returns the table that holds the fields of t.
func (s *Sandbox) contents(t *lua.LTable) *lua.LTable {
	if t.Metatable != lua.LNil {
		if shown, ok := s.behind[t]; ok {
			return shown
		}
	}
	return t
}

func (s *Sandbox) checkWritable(l *lua.LState, n int) *lua.LTable {
	t := l.CheckTable(n)
	if s.contents(t) != t {
		refuseChange(l)
	}
	return t
}
