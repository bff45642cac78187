package script

import (
	"bufio"
	"bytes"
	"errors"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/resp"
)

var errImpatient = errors.New("out of patience")

// testHost answers every command with one reply, and stops after some polls.
type testHost struct {
	reply    string
	patience int
	calls    []string
}

func (h *testHost) Call(args [][]byte, _ bool) ([]byte, error) {
	h.calls = append(h.calls, string(bytes.Join(args, []byte(" "))))
	return []byte(h.reply), nil
}
func (*testHost) Permits([][]byte) (permitted, known bool) { return true, true }
func (*testHost) Propagate(_, _ bool)                      {}
func (*testHost) StepLimit() int64                         { return 0 }
func (*testHost) Log(int, string)                          {}
func (h *testHost) Poll() error {
	if h.patience--; h.patience < 0 {
		return errImpatient
	}
	return nil
}

func patient() *testHost { return &testHost{patience: math.MaxInt} }

func eval(t *testing.T, cache *Cache, host *testHost, body string) (redistest.Reply, Outcome) {
	t.Helper()
	program, err := cache.Load([]byte(body), false)
	if err != nil {
		return redistest.Reply{Kind: redistest.Error, Str: err.Error()}, Outcome{}
	}
	var out resp.Writer
	outcome := program.Run(host, [][]byte{[]byte("key")}, [][]byte{[]byte("4"), []byte("b")}, &out)
	reply, err := redistest.ReadReply(bufio.NewReader(bytes.NewReader(out.Buf)))
	if err != nil {
		t.Fatalf("%s: reply %q: %v", body, out.Buf, err)
	}
	return reply, outcome
}

func TestAgreesWithRedis(t *testing.T) {
	redis := redistest.Start(t).Connect()
	scripts, err := os.ReadFile("testdata/expressions.lua")
	if err != nil {
		t.Fatal(err)
	}
	var cache Cache
	for body := range strings.Lines(string(scripts)) {
		want := redis.Do("EVAL", body, "1", "key", "4", "b")
		got, outcome := eval(t, &cache, patient(), body)
		if outcome.Stopped != nil || got.Kind != want.Kind || want.Kind != redistest.Error && got.String() != want.String() {
			t.Errorf("%s got %s\nwant %s", body, got, want)
		}
	}
}

func TestRunawayScriptsAreStopped(t *testing.T) {
	var cache Cache
	for body, want := range map[string]error{
		"while true do end": errImpatient,
		"while true do pcall(function() while true do end end) end":                               errImpatient,
		"while true do coroutine.resume(coroutine.create(function() repeat until false end)) end": errImpatient,
		"return ('a'):rep(40):find(('a*'):rep(40) .. 'b')":                                        errImpatient,
		"local t = {} for i = 1, 60 do t = {t, t} end return cjson.encode(t)":                     errImpatient,
		"return pcall(string.rep, 'ab', 2^40)":                                                    sandbox.ErrMemory,
		"local t, s = {}, ('x'):rep(2^20) for i = 1, 1000 do t[i] = s end return table.concat(t)": sandbox.ErrMemory,
	} {
		host := patient()
		if errors.Is(want, errImpatient) {
			host.patience = 3
		}
		if reply, outcome := eval(t, &cache, host, body); !errors.Is(outcome.Stopped, want) || reply.Kind != redistest.Error {
			t.Errorf("%s: reply %s, stopped by %v", body, reply, outcome.Stopped)
		}
		if reply, _ := eval(t, &cache, patient(), "return 1"); reply.Int != 1 {
			t.Fatalf("after %s, the next script gave %s", body, reply)
		}
	}
}

func TestNoWayOut(t *testing.T) {
	for _, legacy := range []bool{false, true} {
		for _, name := range []string{"io", "os.execute", "os.getenv", "require", "dofile", "loadfile", "package", "debug", "module", "getfenv(0).dofile", "getfenv(type).dofile"} {
			if reply, _ := eval(t, &Cache{Legacy: legacy}, patient(), "return assert("+name+") and 1"); reply.Kind != redistest.Error {
				t.Errorf("%s exists (legacy %v)", name, legacy)
			}
		}
	}
}

func TestOnlyOldLogsReachEnvironments(t *testing.T) {
	for _, name := range []string{"getfenv", "setfenv", "newproxy"} {
		if reply, _ := eval(t, &Cache{}, patient(), "return type("+name+")"); !strings.Contains(reply.Str, "nonexistent global variable") {
			t.Errorf("a client's script finds %s: %s", name, reply)
		}
		if reply, _ := eval(t, &Cache{Legacy: true}, patient(), "return type("+name+")"); reply.Str != "function" {
			t.Errorf("the script of an old log lacks %s: %s", name, reply)
		}
	}
}

func TestDeepNestingIsAnError(t *testing.T) {
	var cache Cache
	if reply, _ := eval(t, &cache, patient(), "return "+strings.Repeat("{", 5000)+strings.Repeat("}", 5000)); !strings.Contains(reply.Str, "too many syntax levels") {
		t.Errorf("deep code gave %.80s", reply)
	}
	program, _ := cache.Load([]byte("local t = {} t[1], t[2] = t, t return t"), false)
	var out resp.Writer
	if program.Run(patient(), nil, nil, &out); !bytes.HasSuffix(out.Buf, []byte("-ERR reached lua stack limit\r\n")) {
		t.Errorf("a cyclic result gave %.80q", out.Buf)
	}
}

func TestLegacyRules(t *testing.T) {
	cache, host := &Cache{Legacy: true}, &testHost{patience: math.MaxInt, reply: "*3\r\n$1\r\nc\r\n$1\r\na\r\n$1\r\nb\r\n"}
	const body = `string.extra = 1
		return table.concat(redis.call('SMEMBERS', 0.1)) .. table.concat(redis.call('lrange')) .. math.random(1000000)`
	for range 2 {
		if reply, _ := eval(t, cache, host, body); reply.Str != "abccab170829" || host.calls[0] != "SMEMBERS 0.10000000000000001" {
			t.Errorf("reply %s after %q", reply, host.calls)
		}
	}
}

func TestCacheEvictsOnlyUnpinnedScripts(t *testing.T) {
	var cache Cache
	var names [][]byte
	for i := range maxUnpinned + 2 {
		program, err := cache.Load([]byte("return "+strconv.Itoa(i)), i == 0)
		if err != nil {
			t.Fatal(err)
		}
		names = append(names, bytes.ToUpper([]byte(program.Name)))
	}
	if cache.Find(names[0]) == nil || cache.Find(names[1]) != nil || cache.Find(names[2]) == nil {
		t.Error("exactly the oldest unpinned script must go")
	}
}
