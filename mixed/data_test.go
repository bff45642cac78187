package mixed

import (
	"errors"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

const twoIncrs = "file base seq 1 type b\nfile a.1.incr.aof seq 1 type i\nfile a.2.incr.aof seq 2 type i\n"

func TestStreamingAroundTheLogGivesWhatAWholeReplayGives(t *testing.T) {
	streamed := 0
	for seed := range 60 {
		w := newWorkload(seed, 25)
		d := newDisk(t, tree{"log": libraryLog("a", "f") + libraryLog("b", "g") + logText(w.commands(600, oldWrites, newWrites)...)})
		d.convert("base", ConvertOptions{Shape: ShapeMixed, Target: "redis-7.4"}, "log")
		first, second := logText(w.commands(15, oldWrites, newWrites)...), logText(w.commands(15, oldWrites, newWrites)...)
		switch seed % 5 {
		case 0:
			second += logText(w.commands(1, sweepingWrites)...)
		case 1:
			first += logText("FUNCTION DELETE a") + libraryLog("a", "h")
		}
		d.Put("file", []byte(d.read("base")+first+second))
		for name, content := range (tree{"a.manifest": twoIncrs, "base": d.read("base"), "a.1.incr.aof": first, "a.2.incr.aof": second}) {
			d.Put("dir/"+name, []byte(content))
		}
		for _, path := range []string{"file", "dir"} {
			data, err := d.open(path).Load(LoadOptions{})
			if err != nil {
				t.Fatal(err)
			}
			streams := (*dataset.Data)(data).Streams()
			if data.Close(); streams {
				streamed++
			}
			if d.convert("out", ConvertOptions{Shape: ShapeRDB}, path); d.sum("out") != d.sum(path) {
				t.Errorf("seed %d: the data of %s differs; whole replay: %v", seed, path, !streams)
			}
		}
	}
	if streamed != 2*60 {
		t.Errorf("%d inputs streamed, want all", streamed)
	}
}

// sources counts the keys that come straight from a file, and the others.
type sources struct {
	rdb.Discard
	file, memory int
}

func (s *sources) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if key.Encoding != 0 {
		s.file++
	} else {
		s.memory++
	}
	return rdb.FormSkip, nil
}

func TestOnlyTouchedKeysAreHeldInMemory(t *testing.T) {
	var got sources
	newDisk(t, tree{"in": dumpText(strings.Split("abcdefghijklmnop", "")...) + logText("RENAME a z", "DEL b")}).feed("in", LoadOptions{}, &got)
	if got.file != 14 || got.memory != 1 {
		t.Errorf("%d keys came from the file and %d from memory, want 14 and 1", got.file, got.memory)
	}
}

func TestReplayRules(t *testing.T) {
	d := newDisk(t, tree{
		"dir/a.manifest": twoIncrs, "dir/base": logText("SELECT 3", "SET a 1"),
		"dir/a.1.incr.aof": logText("SET b 1", "pexpireat b 5", "INCR b", "LPUSH b x", "SELECT 2"),
		"dir/a.2.incr.aof": logText("MULTI", "SET c 1", "SELECT 1", "SET d 1", "EXEC", "SET e 1"),
	})
	d.holds("dir", "SET b 2", "PEXPIREAT b 5", "SET c 1", "SELECT 1", "SET d 1", "SET e 1", "SELECT 3", "SET a 1")
}

func TestTailIsFoundBehindCompressionAndPipes(t *testing.T) {
	text := dumpText("a", "b") + logText("DEL a")
	want := newDisk(t, tree{"in": text}).sum("in")
	for _, content := range []string{text, compressed(t, "gzip", text)} {
		for _, path := range []string{"in", "-"} {
			in, err := Open(tree{"in": content}.context(t), path, OpenOptions{Stdin: strings.NewReader(content)})
			if err != nil {
				t.Fatal(err)
			}
			var h fingerprint.Hasher
			if err := errors.Join(in.Feed(&h), in.Close()); err != nil || h.Sum() != want {
				t.Errorf("%s: got %v, %v; want %v", path, h.Sum(), err, want)
			}
		}
	}
}

func TestRefusalsSayWhereAndWhatNext(t *testing.T) {
	set := logText("SET a 1")
	for _, c := range []struct {
		log   string
		class error
		says  []string
	}{
		{set + logText("MULTI", "ACME.PUT k v", "EXEC"), ErrCannotReplay, []string{"in: offset 42", "ACME.PUT", "--skip-command ACME.PUT"}},
		{set + logText("SET a"), ErrCannotReplay, []string{"in: offset 27", "SET", "--skip-offset 27"}},
		{set + logText("BF.ADD b x"), ErrCannotReplay, []string{"offset 27", "Bloom module", "--drop-module Bloom", "--drop-modules"}},
		{set + logText("EVALSHA 0123456789012345678901234567890123456789 0"), ErrCannotReplay, []string{"offset 27", "EVALSHA"}},
		{set + logText("MULTI", "SET b 1"), ErrDamaged, []string{"aof-check --fix"}},
		{set + "\x00\x00\x00" + set, ErrDamaged, []string{"offset 27", "repair"}},
		{dumpText("a", "a") + set + set + set, ErrDamaged, []string{"repeated key"}},
	} {
		err := newDisk(t, tree{"in": c.log}).open("in").Feed(rdb.Discard{})
		if wantError(t, err, c.says...); !errors.Is(err, c.class) {
			t.Errorf("%v is not %v", err, c.class)
		}
	}
}

func TestRelativeExpiryIsWarnedOf(t *testing.T) {
	data, err := newDisk(t, tree{"in": logText("SET a ex", "SET b 1 ex 100", "SET c 1 PXAT 5")}).open("in").Load(LoadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer data.Close()
	if got := data.Warnings(); len(got) != 1 || !strings.Contains(got[0], "1 command with") {
		t.Errorf("got warnings %q", got)
	}
}
