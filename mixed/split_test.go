package mixed

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/pipeline/output"
)

func libraryLog(name, function string) string {
	return string(redistest.Encode("FUNCTION", "LOAD", "#!lua name="+name+"\nredis.register_function('"+function+"', function() end)"))
}

func TestMergeConflicts(t *testing.T) {
	d := newDisk(t, tree{
		"1": logText("SET a 1", "SET b 1"), "2": logText("RPUSH a 2", "SELECT 1", "SET b 2"), "3": logText("SET a 3", "SET c 3"),
		"f": libraryLog("lib", "f"), "g": libraryLog("lib", "g"),
	})
	_, err := d.tryConvert("out", ConvertOptions{}, "1", "2")
	if wantError(t, err, "2: key a of database 0", "--on-conflict"); !errors.Is(err, ErrRefused) {
		t.Errorf("%v is no refusal", err)
	}
	_, err = d.tryConvert("out", ConvertOptions{Edits: Edits{Renames: []Rename{{From: "a", To: "b"}}}}, "1")
	wantError(t, err, "key b of database 0")
	_, err = d.tryConvert("out", ConvertOptions{}, "f", "g")
	wantError(t, err, "function library lib")

	for policy, kept := range map[ConflictPolicy][2]string{ConflictFirst: {"SET a 1", "f"}, ConflictLast: {"SET a 3", "g"}} {
		r := d.convert("out", ConvertOptions{OnConflict: policy}, "1", "2", "3")
		if d.holds("out", kept[0], "SET b 1", "SET c 3", "SELECT 1", "SET b 2"); r.Conflicts != 2 {
			t.Errorf("%s: %d conflicts, want 2", policy, r.Conflicts)
		}
		if d.convert("out", ConvertOptions{OnConflict: policy}, "f", "g"); d.sum("out") != d.sum(kept[1]) {
			t.Errorf("%s keeps the wrong library", policy)
		}
	}
}

func TestSplitThenMergeGivesTheSameData(t *testing.T) {
	for seed, shape := range []Shape{ShapeRDB, ShapeAOF, ShapeMixed} {
		d := newDisk(t, tree{"in": libraryLog("lib", "f") + logText(newWorkload(seed, 20).commands(1000, oldWrites, newWrites)...)})
		shards, err := EvenShards(2 + 3*seed)
		if err != nil {
			t.Fatal(err)
		}
		total, written, err := Split(d.open("in"), "shards", shards, ConvertOptions{Shape: shape})
		if err != nil {
			t.Fatal(err)
		}
		var paths []string
		for _, w := range written {
			if paths = append(paths, w.Path); w.Keys == 0 || w.Keys != d.sum(w.Path).Keys || !strings.Contains(d.read(w.Path), "name=lib") {
				t.Errorf("%+v lacks keys or the library", w)
			}
		}
		if d.convert("merged", ConvertOptions{}, paths...); d.sum("merged") != d.sum("in") || total.Keys != d.sum("in").Keys || !strings.Contains(fmt.Sprint(total.Warnings), "outside database 0") {
			t.Errorf("%s: the data differs, or %+v is wrong", shape, total)
		}
	}
}

func TestNoCrashLeavesShardsThatPassForASet(t *testing.T) {
	split := func(d disk, input string, count int) error {
		shards, _ := EvenShards(count)
		_, _, err := Split(d.open(input), "shards", shards, ConvertOptions{Shape: ShapeRDB, Force: true})
		return err
	}
	for _, c := range []struct {
		before, after     int
		indexed, withMore bool
	}{{3, 3, true, false}, {3, 3, true, true}, {2, 3, false, true}} {
		d := newDisk(t, tree{"old": logText("MSET a 1 b 1 c 1"), "new": logText("MSET a 2 b 2 c 2")})
		if err := split(d, "old", c.before); err != nil {
			t.Fatal(err)
		}
		if !c.indexed {
			_ = d.Remove("shards/" + shardindex.Name)
			_ = d.SyncDir("shards")
		}
		if c.withMore {
			d.Put("shards/notes.txt", nil)
		}
		before, after := d.sum("old"), d.sum("new")
		crashfs.Explore(t, d.FS, func(fsys *crashfs.FS) error { return split(disk{fsys, t}, "new", c.after) }, func(o crashfs.Outcome) {
			in, err := Open(durable.WithFS(t.Context(), o.FS), "shards", OpenOptions{})
			if err != nil && o.Err != nil {
				return
			} else if err == nil {
				in.Close()
			}
			if got := (disk{o.FS, t}).sum("shards"); got != after && (got != before || o.Err == nil) {
				t.Errorf("%+v, %s: the set opens, and has neither the old data nor the new", c, o.Name)
			}
		})
	}
}

func TestEvenShardsAreThoseOfRedisCLI(t *testing.T) {
	for count, want := range map[int]string{1: "[0-16383]", 3: "[0-5460][5461-10922][10923-16383]", 5: "[0-3276][3277-6553][6554-9829][9830-13106][13107-16383]"} {
		shards, err := EvenShards(count)
		got := ""
		for _, shard := range shards {
			got += fmt.Sprint(shard.Slots)
		}
		if got != want || err != nil {
			t.Errorf("%d shards: got %s, %v", count, got, err)
		}
	}
	for count := 1; count <= 1000; count += 37 {
		shards, _ := EvenShards(count)
		if _, err := output.NewRouter("", shards); err != nil {
			t.Errorf("%d shards: %v", count, err)
		}
	}
}

func TestSplitByNodes(t *testing.T) {
	// foo is in slot 12182, and bar in 5061.
	const nodes = "\ufeffbb 10.0.0.2:7000@17000,host master - 0 0 2 connected 5062-16383 [5061-<-aa]\r\n" +
		"cc 10.0.0.3:7000@17000 slave aa 0 0 1 connected\r\n" +
		"aa 10.0.0.1:7000@17000 myself,master - 0 0 1 connected 0-5060 5061 [5061->-bb]\r\nvars currentEpoch 2 lastVoteEpoch 0\r\n"
	shards, err := ParseNodes([]byte(nodes))
	if got := fmt.Sprint(shards); err != nil || got != "[{aa 10.0.0.1:7000 [0-5060 5061]} {bb 10.0.0.2:7000 [5062-16383]}]" {
		t.Fatalf("got %s, %v", got, err)
	}
	d := newDisk(t, tree{"in": dumpText("foo", "bar", "x{foo}", "{bar}y")})
	if _, _, err := Split(d.open("in"), "out", shards, ConvertOptions{}); err != nil {
		t.Fatal(err)
	}
	d.holds("out/aa.rdb", "SET bar 1", "SET {bar}y 1")
	d.holds("out/bb.rdb", "SET foo 1", "SET x{foo} 1")

	for says, bad := range map[string][]Shard{
		"slot 12182, which no node serves": shards[:1],
		"belongs to both":                  {shards[0], {Name: "x", Slots: []SlotRange{{First: 7, Last: 7}}}},
		"not that of a file":               {{Name: "../x"}},
		"no range of slots":                {{Name: "x", Slots: []SlotRange{{First: 0, Last: 16384}}}},
	} {
		_, _, err := Split(d.open("in"), "bad", bad, ConvertOptions{})
		if wantError(t, err, says); durable.Exists(d, "bad") {
			t.Errorf("%s: an output was left", says)
		}
	}
}
