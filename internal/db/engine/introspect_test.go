package engine

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestCommandTableAgreesWithRedis(t *testing.T) {
	live, judge := serveEngine(t, nil), startJudge(t, redistest.Redis74, nil)
	redis := judge.connect(t)
	// The first two are the test's own; the rest differ in what only a cluster or SLOWLOG needs.
	different := strings.Fields("hello info spublish exec restore-asking sort_ro cluster")
	names := live.Must("COMMAND", "LIST").Strings()
	for _, name := range names {
		got, want := live.Must("COMMAND", "INFO", name).Elems[0], redis.Must("COMMAND", "INFO", name).Elems[0]
		if len(want.Elems) == 0 || slices.Contains(different, name) {
			continue
		}
		if got, want := fmt.Sprint(got.Elems[:6]), fmt.Sprint(want.Elems[:6]); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	all := live.Must("COMMAND").Elems
	if count := live.Must("COMMAND", "COUNT").Str; count != strconv.Itoa(len(all)) || len(names) <= len(all) {
		t.Errorf("%s counted, %d described and %d listed", count, len(all), len(names))
	}
}

func TestCommandFilters(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "COMMAND LIST FILTERBY PATTERN HGETA*;COMMAND LIST FILTERBY MODULE m;COMMAND LIST FILTERBY x y", "*1 $7 hgetall *0 -ERR syntax error")
	r.expect(s, "COMMAND DOCS GET nosuch;COMMAND INFO object|nosuch", "*2 $3 get *0 *1 $-1")
	if blocking := serveEngine(t, nil).Must("COMMAND", "LIST", "FILTERBY", "ACLCAT", "blocking").Strings(); !slices.Contains(blocking, "blpop") || slices.Contains(blocking, "lpop") {
		t.Errorf("the blocking commands are %s", blocking)
	}
}

func TestKeyFlagsAgreeWithRedis(t *testing.T) {
	live, redis := serveEngine(t, nil), startJudge(t, redistest.Redis74, nil).connect(t)
	rng, words, compared := rand.New(rand.NewPCG(1, 0)), edgeWords(), 0
	words["soon"], words["payload"], words["libraries"] = words["n"], words["v"], words["v"]
	for _, tm := range slices.Repeat(anyCommand, 8) {
		args := append([]string{"COMMAND", "GETKEYSANDFLAGS"}, words.command(rng, tm.text)...)
		want := redis.Do(args...)
		// A channel is no key, and Redis 7.0 has SINTERSTORE read its destination.
		if len(want.Elems) == 0 || args[2] == "SPUBLISH" || args[2] == "SINTERSTORE" {
			continue
		}
		compared++
		if got := live.Do(args...); got.String() != want.String() {
			t.Errorf("%.40q\ngot  %s\nwant %s", args[2:], got, want)
		}
	}
	if compared < len(anyCommand) {
		t.Errorf("only %d commands were compared", compared)
	}
}
