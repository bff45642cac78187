package script

import (
	"errors"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// An overflow of the Go stack cannot be recovered from, so every recursion needs a bound.
func TestEndlessRecursionIsAnError(t *testing.T) {
	defer debug.SetMaxStack(debug.SetMaxStack(512 << 20))
	var cache Cache
	for _, body := range []string{
		"local function f() return 1 + f() end return f()",
		"local function f() assert(pcall(f)) end f()",
		"local function f() assert(xpcall(f, tostring)) end f()",
		"local function f() coroutine.wrap(f)() end f()",
		"local function f() string.gsub('a', 'a', f) end f()",
		"local function f() table.sort({1, 2}, f) end f()",
		"local function f() assert(load(f)) end f()",
		"return setmetatable({}, {__index = function(t, k) return t[k] end}).x",
		"local t = {} setmetatable(t, {__index = t}) return t.x",
		"local t = {} setmetatable(t, {__newindex = t}) t.x = 1",
		"local t = {} setmetatable(t, {__call = t}) t()",
		"return tostring(setmetatable({}, {__tostring = tostring}))",
		"return setmetatable({}, {__concat = function(a, b) return a .. b end}) .. 'x'",
		"local function f(...) return f(1, ...) end return f(unpack({}, 1, 1e7))",
		"local t = {} t[1] = t cjson.encode_max_depth(2^31 - 1) return cjson.encode(t)",
		"cjson.decode_max_depth(2^31 - 1) return cjson.decode(('['):rep(1e6))",
		`return cjson.decode(('{"a":'):rep(1e6))`,
		`return cmsgpack.unpack(('\145'):rep(1e6))`,
		`return cmsgpack.unpack(('\129'):rep(1e6))`,
		`return cmsgpack.unpack('\221\255\255\255\255')`,
		"return ('a'):rep(1e5):find(('a?'):rep(1e5))",
		"return ('a'):find(('('):rep(1e5))",
		"assert(loadstring('return ' .. ('not '):rep(1e5) .. '1'))",
		"assert(loadstring('return 1' .. ('+x'):rep(1e5)))",
		"assert(loadstring('return x' .. ('.x'):rep(1e5)))",
		"assert(loadstring('x' .. ('.x'):rep(1e5) .. ' = 1'))",
		"assert(loadstring('function x' .. ('.x'):rep(1e5) .. '() end'))",
		"assert(loadstring('x' .. ('()'):rep(1e5)))",
		"assert(loadstring(('do '):rep(1e5) .. ('end '):rep(1e5)))",
		"assert(loadstring('if x then ' .. ('elseif x then '):rep(1e5) .. 'end'))",
	} {
		if reply, _ := eval(t, &cache, patient(), body); reply.Kind != redistest.Error {
			t.Errorf("%s gave %.80s", body, reply)
		}
		if reply, _ := eval(t, &cache, patient(), "return 1"); reply.Int != 1 {
			t.Fatalf("after %s, the next script gave %s", body, reply)
		}
	}
}

func TestRunawayLibraryCallsCanBeStopped(t *testing.T) {
	var cache Cache
	const subject = "local s = ('a'):rep(1e5) "
	for _, body := range []string{
		subject + "return s:match('.-.-.-.-b')",
		subject + "return s:gsub('(a*)(a*)%2%1b', '')",
		subject + "for _ in s:gmatch(('a?'):rep(60) .. 'b') do end",
		"return ('('):rep(1e6):find('%b()')",
		"local t = {} for i = 1, 200 do t[i] = t end return cmsgpack.pack(t)",
		"local function f() xpcall(f, f) xpcall(f, f) end f()",
	} {
		if _, outcome := eval(t, &cache, &testHost{patience: 3}, body); !errors.Is(outcome.Stopped, errImpatient) {
			t.Errorf("%s was stopped by %v", strings.TrimPrefix(body, subject), outcome.Stopped)
		}
	}
}
