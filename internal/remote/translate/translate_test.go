package translate

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

func describe(r *Result) string {
	var parts []string
	for _, c := range r.Commands {
		parts = append(parts, fmt.Sprintf("%d/%d %s", c.DB, c.Slot, strings.Join(toStrings(c.Args), " ")))
	}
	for _, key := range r.Stale {
		parts = append(parts, fmt.Sprintf("copy %d %s", key.DB, key.Name))
	}
	if r.Loss != nil {
		parts = append(parts, "loss: "+r.Loss.Error())
	}
	if r.Resync != "" {
		parts = append(parts, "resync")
	}
	if r.Unchanged {
		parts = append(parts, "unchanged")
	}
	return strings.Join(parts, "; ") + [...]string{Filtered: "filtered", NoData: "no data"}[r.Dropped]
}

// expect takes pairs of a command in database 0 and its result.
func expect(t *testing.T, source, to string, opts Options, pairs ...string) {
	t.Helper()
	opts.Source, opts.Target = release(t, source), release(t, to)
	translator := New(opts)
	translator.Now = 1000
	for pair := range slices.Chunk(pairs, 2) {
		if got := describe(translator.Translate(0, toBytes(strings.Fields(pair[0])))); got != pair[1] {
			t.Errorf("%s to %s: %s\n got %s\nwant %s", source, to, pair[0], got, pair[1])
		}
	}
}

func TestRelativeTimesCountFromTheirArrival(t *testing.T) {
	expect(t, "redis-6.2", "redis-7.4", Options{},
		"SET k v PX 5", "0/0 SET k v PXAT 1005", "SETEX k 5 v", "0/0 SET k v PXAT 6000",
		"EXPIRE k 5", "0/0 PEXPIREAT k 6000", "EXPIREAT k 5", "0/0 PEXPIREAT k 5000")
}

func TestOlderSpellings(t *testing.T) {
	expect(t, "redis-8.8", "redis-3.2", Options{},
		"SET k v PXAT 5", "0/0 SET k v; 0/0 PEXPIREAT k 5", "SET k v KEEPTTL", "copy 0 k", "UNLINK a b", "0/0 DEL a b",
		"HSET h a 1 b 2", "0/0 HMSET h a 1 b 2", "LMOVE a b LEFT LEFT", "copy 0 a; copy 0 b", "SWAPDB 0 1", "resync")
	expect(t, "redis-8.8", "redis-7.4", Options{},
		"HSETEX h FNX PXAT 5 FIELDS 1 f v", "0/0 HSET h f v; 0/0 HPEXPIREAT h 5 FIELDS 1 f", "HSETEX h KEEPTTL FIELDS 1 f v", "copy 0 h",
		"SET k v IFEQ keepttl", "0/0 SET k v", "BITOP DIFF d a b", "copy 0 d", "XADD s MAXLEN = 2 LIMIT 9 1-1 f v", "0/0 XADD s MAXLEN = 2 1-1 f v")
}

func TestLossesNameCommandKeyAndCause(t *testing.T) {
	expect(t, "redis-8.8", "redis-6.2", Options{Databases: 2},
		"HSETEX h PXAT 5 FIELDS 1 f v", "0/0 HSET h f v; loss: HSETEX on key h in database 0: redis-6.2 cannot hold hash field expiry",
		"HSETEX h KEEPTTL FIELDS 1 f v", "0/0 HSET h f v", "HPERSIST h FIELDS 1 f", "no data",
		"ARSET a\x1b 1 v", `loss: ARSET on key "a\x1b" in database 0: redis-6.2 cannot hold arrays`,
		"XNACK s g FAIL IDS 1 1-1", "copy 0 s; loss: XNACK on key s in database 0: redis-6.2 cannot hold released stream entries",
		"FUNCTION LOAD code", "loss: FUNCTION LOAD in database 0: redis-6.2 cannot hold functions", "FUNCTION FLUSH", "no data",
		"RESTORE k 0 damaged-payload", "0/0 DEL k; loss: RESTORE on key k in database 0: offset 7: payload has a wrong checksum",
		"VADD v VALUES 1 1 e", "loss: VADD on key v in database 0: the target does not have this command",
		"SET k", "loss: SET in database 0: wrong number of arguments for SET: 1")
	r := New(Options{Target: release(t, "redis-7.4"), Databases: 1}).Translate(3, toBytes([]string{"INCR", "k"}))
	if len(r.Commands) > 0 || !errors.Is(r.Loss, fit.ErrRefused) || r.Loss.Cause != "the target has no database 3" {
		t.Error(describe(r))
	}
}

func TestKeysAcrossSlots(t *testing.T) {
	expect(t, "redis-7.4", "redis-7.4", Options{Cluster: true},
		"DEL a b {b}2", "0/3300 DEL b {b}2; 0/15495 DEL a", "MSETNX a 1 b 2", "0/3300 MSET b 2; 0/15495 MSET a 1",
		"RENAME b {b}2", "0/3300 RENAME b {b}2; unchanged", "RENAME a b", "0/15495 DEL a; copy 0 b",
		"SMOVE a b m", "0/15495 SREM a m; 0/3300 SADD b m", "SUNIONSTORE a b c", "copy 0 a",
		"PUBLISH c m", "no data", "FLUSHALL", "resync", "CLUSTER SYNCSLOTS FINISH STATE success", "resync",
		"JSON.SET b $ 1", "0/3300 JSON.SET b $ 1; unchanged", "JSON.MSET a $ 1 b $ 2", "copy 0 a; copy 0 b",
		"FT.CREATE i SCHEMA f TEXT", "0/-1 FT.CREATE i SCHEMA f TEXT; unchanged",
		"acme.put k", "loss: ACME.PUT in database 0: its keys are not known, so it cannot be filtered, renamed or sent to a cluster",
		"SCRIPT LOAD return", "0/-1 SCRIPT LOAD return; unchanged", "EVAL return 2 a b", "copy 0 a; copy 0 b",
		"EVAL return 0", "loss: EVAL in database 0: a script that names no key has no place in a cluster; "+
			"have the source send the effects of scripts, with lua-replicate-commands yes")
}

func TestFiltersAndMaps(t *testing.T) {
	steps := transform.Steps{
		Filter: transform.Filter{DBs: []int{0, 1}, Match: []string{"in*"}},
		Edits:  transform.Edits{MapDB: map[int]int{0: 5}, Renames: []transform.Rename{{From: "in:", To: "new:"}}},
	}
	expect(t, "redis-8.8", "redis-7.4", Options{Scope: scopeOf(t, steps), Knows: func(name string) bool { return name == "json.set" }},
		"SET in:a in:b", "5/0 SET new:a in:b", "INCR in", "5/0 INCR in; unchanged", "ARSET out 1 v", "filtered", "DEL out in", "5/0 DEL in",
		"RENAME in out", "5/0 DEL in", "RENAME out in", "copy 0 in", "SUNIONSTORE out in", "filtered",
		"MOVE in 1", "5/0 MOVE in 1; unchanged", "MOVE in 2", "5/0 DEL in", "MOVE out 1", "filtered", "SWAPDB 2 3", "filtered", "SWAPDB 0 1", "resync",
		"JSON.SET in:a $ 1", "5/0 JSON.SET new:a $ 1", "BF.ADD out x", "filtered",
		"BF.ADD in x", "loss: BF.ADD on key in in database 0: the target does not have this command")
	for name, want := range map[string][]Key{"new:a": {{0, "in:a"}, {1, "in:a"}}, "in": {{0, "in"}, {1, "in"}}, "in:a": nil, "other": nil} {
		steps.Edits.MapDB = map[int]int{0: 1}
		if got := scopeOf(t, steps).Origins(1, []byte(name)); !slices.Equal(got, want) {
			t.Errorf("%s comes from %v, want %v", name, got, want)
		}
	}
}

func TestFiltersOnValuesAreRefused(t *testing.T) {
	for _, steps := range []transform.Steps{
		{Filter: transform.Filter{Persistent: true}}, {Filter: transform.Filter{MinSize: new(int64)}},
		{Filter: transform.Filter{DropExpiredAt: time.Now()}}, {Edits: transform.Edits{StripTTL: true}},
	} {
		if _, err := NewScope(&steps); err == nil {
			t.Errorf("%+v is accepted", steps)
		}
	}
	scopeOf(t, transform.Steps{Filter: transform.Filter{Regex: regexp.MustCompile("a")}})
}

func TestOnlyClaimsThatMayNameADeletedEntryCostACopy(t *testing.T) {
	claim := func(id, count, last string) string {
		return "XCLAIM s g c 0 " + id + " TIME 1 RETRYCOUNT " + count + " FORCE JUSTID LASTID " + last
	}
	expect(t, "redis-7.4", "redis-6.2", Options{},
		claim("1-1", "1", "1-1"), "copy 0 s", claim("2-1", "1", "2-1"), "0/0 "+claim("2-1", "1", "2-1")+"; unchanged",
		claim("2-1", "1", "2-1"), "copy 0 s", claim("1-1", "2", "2-1"), "copy 0 s")
}

func TestCommonCommandsAllocateNothing(t *testing.T) {
	scope := scopeOf(t, transform.Steps{Filter: transform.Filter{Match: []string{"k*"}}, Edits: transform.Edits{MapDB: map[int]int{0: 1}}})
	for _, opts := range []Options{{}, {Cluster: true, Scope: scope}} {
		opts.Source, opts.Target = release(t, "redis-7.4"), release(t, "valkey-9.1")
		translator := New(opts)
		for _, text := range []string{
			"SET k v", "SET k v PXAT 5", "INCR k", "RPUSH k a b", "LPOP k", "HSET k f v", "ZADD k 1 m", "MSET k 1 k 2", "DEL k",
			"PEXPIREAT k 5", "XADD k MAXLEN = 5 1-1 f v", "HPEXPIREAT k 5 FIELDS 1 f", "JSON.SET k $ 1",
		} {
			args := toBytes(strings.Fields(text))
			if !translator.Translate(0, args).Unchanged {
				t.Errorf("%s is changed", text)
			}
			if n := testing.AllocsPerRun(10, func() { translator.Translate(0, args) }); n > 0 {
				t.Errorf("%s: %v allocations", text, n)
			}
		}
	}
}

// pair has a target follow the commands that a source runs.
func pair(t *testing.T, source, to redistest.Judge, sourceArgs ...string) (*master, *follower, func(...string)) {
	m := startMaster(t, source, sourceArgs...)
	f := &follower{client: to.Start(t).Connect(), Translator: New(Options{Source: release(t, source), Target: release(t, to)})}
	return m, f, func(args ...string) {
		t.Helper()
		m.writer.Must(args...)
		sent := m.sent(t)
		f.follow(t, m, sent, m.reader.Keys)
		f.compare(t, m.reader.Keys(), sent)
	}
}

func TestScriptsThatAreSentVerbatim(t *testing.T) {
	m, f, run := pair(t, redistest.Redis62, redistest.Valkey91)
	m.writer.Must("DEBUG", "LUA-ALWAYS-REPLICATE-COMMANDS", "0")
	const count = "return redis.call('incr', KEYS[1])"
	run("EVAL", count, "1", "n")
	f.client.Must("SCRIPT", "FLUSH")
	sha := m.writer.Must("SCRIPT", "LOAD", count).Str
	m.sent(t)
	run("EVALSHA", sha, "1", "n")
	run("EVALSHA", strings.ToUpper(sha), "1", "n")
	if f.copied > 0 {
		t.Error("a script that always does the same needs no copy")
	}
	run("SADD", "s", "z", "m", "a", "q", "b")
	run("EVAL", "return redis.call('rpush', KEYS[2], math.random(1e6), unpack(redis.call('smembers', KEYS[1])))", "2", "s", "l")
}

func TestLibrariesFollow(t *testing.T) {
	m, f, run := pair(t, redistest.Valkey91, redistest.Redis70)
	expectLibraries := func(count int) {
		t.Helper()
		if got := len(f.client.Must("FUNCTION", "LIST").Elems); got != count || len(f.losses) > 0 {
			t.Errorf("%d libraries, want %d; losses: %v", got, count, f.losses)
		}
	}
	code := func(name, api string) string {
		return "#!lua name=" + name + "\n" + api + ".register_function('" + name + "', function() return 1 end)"
	}
	run("FUNCTION", "LOAD", code("one", "redis"))
	payload := m.writer.Must("FUNCTION", "DUMP").Str
	run("FUNCTION", "LOAD", code("two", "redis"))
	expectLibraries(2)
	run("FUNCTION", "RESTORE", payload, "FLUSH")
	expectLibraries(1)
	f.client.Must("FUNCTION", "DELETE", "one") // as for another shard
	run("FUNCTION", "DELETE", "one")
	run("FUNCTION", "RESTORE", payload)
	expectLibraries(1)
	run("FUNCTION", "FLUSH", "ASYNC")
	expectLibraries(0)
	run("FUNCTION", "LOAD", code("three", "server"))
	if len(f.losses) != 1 {
		t.Errorf("losses: %v", f.losses)
	}
}

func TestProducersAndReleasedEntriesFollow(t *testing.T) {
	_, f, run := pair(t, redistest.Redis88, redistest.Redis88)
	for _, add := range []string{"XADD s IDMP p 1 * f v", "XADD s IDMPAUTO p * f w"} {
		run(strings.Fields(add)...)
		run(strings.Fields(add)...)
		f.client.Must(strings.Fields(add)...) // which the target must know for a repeat
	}
	run(strings.Fields("XGROUP CREATE s g 0")...)
	run(strings.Fields("XREADGROUP GROUP g c STREAMS s >")...)
	run("XNACK", "s", "g", "FAIL", "IDS", "1", f.client.Must("XRANGE", "s", "-", "+").Elems[0].Elems[0].Str)
	if length := f.client.Must("XLEN", "s").Int; length != 2 || f.copied > 0 {
		t.Errorf("%d entries, after %d copies", length, f.copied)
	}
}

func TestAHashWhoseFieldsHaveAllExpiredIsDeleted(t *testing.T) {
	c := redistest.Redis74.Start(t).Connect()
	c.Must("HSET", "h", "f", "v")
	c.Must("HPEXPIREAT", "h", "4000000000000", "FIELDS", "1", "f")
	translator := New(Options{Source: release(t, "redis-7.4"), Target: release(t, "redis-7.0")})
	translator.Now = 4000000000001
	got := describe(translator.Refresh(Key{0, "h"}, []byte(c.Must("DUMP", "h").Str), 0))
	if want := "0/0 DEL h; loss: a write on key h in database 0: redis-7.0 cannot hold hash field expiry"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestRetimeHearsOfEachKeyAndField(t *testing.T) {
	translator := New(Options{Source: release(t, "redis-8.8"), Target: release(t, "redis-8.8")})
	var heard []string
	translator.Retime = func(e Expiry) int64 {
		heard = append(heard, fmt.Sprintf("%s.%s@%d", e.Key, e.Member, e.At))
		return e.At
	}
	for _, text := range []string{"MSETEX 2 a 1 b 2 PXAT 5", "HSETEX h FIELDS 2 f 1 g 2 PXAT 6", "HPEXPIREAT h 7 NX FIELDS 2 f g", "SET k v"} {
		if !translator.Translate(0, toBytes(strings.Fields(text))).Unchanged {
			t.Errorf("%s is changed", text)
		}
	}
	if got := strings.Join(heard, " "); got != "a.@5 b.@5 h.f@6 h.g@6 h.f@7 h.g@7" {
		t.Error(got)
	}
}

func TestVectorSetsFollowOrAreNamedAsLost(t *testing.T) {
	m, f, run := pair(t, redistest.Redis88, redistest.Redis88)
	run(strings.Fields("VADD v VALUES 2 1 2 a CAS")...)
	run(strings.Fields("VADD v VALUES 2 3 1 b")...)
	run("VSETATTR", "v", "b", `{"n":1}`)
	run("VREM", "v", "a")
	if count, text := f.client.Must("VCARD", "v").Int, f.client.Must("VGETATTR", "v", "b").Str; count != 1 || text != `{"n":1}` {
		t.Errorf("%d vectors, and the attributes %s", count, text)
	}
	translator := New(Options{Source: f.Source, Target: release(t, redistest.Valkey91)})
	got := describe(translator.Refresh(Key{0, "v"}, []byte(m.writer.Must("DUMP", "v").Str), 0))
	if want := "0/0 DEL v; loss: a write on key v in database 0: valkey-9.1 cannot hold vector sets"; got != want {
		t.Errorf("got %s", got)
	}
}
