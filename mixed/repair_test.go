package mixed

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
)

func repairBytes(t *testing.T, content string) (string, *RepairReport, error) {
	fsys := tree{"in": content}.fs()
	report, err := Repair(durable.WithFS(t.Context(), fsys), "in", "out", RepairOptions{})
	return string(fsys.Files()["out"]), report, err
}

func TestRepairKeeps(t *testing.T) {
	var names []string
	for i := range 30 {
		names = append(names, fmt.Sprint("key", i))
	}
	keys, all := dumpText(names...), strings.Join(names, " ")
	log, zeros := logText("SET x 1", "SET y 2"), strings.Repeat("\x00", 40)
	packed := compressed(t, "gzip", keys+log)
	for name, tc := range map[string][2]string{
		"cut dump":            {dumpText("a", "b")[:19], "rdb a"},
		"bad LZF":             {keys[:11] + "\x00\x01z\xc3\x02\x0a\xe0\xff" + keys[11:], "rdb " + all},
		"repeated key":        {dumpText("a", "b", "a"), "rdb a b"},
		"wrong checksum":      {dumpText("a")[:24] + "\x01" + log, "mixed a x y"},
		"header lost":         {zeros[:11] + keys[11:], "rdb " + all},
		"header overwritten":  {"junk junk!!" + keys[11:] + log, "mixed " + all + " x y"},
		"hole after preamble": {keys + zeros + log, "mixed " + all + " x y"},
		"hole over the seam":  {keys[:len(keys)-9] + zeros + log[9:] + log + log, "mixed " + all + " y x y x y"},
		"start of log lost":   {zeros + log, "aof x y"},
		"byte order mark":     {"\xef\xbb\xbf" + log, "aof x y"},
		"text-mode transfer":  {strings.ReplaceAll(log, "\n", "\r\n"), "aof x y"},
		"LF after preamble":   {dumpText("a") + strings.ReplaceAll(log, "\r\n", "\n"), "mixed a x y"},
		"gzip trailer cut":    {packed[:len(packed)-4], "mixed " + all + " x y"},
		"refused commands":    {logText("NOPE a", "SET b", "JSON.DEL j"), "aof j"},
	} {
		out, report, err := repairBytes(t, tc[0])
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		got, err := outline(tree{"out": out}.context(t), "out", nil)
		if got = regexp.MustCompile(`@\d+`).ReplaceAllString(got, ""); err != nil || got != tc[1] || !report.Changed() || !strings.HasPrefix(got, string(report.Shape)) {
			t.Errorf("%s: %s, %v; want %s\n%+v", name, got, err, tc[1], report.Parts[0])
		}
	}
}

func TestRepairOfADirectoryWithAnEmptyBase(t *testing.T) {
	ctx := tree{"in/x.1.base.rdb": "", "in/x.1.incr.aof": logText("SET b 2")}.context(t)
	report, err := Repair(ctx, "in", "out", RepairOptions{})
	if got, readErr := outline(ctx, "out", nil); errors.Join(err, readErr) != nil || got != "dir b@0" || len(report.Parts[0].Notes) == 0 {
		t.Errorf("got %s, %v, %v", got, err, readErr)
	}
}

func TestRepairCopiesSoundInputExactly(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		content, err := os.ReadFile(sample.Path)
		if err != nil {
			continue // a directory
		}
		if out, report, err := repairBytes(t, string(content)); err != nil || report.Changed() || out != string(content) {
			t.Errorf("%s: %v, %+v", sample.Name, err, report)
		}
	}
}

// unit is a command or a whole transaction of a sound log.
type unit struct{ start, end int }

func unitsOf(log []byte) (units []unit) {
	r := aof.NewReader(bytes.NewReader(log), aof.ReaderOptions{Annotations: true, Size: int64(len(log))})
	for start := 0; ; {
		if _, err := r.Next(); err != nil {
			return units
		}
		if end := int(r.LastGood()); end > start {
			units, start = append(units, unit{start, end}), end
		}
	}
}

// TestRepairOfRealLogs overwrites stretches of real logs, inserts garbage and
// cuts the end. Damage that touches no framing cannot be seen, and is left out.
func TestRepairOfRealLogs(t *testing.T) {
	rounds := 60
	if os.Getenv("REDISX_LONG") != "" {
		rounds = 2000
	}
	for _, name := range []string{"redis-6.2-plain.aof", "redis-7.4-preamble/appendonly.aof.2.incr.aof"} {
		log, err := os.ReadFile(redistest.Testdata(t, "servers/"+name))
		if err != nil {
			t.Fatal(err)
		}
		units := unitsOf(log)[:1500]
		for seed := range uint64(rounds) {
			damaged, intact := damageLog(rand.New(rand.NewPCG(seed, 0)), log, units)
			out, report, err := repairBytes(t, string(damaged))
			if err != nil {
				t.Fatalf("%s, seed %d: %v", name, seed, err)
			}
			if fault := compareRepair([]byte(out), log, units, intact); fault != "" {
				t.Errorf("%s, seed %d: %s\n%+v", name, seed, fault, report.Parts[0].Gaps)
			}
		}
	}
}

// damageLog returns the damaged log, and which units lie wholly outside the damage.
func damageLog(rng *rand.Rand, log []byte, units []unit) (damaged []byte, intact []bool) {
	size := units[len(units)-1].end
	intact = slices.Repeat([]bool{true}, len(units))
	hit := func(start, end int) {
		for i, u := range units {
			intact[i] = intact[i] && (u.end <= start || u.start >= end)
		}
	}
	pos := 0
	for range 1 + rng.IntN(6) {
		start := pos + rng.IntN(size/7)
		filler := make([]byte, 1+rng.IntN(1<<rng.IntN(13)))
		kind := rng.IntN(3)
		for i := range filler {
			filler[i] = byte(rng.IntN(256) * min(kind, 1))
		}
		end := start + len(filler)
		if kind == 2 {
			end = start // an insertion
		}
		if end > size {
			break
		}
		u := units[slices.IndexFunc(units, func(u unit) bool { return u.end > start })]
		if end <= u.end && len(unitsOf(slices.Concat(log[u.start:start], filler, log[end:u.end]))) > 0 && start > u.start {
			continue
		}
		hit(start, end)
		damaged, pos = append(append(damaged, log[pos:start]...), filler...), end
	}
	cut := max(pos, size-rng.IntN(2)*rng.IntN(500))
	hit(cut, size)
	return append(damaged, log[pos:cut]...), intact
}

// compareRepair demands every intact unit, in order, and nothing that the log
// did not hold. Of a damaged unit only a SELECT or a timestamp may be made anew.
func compareRepair(out, log []byte, units []unit, intact []bool) string {
	kept := unitsOf(out)
	for i, u := range units {
		for len(kept) > 0 {
			next := out[kept[0].start:kept[0].end]
			if intact[i] || !bytes.Contains(log[u.start:u.end], next) {
				break
			}
			// A transaction that is dropped leaves its SELECT and its time. A
			// twin of the next intact unit must be left for that.
			if j := slices.Index(intact[i:], true); j > 0 && bytes.Equal(next, log[units[i+j].start:units[i+j].end]) {
				break
			}
			if !bytes.Contains(next, []byte("SELECT")) && next[0] != '#' && len(next) != u.end-u.start {
				return fmt.Sprintf("kept a piece of the transaction at %d: %q", u.start, next)
			}
			kept = kept[1:]
		}
		if !intact[i] {
			continue
		}
		if len(kept) == 0 || !bytes.Equal(out[kept[0].start:kept[0].end], log[u.start:u.end]) {
			return fmt.Sprintf("lost the unit at %d, or invented one before it: %.200q", u.start, log[u.start:u.end])
		}
		kept = kept[1:]
	}
	if len(kept) > 0 {
		return fmt.Sprintf("invented %q", out[kept[0].start:])
	}
	return ""
}

func TestRepairedDirectoryIsWholeOrAbsentAfterACrash(t *testing.T) {
	files := tree{"in/x.1.base.rdb": dumpText("a"), "in/x.1.incr.aof": logText("SET b 2") + "\x00" + logText("SET c 3")}
	work := func(fsys *crashfs.FS) error {
		_, err := Repair(durable.WithFS(t.Context(), fsys), "in", "out", RepairOptions{})
		return err
	}
	crashfs.Explore(t, files.fs(), work, func(o crashfs.Outcome) {
		got, err := outline(durable.WithFS(t.Context(), o.FS), "out", nil)
		if got != "dir a@11 b@0 c@27" && (o.Err == nil || !errors.Is(err, os.ErrNotExist)) {
			t.Errorf("%s: %s, %v", o.Name, got, err)
		}
		for name, content := range files {
			if string(o.FS.Files()[name]) != content {
				t.Errorf("%s: %s has changed", o.Name, name)
			}
		}
	})
}

func FuzzRepair(f *testing.F) {
	f.Add(dumpText("a", "bb")[:20] + logText("MULTI", "SET a 1", "EXEC"))
	f.Add(dumpText("a") + "#TS:1\r\n\x00\x00" + logText("SELECT 1", "DEL a"))
	f.Fuzz(func(t *testing.T, content string) {
		out, _, err := repairBytes(t, content)
		if err != nil && strings.Contains(err.Error(), "failed its check") {
			t.Fatal(err)
		} else if err != nil {
			return
		}
		if again, report, err := repairBytes(t, out); err != nil || report.Changed() || again != out {
			t.Fatalf("%q became %q, which needs repair: %v, %+v", content, out, err, report)
		}
	})
}
