package mixed

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestRewriteInPlaceSurvivesEveryCrashAndFailure(t *testing.T) {
	log := logText("SET a 1", "INCR a", "RPUSH l x", "FLUSHALL", "INCR a", "RPUSH l y")
	for path, files := range map[string]tree{
		"data/log":      {"data/log": log},
		"data/preamble": {"data/preamble": dumpText("b") + log},
		"data/dir":      {"data/dir/a.manifest": twoIncrs, "data/dir/base": dumpText("b"), "data/dir/a.1.incr.aof": log, "data/dir/a.2.incr.aof": logText("INCR a")},
	} {
		// With a command skipped, the new data can be told from the old.
		opts := ConvertOptions{LoadOptions: LoadOptions{History: History{SkipCommands: []string{"FLUSHALL"}}}}
		d := newDisk(t, files)
		d.convert("new", opts, path)
		before, after := d.sum(path), d.sum("new")
		crashfs.Explore(t, files.fs(), func(fsys *crashfs.FS) error {
			_, err := Rewrite(disk{fsys, t}.open(path), opts)
			return err
		}, func(o crashfs.Outcome) {
			left := disk{o.FS, t}
			if got := left.sum(path); got != after && (got != before || o.Err == nil) {
				t.Errorf("%s, %s: it holds neither the old data nor the new; the run returned %v", path, o.Name, o.Err)
			}
			contents := slices.Collect(maps.Values(o.FS.Files()))
			for name, content := range files {
				if !slices.ContainsFunc(contents, func(c []byte) bool { return string(c) == content }) {
					t.Errorf("%s, %s: the old %s is gone", path, o.Name, name)
				}
			}
			if _, err := Rewrite(left.open(path), opts); err != nil || left.sum(path) != after {
				t.Errorf("%s, %s: a second run does not finish the work: %v", path, o.Name, err)
			}
		})
	}
}

func TestRewrittenDirectoryKeepsTheOldOneLoadable(t *testing.T) {
	d := newDisk(t, tree{"dir/a.manifest": twoIncrs, "dir/base": logText("SET a 1"), "dir/a.1.incr.aof": "", "dir/a.2.incr.aof": logText("INCR a")})
	result, err := Rewrite(d.open("dir"), ConvertOptions{Edits: Edits{MapDB: map[int]int{0: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	if got := d.read("dir/a.manifest"); got != "file a.2.base.aof seq 2 type b\nfile a.3.incr.aof seq 3 type i\n" || len(result.Kept) != 4 {
		t.Errorf("got manifest %q, and kept %q", got, result.Kept)
	}
	d.holds("dir", "SELECT 1", "SET a 2")
	d.holds(result.Kept[0], "SET a 2")
}

func TestRewriteNoticesAWriteDuringTheWork(t *testing.T) {
	d := newDisk(t, tree{"in": logText("SET a 1")})
	in := d.open("in")
	f, err := d.OpenFile("in", os.O_WRONLY|os.O_APPEND, 0)
	if err == nil {
		_, err = f.Write(redistest.Log("SET b 2"))
	}
	if err != nil {
		t.Fatal(err)
	}
	_, err = Rewrite(in, ConvertOptions{})
	wantError(t, err, "has changed")
	d.holds("in", "SET a 1", "SET b 2")
}

func TestRewriteRefusesARunningServerAndSuitsAStoppedOne(t *testing.T) {
	server := redistest.Start(t, "--appendonly", "yes", "--appendfsync", "always")
	c := server.Connect()
	for _, command := range newWorkload(1, 5).commands(300, oldWrites) {
		c.Do(strings.Fields(strings.Replace(command, " 1000", " 4102444800000", 1))...)
	}
	want, dir := c.State(), filepath.Join(server.Dir, "appendonlydir")
	if _, err := Rewrite(openReal(t, dir), ConvertOptions{}); !errors.As(err, new(*durable.BusyError)) {
		t.Fatalf("got %v, want a refusal", err)
	}
	server.Kill()
	if _, err := Rewrite(openReal(t, server.Dir), ConvertOptions{}); err != nil {
		t.Fatal(err)
	}
	restarted := redistest.StartWith(t, redistest.Options{Dir: server.Dir, Args: []string{"--appendonly", "yes"}})
	redistest.SameState(t, restarted.Connect().State(), want)
}

func TestNothingIsResetThatTheServerNeverHad(t *testing.T) {
	losses := func(sample, target string) []Loss {
		in, err := Open(t.Context(), redistest.Testdata(t, "servers/"+sample), OpenOptions{})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		result, err := Convert([]*Input{in}, filepath.Join(t.TempDir(), "out"), ConvertOptions{Target: target, AllowLoss: true})
		if err != nil {
			t.Fatal(err)
		}
		return result.Losses
	}
	for _, sample := range []string{"redis-5.0-preamble.aof", "redis-6.2-preamble.aof", "redis-7.0-preamble"} {
		if got := losses(sample, ""); len(got) > 0 {
			t.Errorf("%s: %v", sample, got)
		}
	}
	if got := losses("redis-7.0-preamble", "redis-6.2"); !slices.ContainsFunc(got, func(l Loss) bool { return l.What == "stream counters" }) {
		t.Errorf("for an older server: %v", got)
	}
}
