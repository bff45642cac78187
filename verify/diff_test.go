package verify

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

func diffLogs(t *testing.T, a, b []byte, opts DiffOptions) *DiffReport {
	t.Helper()
	var sides []*mixed.Input
	for _, log := range [][]byte{a, b} {
		in, err := mixed.Open(t.Context(), "-", mixed.OpenOptions{Stdin: bytes.NewReader(log)})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		sides = append(sides, in)
	}
	report, err := Diff(sides[0], sides[1], opts)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func outlineDiff(r *DiffReport) string {
	var lines []string
	for _, d := range r.Differences {
		lines = append(lines, fmt.Sprintf("%s %d %s", d.Kind, d.DB, d.Key))
		for _, c := range d.Changes {
			lines = append(lines, fmt.Sprint(c.Kind, " ", c))
		}
	}
	return strings.Join(lines, "; ")
}

func TestDiffFindsEachKindOfChange(t *testing.T) {
	base := redistest.Log("SET s 1", "RPUSH l a b", "SADD S a b", "ZADD z 1 a 2 b", "HSET h f 1 g 2",
		"XADD x 1-1 f v", "XADD x 2-1 f v", "XGROUP CREATE x g 0", "XCLAIM x g c 0 1-1 TIME 1000 FORCE JUSTID")
	for commands, want := range map[string]string{
		"DEL S,SADD S b a,HDEL h f,HSET h f 1": "",
		"SET n 1,DEL l":                        "removed 0 l; added 0 n",
		"MOVE s 1":                             "removed 0 s; added 1 s",
		"SET s \x1b":                           `changed 0 s; changed value: 1 -> "\x1b"`,
		"SET l 1":                              "changed 0 l; changed type: list -> string",
		"PEXPIREAT s 1001":                     "changed 0 s; added expiry: 1970-01-01T00:00:01.001Z",
		"RPOPLPUSH l l":                        "changed 0 l; changed item 0: a -> b; changed item 1: b -> a",
		"SREM S a,SADD S c":                    "changed 0 S; removed member a; added member c",
		"ZADD z 2 a 1 b":                       "changed 0 z; changed member a: 1 -> 2; changed member b: 2 -> 1",
		"HSET h f 2 g 1":                       "changed 0 h; changed field f: 1 -> 2; changed field g: 2 -> 1",
		"HPEXPIREAT h 5 FIELDS 1 g":            "changed 0 h; added member expiry g: 1970-01-01T00:00:00.005Z",
		"XDEL x 2-1":                           "changed 0 x; removed entry 2-1: f v",
		"XSETID x 9-9":                         "changed 0 x; changed last id: 2-1 -> 9-9",
		"XGROUP SETID x g 2-1":                 "changed 0 x; changed group g: delivered up to 0-0 -> delivered up to 2-1",
		"XCLAIM x g d 0 1-1 TIME 1000 JUSTID":  "changed 0 x; changed owner of entry 1-1 of g: c -> d; added consumer d of g",
		"XSETID x 2-1 ENTRIESADDED 9":          "",
	} {
		r := diffLogs(t, base, append(base[:len(base):len(base)], redistest.Log(strings.Split(commands, ",")...)...), DiffOptions{MaxChanges: 10})
		if got := outlineDiff(r); got != want || r.Equal() != (want == "") || r.Same+r.Changed+r.Removed != 6 {
			t.Errorf("after %q:\ngot  %s (%+v)\nwant %s", commands, got, *r, want)
		}
	}
}

func TestDiffOptions(t *testing.T) {
	a := redistest.Log("SET s 1", "HSET h f 1", "XADD x 1-1 f v")
	b := redistest.Log("SET s 1 PXAT 5", "HSET h f 1", "HPEXPIREAT h 5 FIELDS 1 f", "XADD x 1-1 f v", "XSETID x 1-1 ENTRIESADDED 9")
	for want, opts := range map[string]DiffOptions{
		"":                         {IgnoreTTL: true},
		"changed 0 x":              {IgnoreTTL: true, Strict: true},
		"changed 0 h; changed 0 s": {},
		"changed 0 s":              {Filter: mixed.Filter{Exclude: []string{"h"}}},
	} {
		if got := outlineDiff(diffLogs(t, a, b, opts)); got != want {
			t.Errorf("%+v: got %q, want %q", opts, got, want)
		}
	}
	library := redistest.Encode("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() end)")
	if r := diffLogs(t, a, append(library, a...), DiffOptions{SummaryOnly: true}); r.Equal() || fmt.Sprint(r.Records) != "[function library lib]" {
		t.Errorf("got %+v", r)
	}
}

func TestDiffOfALargeKey(t *testing.T) {
	args := []string{"SADD", "big"}
	for i := range 100_000 {
		args = append(args, fmt.Sprint("m", i))
	}
	a := redistest.Encode(args...)
	r := diffLogs(t, a, append(a[:len(a):len(a)], redistest.Log("SREM big m5 m77777 m9", "SADD big a z")...), DiffOptions{MaxChanges: 3})
	if got := outlineDiff(r); got != "changed 0 big; added member a; removed member m5; removed member m77777" || r.Differences[0].ChangeCount != 5 {
		t.Errorf("got %s, of %d changes", got, r.Differences[0].ChangeCount)
	}
}

func openPath(t *testing.T, path string) *mixed.Input {
	t.Helper()
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

func TestLogsOfNewerServersReplayToWhatTheySaved(t *testing.T) {
	for name, keys := range map[string]int64{"redis-8.8": 32, "valkey-9.1": 29} {
		dir := redistest.Testdata(t, "newer/"+name)
		if r, err := Diff(openPath(t, dir), openPath(t, dir+".rdb"), DiffOptions{MaxChanges: 1}); err != nil || !r.Equal() || r.Same != keys {
			t.Errorf("%s: got %+v, %v", name, r, err)
		}
	}
}

func TestDiffIsBlindToFormat(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		out := filepath.Join(t.TempDir(), "out")
		if _, err := mixed.Convert([]*mixed.Input{openPath(t, sample.Path)}, out, mixed.ConvertOptions{Shape: mixed.ShapeAOF, Target: "valkey-9"}); err != nil {
			t.Fatal(err)
		}
		if r, err := Diff(openPath(t, sample.Path), openPath(t, out), DiffOptions{MaxChanges: 1}); err != nil || !r.Equal() || r.Same != int64(sample.Keys) {
			t.Errorf("%s: got %+v, %v", sample.Name, r, err)
		}
	}
}
