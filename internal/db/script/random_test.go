package script

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// grammar gives the choices for each <name>. The first two of each end the recursion.
type grammar map[string][]string

var nonterminal = regexp.MustCompile(`<[a-z]+>`)

func (g grammar) expand(rng *rand.Rand, text string, depth int) string {
	return nonterminal.ReplaceAllStringFunc(text, func(name string) string {
		choices := g[name]
		if depth <= 0 {
			choices = choices[:2]
		}
		return g.expand(rng, choices[rng.IntN(len(choices))], depth-1)
	})
}

var luaGrammar = grammar{
	"<var>": {"a", "b", "c", "t.x", "t[1]"},
	"<num>": {
		"<var>", "2", "<var>", "0.5", "-3", "(<num> + <num>)", "<num> * <num>", "<num> - <num>", "(<num> % 7)", "(- <num>)",
		"(<any> and <num> or <num>)", "id(<num>)", "#(<num> .. 'x')", "select('#', <any>, two())", "bump()", "#{<num>, two()}",
	},
	"<any>": {
		"u", "<num>", "nil", "false", "true", "v", "'s'", "t.none", "not <var>", "(not (<any>))", "<any> and <any>", "<any> or <any>", "(<any>)",
		"(<num> < <num>)", "(<num> >= <num>)", "((<any>) == (<any>))", "((<any>) ~= (<any>))", "two()", "id(<any>)", "({k = <any>}).k",
	},
	"<stmt>": {
		"<var> = <num>;", "log(<any>, <any>);", "u = <any>;", "v = <any>;", "t.y = <any>;", "u, v = <any>, <any>;", "u, v = <any>;", "a, b, t.x = b, <num>, a;",
		"local u, v = <any>;", "local u = <any>;", "local b = <num>;", "local v;", "<stmt> <stmt>", "do <stmt> end",
		"if <any> then <stmt> end", "if <any> then <stmt> elseif <any> then <stmt> else <stmt> end",
		"for a = 1, 2 do <stmt> if <any> then break end <stmt> end", "for _, c in ipairs{4, 5} do <stmt> keep(function() c = c + 1 return c end) end",
		"do local n = 0 repeat local m = n n = n + 1 <stmt> keep(function() return m end) until m > 0 or <any> end",
		"do local n = 0 while n < 2 and (<any>) do local m = n n = n + 1 keep(function() m = m + 1 return m end) if <any> then break end end end",
		"for i = 1, 2 do if <any> then local m = i keep(function() return m end) break end end local w, z = 6, 7;",
		"while <any> do <stmt> break end", "local u = <any>; local v; log(u, v);", "u = {u, <any>} u = u[2];", "t[id('y')], v = <any>;",
		"do local w, z = <any>, <any> log(w, z) end do local w, z log(w, z) end", "log(unpack({<any>, <any>, k = <any>}, 1, 4));",
		"for k, w, z in next, {<num>} do log(k, w, z) end", "for i = <num>, 0, -1 do log(i) break end",
		"log(pcall(function(...) <stmt> if <any> then error('e', 0) end return <any>, ... end, <any>));",
		"log((function(u, ...) <stmt> return <any> end)(<any>, <any>));",
	},
	"<item>":    {"a", "%d", "b", ".", "%a", "%W", "[ab]", "[^%d]", "[a-c1]", "%s", "%."},
	"<pattern>": {"<item>", "<item>*", "<item>+", "<item>-", "<item>?", "(<pattern>)", "()", "<pattern><pattern>", "<pattern><pattern>", "%bab", "%f[%a]", "(.)%1", "^", "$"},
	"<subject>": {"a", "b1", "ab ", ".", "<subject><subject>", "<subject><subject><subject>"},
}

const programFrame = `local out, kept, a, b, c, t, u, v = {}, {}, 1, 2, 3, {4, x = 5}
local function log(...) for i = 1, select('#', ...) do out[#out + 1] = tostring((select(i, ...))):gsub('^-nan$', 'nan'):gsub('^-0$', '0') end end
local function id(...) return ... end
local function two() return 8, 9 end
local function bump() t.z = (t.z or 0) + 1 return t.z end
local function keep(f) kept[#kept + 1] = f end
%s
log(a, b, c, t.x, t[1], t.y, t.z, u, v) for _, f in ipairs(kept) do log(f()) end
return table.concat(out, ' ')`

// REDISX_ROUNDS makes this test longer.
func TestRandomProgramsAgreeWithRedis(t *testing.T) {
	rounds, err := strconv.Atoi(cmp.Or(os.Getenv("REDISX_ROUNDS"), "8"))
	if err != nil {
		t.Fatal(err)
	}
	redis, rng, failures := redistest.Start(t).Connect(), rand.New(rand.NewPCG(uint64(rounds), 1)), 0
	var cache Cache
	for i := 0; i < 200*rounds && failures < 5; i++ {
		code := luaGrammar.expand(rng, "<stmt> <stmt>", 2+i%4)
		if i%3 == 0 {
			code = luaGrammar.expand(rng, "local s, p = '<subject><subject>', '<pattern><pattern>'", 4) +
				" log(s:find(p, 2)) log(s:gsub(p, '[%0%1]')) for x, y in s:gmatch(p) do log(x, y) end"
		}
		body := fmt.Sprintf(programFrame, code)
		want := redis.Do("EVAL", body, "0")
		if got, _ := eval(t, &cache, &testHost{patience: 100}, body); got.Kind != want.Kind || want.Kind != redistest.Error && got.Str != want.Str {
			t.Errorf("%s\n got %s\nwant %s", code, got, want)
			failures++
		}
	}
}
