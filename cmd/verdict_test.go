package cmd

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// sameAsServer demands that a log is sound, and converts to what the judge makes of it.
func sameAsServer(t *testing.T, judge redistest.Judge, log []byte) {
	t.Helper()
	in, out := writeInput(t, log), filepath.Join(t.TempDir(), "out.rdb")
	runLive(t, 0, "check", in, "--target", string(judge))
	runLive(t, 0, "convert", in, "-o", out, "--format", "rdb", "--target", string(judge))
	redistest.SameState(t, judge.Load(t, out).State(), judge.Load(t, in).State())
}

func TestUnpairedTransactionsLoadAsOnAServer(t *testing.T) {
	log := redistest.Log("EXEC", "DISCARD", "MULTI", "SET a 1", "MULTI", "SET b 2", "EXEC", "SET c 3", "EXEC", "CLIENT SETNAME x", "SET d 4")
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) { sameAsServer(t, judge, log) })
}

func TestBoundedIncrementsLoadAsOnRedis(t *testing.T) {
	sameAsServer(t, redistest.Redis88, redistest.Log("INCREX a", "INCREX a BYINT 5 PXAT 4102444800000", "INCREX a PXAT 4102444801000 ENX",
		"INCREX b BYINT 10 UBOUND 5 SATURATE", "INCREX b UBOUND 5", "INCREX c UBOUND 0", "INCREX d BYFLOAT 2.5 LBOUND 4 SATURATE",
		"SET e 9223372036854775806 PXAT 4102444800000", "INCREX e BYINT 7 SATURATE PERSIST", "INCREX d"))
}

func TestPolygonSearchesLoadAsOnValkey(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	point := func(size float64) string {
		return fmt.Sprintf(" %.5f %.5f", 13+size*(rng.Float64()-0.5), 38+size*(rng.Float64()-0.5))
	}
	var commands []string
	for i := range 500 {
		commands = append(commands, fmt.Sprint("GEOADD g", point(float64(1+i%60)), " m", i))
	}
	for i := range 60 {
		search := fmt.Sprint("GEOSEARCHSTORE d", i, " g BYPOLYGON ", 3+i%4)
		for range 3 + i%4 {
			search += point(float64(1 + i))
		}
		commands = append(commands, search+[]string{"", " COUNT 3", " DESC COUNT 2", " COUNT 2 ANY", ""}[i%5])
	}
	sameAsServer(t, redistest.Valkey91, redistest.Log(commands...))
}

// TestTargetVerdictsAreThoseOfTheTarget has logs that one judge writes and
// another refuses, or loads without the data.
func TestTargetVerdictsAreThoseOfTheTarget(t *testing.T) {
	library := func(code string) []byte { return redistest.Encode("FUNCTION", "LOAD", "#!lua name=l\n"+code) }
	const register = ".register_function('f', function() return 1 end)"
	logs := [][]byte{
		library("local s = server\ns" + register),
		library("local v = redis.VALKEY_VERSION\nredis" + register),
		library("local server = redis -- server.register_function\nserver" + register),
		redistest.Log("VADD k VALUES 2 1 2 e"),
		redistest.Log("HSETEX k FIELDS 1 a 1 PXAT 4102444800000"),
		redistest.Log("HSETEX k PXAT 4102444800000 NX FIELDS 1 a 1"),
		redistest.Log("HSET h a 1", "HPEXPIREAT h 4102444800000 FIELDS 1 a NX", "HPERSIST h FIELDS 1 a", "HSETEX k FIELDS 1 a 1 FNX"),
		redistest.Log("XADD k MAXLEN 5 KEEPREF 1-1 f v"),
	}
	for _, judge := range []redistest.Judge{redistest.Redis74, redistest.Redis88, redistest.Valkey91} {
		for _, log := range logs {
			in, status := writeInput(t, log), 1
			c, err := judge.TryLoad(t, in)
			if err == nil && (c.Must("EXISTS", "k").Int == 1 || len(c.Must("FUNCTION", "LIST").Elems) == 1) {
				status = 0
			}
			runLive(t, status, "check", in, "--target", string(judge))
		}
	}
}

func TestDumpsHoldWhatOnlyTheirReleaseHas(t *testing.T) {
	dumpOf := func(judge redistest.Judge, format string, command ...string) string {
		c, path := judge.Start(t).Connect(), filepath.Join(t.TempDir(), "dump.rdb")
		c.Must(command...)
		c.Must("SAVE")
		saved := filepath.Join(c.Must("CONFIG", "GET", "dir").Strings()[1], "dump.rdb")
		runLive(t, 0, "convert", saved, "-o", path, "--target", format)
		return path
	}
	vectors := dumpOf(redistest.Redis88, "redis-8.0", "VADD", "k", "VALUES", "2", "1", "2", "e")
	mustSay(t, runLive(t, 0, "check", vectors, "--target", "redis-8.8"), "would load it.")
	mustSay(t, runLive(t, 1, "check", vectors, "--target", "redis-7.4"), "vectorset", "would lose: vector sets")
	library := dumpOf(redistest.Valkey91, "valkey-8", "FUNCTION", "LOAD", "#!lua name=l\nlocal s = server\ns.register_function('f', function() end)")
	mustSay(t, runLive(t, 1, "check", library, "--target", "redis-7.4"), "function library")
	for _, in := range []string{vectors, library} {
		if _, err := redistest.Redis74.TryLoad(t, in); err == nil {
			t.Errorf("Redis 7.4 loads %s", in)
		}
		out := filepath.Join(t.TempDir(), "out.rdb")
		runLive(t, 1, "convert", in, "-o", out, "--target", "redis-7.4")
		runLive(t, 0, "convert", in, "-o", out, "--target", "redis-7.4", "--allow-loss")
		redistest.Redis74.Load(t, out)
	}
}

var verdictCommands = []string{
	"SET s 1", "SET s 2 PXAT 4102444800000", "INCRBY s 2", "INCRBYFLOAT s 1", "RPUSH l a b", "LSET l 0 c", "LINSERT l BEFORE a z", "LPOP l 1",
	"SADD t a b c", "SPOP t 3", "HSET h f 1", "HINCRBY h f 1", "HPEXPIREAT h 4102444800000 FIELDS 1 f", "ZADD z GT 1 m", "ZREMRANGEBYSCORE z 0 (1",
	"XADD x 1-1 f v", "XGROUP CREATE x g 0 MKSTREAM", "XCLAIM x g c 0 1-1 FORCE JUSTID", "XACK x g 1-1", "XSETID x 9-9", "SELECT 1", "SELECT 0",
	"MULTI", "EXEC", "EXEC", "DISCARD", "WATCH s", "COPY s s2 REPLACE", "SORT l ALPHA STORE l2", "RESTORE r 0 payload", "EVALSHA abc 0",
	"EVAL redis.call(ARGV[1],'s') 0 DEL", "EXPIREMEMBER z m 5", "PERSIST s", "JSON.SET j $ 1", "GRAPH.QUERY g q", "FLUSHDB", "SAVE",
}

func mutatedLog(rng *rand.Rand) (log []byte) {
	pick := func() []string { return strings.Fields(verdictCommands[rng.IntN(len(verdictCommands))]) }
	log = redistest.Log("SET first 1")
	for range 8 {
		args := pick()
		other, at := pick(), rng.IntN(len(args))
		switch word := other[rng.IntN(len(other))]; rng.IntN(20) {
		case 0:
			args[at] = word
		case 1:
			args = slices.Insert(args, at+1, word)
		case 2:
			args = args[:at+1]
		}
		log = append(log, redistest.Encode(args...)...)
	}
	return append(log, redistest.Encode("EXEC")...)
}

// The verdict: what check calls sound is read to its end, unless check has said
// otherwise; and what repair writes is sound.
func TestCheckAgreesWithReplay(t *testing.T) {
	outcomes := map[string]int{}
	judge := func(path string) string {
		in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
		mustNotFail(t, err)
		defer in.Close()
		report, err := verify.Check(in, verify.CheckOptions{})
		mustNotFail(t, err)
		switch {
		case !report.Sound():
			return "damaged"
		case slices.ContainsFunc(report.Findings, func(f verify.Finding) bool { return f.Code == "no-replay" || f.Code == "module-command" }):
			return "noted"
		}
		runLive(t, 0, "digest", path)
		return "sound"
	}
	for seed := range uint64(150) {
		log := mutatedLog(rand.New(rand.NewPCG(seed, 0)))
		in := writeInput(t, log)
		outcome := judge(in)
		if outcomes[outcome]++; outcome != "damaged" {
			continue
		}
		runLive(t, 0, "repair", in, "-o", in+".out")
		if judge(in+".out") == "damaged" {
			t.Errorf("seed %d: the repair of %q is damaged", seed, log)
		}
	}
	if min(outcomes["sound"], outcomes["noted"], outcomes["damaged"]) < 10 {
		t.Errorf("the logs are not varied enough: %v", outcomes)
	}
}
