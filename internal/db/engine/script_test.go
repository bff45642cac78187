package engine

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
)

var testScripts = []string{
	"return redis.call(unpack(ARGV))",
	"return redis.pcall(unpack(ARGV))",
	"redis.setresp(3) return redis.call(unpack(ARGV))",
	"return {pcall(redis.call, unpack(ARGV))}",
	"redis.call('SELECT', 1) redis.call('INCR', 'n') return redis.call(unpack(ARGV))",
	"#!lua flags=no-writes\nreturn redis.call(unpack(ARGV))",
	"#!lua\nredis.call('RPUSH', 'l', 2^53, 0.5, #KEYS) error({err = 'MINE stop'})",
	"#!lua flags=bogus\nreturn 1",
}

var testLibraries = []string{
	"#!lua name=one\nlocal n = 0 redis.register_function('run', function(_, args) return redis.call(unpack(args)) end)",
	"#!lua name=two\nredis.register_function{function_name='read', flags={'no-writes'}, description='d', callback=function(_, args) return redis.pcall(unpack(args)) end}",
	"#!lua name=three\nredis.register_function('RUN', function(keys) return keys end)",
	"#!lua name=four\nreturn redis.call('PING')",
	"#!lua name=five\nlocal unused",
	"#!lua name=no-dash\n",
	"#!other name=six\n",
	"return 1",
}

func shaOf(body string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(body))) }

func familyScripts() family {
	var templates []template
	for _, call := range []string{
		"SET|APPEND|RPUSH|SADD s|l {index}", "GET|INCR|DEL|TYPE|HGETALL s|l|h|n", "HSET h f {index}", "ZADD z 1.5 m", "ZSCORE z m|x",
		"LRANGE l 0 -1", "SORT s BY nosort", "GET", "NOSUCH", "MULTI", "",
	} {
		model := template{on: from70, garbleOn: none}
		if call == "NOSUCH" { // which may be a module's, so replay refuses the script
			model.loggedOn = from70
		}
		templates = append(templates, like(model, strings.ReplaceAll(`
			EVAL|EVAL|EVAL_RO {script} 0 ...
			EVALSHA|EVALSHA_RO {sha} 1 k ...
			FCALL|FCALL_RO run|read|none 0 ...`, "...", call))...)
	}
	return family{
		words: vocabulary{
			"script": oneOf(testScripts...), "oldScript": oneOf(testScripts[:3]...), "library": oneOf(testLibraries...),
			"dump": oneOf(sealed("\xf5\x40"+string([]byte{byte(len(testLibraries[0]))})+testLibraries[0], 10)),
			"sha":  func(rng *rand.Rand) string { return shaOf(oneOf(testScripts...)(rng)) },
		},
		templates: slices.Concat(templates, like(template{on: from70, garbleOn: none}, `
			EVAL {script} -1|5|x
			SCRIPT LOAD {script}
			SCRIPT FLUSH [SYNC|NOW]
			SCRIPT EXISTS ( {sha} )
			SCRIPT|FUNCTION KILL
			FUNCTION LOAD [REPLACE|FORCE] {library}
			FUNCTION LOAD REPLACE {library}
			FUNCTION DELETE one|two|three
			FUNCTION LIST LIBRARYNAME ONE|tw? [WITHCODE]
			FUNCTION STATS
			FUNCTION RESTORE {dump} [FLUSH|APPEND|REPLACE]
			FUNCTION FLUSH [SYNC|ASYNC]`,
		), like(template{on: from74, garbleOn: none}, `
			EVAL {script} 0 BLPOP l 0`,
		), like(template{garbleOn: none}, `
			EVAL {oldScript} 0 INCR n`,
		)),
	}
}

func TestScriptsInLogsAreRun(t *testing.T) {
	const sorted, counted = "redis.call('SET', KEYS[1], table.concat(redis.call('SMEMBERS', 's')))", "redis.call('INCR', 'n') redis.call('LPOP', 's')"
	r := newCoreRig(t)
	r.Scripting.Preload([]byte(counted))
	if err := r.replayWords("SADD|s|c|a|b", "SCRIPT|LOAD|"+sorted, "EVALSHA|"+shaOf(sorted)+"|1|k", "EVALSHA|"+shaOf(counted)+"|0", "EVAL|"+counted+"|0"); err != nil {
		t.Fatal(err)
	}
	r.expect(new(Session), "MGET k n", "*2 $3 abc $1 2")
}

func TestAScriptInALogCannotPopByBlocking(t *testing.T) {
	r := newCoreRig(t)
	if err := r.replayWords("RPUSH|l|a", "EVAL|redis.call('INCR', 'n') redis.call('BLPOP', 'l', 0)|0"); err != nil {
		t.Fatal(err)
	}
	r.expect(new(Session), "GET n;LLEN l", "$1 1 :1")
}

func TestScriptsThatCannotBeReplayedAreRefused(t *testing.T) {
	r := newCoreRig(t)
	r.Scripting.ReplayLimit = 100_000
	for command, want := range map[string]string{
		"EVALSHA|" + shaOf("") + "|0":                       "holds the script",
		"EVAL|while true do end|0":                          "has not ended",
		"EVAL|pcall(redis.pcall, 'acme.put', 'k')|0":        "unknown command",
		"EVAL|redis.pcall('RESTORE', 'k', 0, 'garbage')|0":  "payload",
		"EVAL|pcall(string.rep, 'x', 2^31)|0":               "memory",
		"EVAL|not Lua|0":                                    "compiling",
		"FCALL|missing|0":                                   "not found",
		"FUNCTION|LOAD|#!js name=other\nregister('f', f())": "Engine 'js'",
	} {
		if err := r.replayWords(command); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", command, err, want)
		}
	}
}

func TestLibrariesAreStoredWithoutRunning(t *testing.T) {
	const broken = "#!lua name=broken\nerror('at load')"
	r, s := newCoreRig(t), new(Session)
	if err := r.replayWords("FUNCTION|LOAD|"+broken, "FUNCTION|LOAD|"+testLibraries[0]); err != nil {
		t.Fatal(err)
	}
	r.expect(s, "FCALL run 0 SET k v", "+OK", "0 SET k v")
	r.Run(s, toArgs([]string{"FUNCTION", "DUMP"}))
	_, payload, _ := bytes.Cut(bytes.TrimSuffix(s.Reply.Buf, []byte("\r\n")), []byte("\r\n"))

	other := newCoreRig(t)
	if err := other.Replay(new(Session), [][]byte{[]byte("FUNCTION"), []byte("RESTORE"), payload}); err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%s", other.ks.Libraries); got != fmt.Sprint([]string{broken, testLibraries[0]}) {
		t.Errorf("the libraries are %s", got)
	}
}

func TestScriptsAreLoggedByEffects(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "EVAL redis.call('SETEX','k',1,'v')redis.call('SELECT',2)redis.call('INCR','n') 0", "$-1",
		"-1 MULTI", "0 SET k v PXAT 1100", "2 INCR n", "-1 EXEC")
	r.Now = 2000
	r.expect(s, "EVAL redis.set_repl(redis.REPL_NONE)redis.call('INCR','k') 0", "$-1", "0 DEL k")
}

func TestBusyScriptCanBeKilledUntilItWrites(t *testing.T) {
	for body, want := range map[string][2]string{
		"while true do pcall(function() while true do end end) end": {"+OK", "-ERR Script killed by user"},
		"redis.call('SET', 'k', 1) for i = 1, 1e6 do end return 7":  {"-UNKILLABLE", ":7"},
	} {
		r, runner, killer := newCoreRig(t), new(Session), new(Session)
		r.Scripting.BusyAfter = time.Nanosecond
		r.Scripting.Yield = func() { r.Run(killer, toArgs([]string{"SCRIPT", "KILL"})) }
		r.Run(runner, toArgs([]string{"EVAL", body, "0"}))
		if !bytes.HasPrefix(killer.Reply.Buf, []byte(want[0])) || !bytes.HasPrefix(runner.Reply.Buf, []byte(want[1])) || r.Scripting.BusyError() != "" {
			t.Errorf("%s: the killer got %.40q and the runner %q", body, killer.Reply.Buf, runner.Reply.Buf)
		}
	}
}

func BenchmarkEval(b *testing.B) {
	e, s := New(keyspace.New(), Options{}), new(Session)
	defer e.ks.Close()
	args := toArgs([]string{"EVAL", "if redis.call('INCR', KEYS[1]) > tonumber(ARGV[1]) then redis.call('SET', KEYS[1], 0) end", "1", "k", "100"})
	b.ReportAllocs()
	for b.Loop() {
		s.Reply.Rewind(0)
		e.Run(s, args)
	}
}
