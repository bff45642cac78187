package mixed

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

const (
	noLimit = 1 << 40
	// smallLimit leaves a replay 48 KB, which is a few tenants.
	smallLimit = 384 << 10
	tenants    = 150
)

var (
	keyInTemplate = regexp.MustCompile(`\$[slSzhxk]`)
	rareWrites    = []string{"DEL $k $k $k", "MSETNX $s $v $s $v", "INCR $k", "LPOP $k", "SORT $l ALPHA STORE $l", "SORT $l BY $s* GET # ALPHA STORE $l"}
	// The second script touches a key that it does not declare.
	scriptWrites = []string{
		"EVAL return(redis.call('append',KEYS[1],redis.call('type',KEYS[2]).ok)) 2 $s $k",
		"EVAL return(redis.call('append',KEYS[1],redis.call('type',ARGV[1]).ok)) 1 $s $k",
	}
)

// tenantCommands makes commands, each of which stays among the keys of one of some tenants.
func tenantCommands(w *workload, count, among int, templates ...[]string) (commands []string) {
	for range count {
		list := templates[w.IntN(len(templates))]
		template := keyInTemplate.ReplaceAllString(list[w.IntN(len(list))], fmt.Sprintf("t%d:${0}", w.IntN(among)))
		command := w.commands(1, []string{template})
		if w.IntN(50) == 0 {
			command = []string{"MULTI", command[0], "SET t0:s0 " + w.word('v'), "EXEC"}
		}
		commands = append(commands, command...)
	}
	return commands
}

// tenantLog has the commands that join all shards at its end, so that they work until then.
func tenantLog(w *workload, seed int) []byte {
	var commands []string
	for round := range 4 {
		commands = append(commands, tenantCommands(w, 5000, tenants, oldWrites, oldWrites, newWrites, rareWrites[:5])...)
		commands = append(commands, w.commands(1, []string{"SWAPDB $d $d", []string{"FLUSHDB", "FLUSHALL", "PING", "PING"}[max(round, seed%2)]})...)
	}
	switch seed % 4 {
	case 1:
		commands = append(commands, tenantCommands(w, 30, 2, scriptWrites, rareWrites, oldWrites)...)
	case 2:
		commands = append(commands, "SADD t1:S0 a b c", "SADD t2:S0 a b c")
	}
	return []byte(logText(commands...) + libraryLog("a", "f"))
}

// outcome is all that a replay shows.
type outcome struct {
	sum              fingerprint.Sum
	commands, failed int64
	firstFailed      replay.Position
	err              string
}

func outcomeOf(h *fingerprint.Hasher, l *replay.Loader, err error) outcome {
	if err != nil {
		return outcome{err: err.Error()}
	}
	o := outcome{sum: h.Sum(), commands: l.Commands, failed: l.Failed}
	if l.Failed > 0 {
		o.firstFailed = l.FirstFailed.Position
	}
	return o
}

var replayNow = time.UnixMilli(1_700_000_000_000)

func openWith(t *testing.T, path string, opts source.OpenOptions) *source.Input {
	t.Helper()
	in, err := source.Open(t.Context(), path, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

// plainReplay runs every command on one engine, as the server does at its start.
func plainReplay(t *testing.T, path string, history *replay.History, wanted func([]byte) bool) outcome {
	in, ks := openWith(t, path, source.OpenOptions{}), keyspace.New()
	defer ks.Close()
	l := replay.New(dataset.OfflineEngine(ks, replayNow.UnixMilli()), replay.Options{History: history})
	err := in.Walk(source.Visitor{
		Annotations: true,
		Dump:        func(p *source.Part, r *rdb.Reader) error { return l.Dump(p.Path, r) },
		Log:         func(p *source.Part, r *aof.Reader) error { return l.Log(p.Path, r) },
	})
	var h fingerprint.Hasher
	if err == nil || errors.Is(err, replay.ErrStopped) {
		err = ks.Save(onlyWanted{&h, wanted}, keyspace.SaveOptions{Access: true})
	}
	return outcomeOf(&h, l, err)
}

type onlyWanted struct {
	rdb.Sink
	wanted func([]byte) bool
}

func (s onlyWanted) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.wanted != nil && !s.wanted(key.Name) {
		return rdb.FormSkip, nil
	}
	return s.Sink.BeginKey(key)
}

// partitionedReplay also returns the data as a dump, followed by the warnings.
func partitionedReplay(t *testing.T, path string, open source.OpenOptions, history History, wanted func([]byte) bool) (outcome, []byte) {
	data, err := dataset.Load(openWith(t, path, open), LoadOptions{History: history, Now: replayNow}, dataset.Purpose{Wanted: wanted})
	if err != nil {
		return outcomeOf(nil, nil, err), nil
	}
	defer data.Close()
	var h fingerprint.Hasher
	var dump bytes.Buffer
	w, _ := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Dialect: rdb.Redis, Version: 12}})
	if err = data.Feed(onlyWanted{&h, wanted}); err == nil {
		err = errors.Join(data.Feed(w), w.Close())
	}
	l, _ := data.Replayed()
	return outcomeOf(&h, l, err), fmt.Append(dump.Bytes(), data.Warnings())
}

func writeTemp(t *testing.T, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "appendonly.aof")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func preambleOf(t *testing.T, log []byte) []byte {
	d := newDisk(t, tree{"log": string(log)})
	d.convert("base", ConvertOptions{Shape: ShapeMixed, Target: "redis-7.4"}, "log")
	return []byte(d.read("base"))
}

func TestPartitionsGiveWhatOneEngineGives(t *testing.T) {
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	seeds := 8
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		seeds = 2 // the others share no more between goroutines
	}
	for seed := range seeds {
		w := newWorkload(seed, 3)
		var content []byte
		if seed%3 == 0 {
			content = preambleOf(t, tenantLog(w, 2))
		}
		content = append(content, tenantLog(w, seed)...)
		switch seed {
		case 2: // of several refusals the first counts, and damage after them does not
			content = append(content, logText("SPOP t2:S0", "SPOP t1:S0", "SET t3:s0 v NOSUCH")+"*3\r\n$"...)
		case 6:
			content = append(content, logText("SET t3:s0 v NOSUCH", "SET t4:s0 v NOSUCH")...)
		case 7:
			content = append(content, logText("MULTI", "FLUSHALL")...)
		}
		end := int64(len(content))
		if seed <= 1 { // what follows is left out, by its name or by its time
			content = append(content, "#TS:100\r\n#MS:100249\r\n#MS:100250\r\n"+logText("MULTI", "DEL t1:s0", "FLUSHALL", "EXEC", "SET t1:late v")...)
		}
		path := writeTemp(t, content)
		var history History
		var resolved replay.History
		if seed <= 1 {
			history = []History{{BeforeCommand: "flushall"}, {Before: time.UnixMilli(100_250)}}[seed]
			resolved = replay.History{UntilOffset: replay.Position{File: path, Offset: end}}
		}
		if seed == 3 || seed == 4 {
			history = History{SkipCommands: []string{"flushdb", "rename"}, UntilOffset: &Position{Offset: int64(len(content) - 100_000)}}
			resolved = replay.History{SkipNames: history.SkipCommands, UntilOffset: replay.Position{File: path, Offset: history.UntilOffset.Offset}}
		}
		plain := func(wanted func([]byte) bool) outcome {
			fresh := resolved
			return plainReplay(t, path, &fresh, wanted)
		}
		want := plain(nil)
		if refused := seed == 2 || seed >= 6; refused != (want.err != "") {
			t.Fatalf("seed %d: the plain replay gives %+v", seed, want)
		}
		for _, limit := range []int64{noLimit, smallLimit} {
			got, dump := partitionedReplay(t, path, source.OpenOptions{Threads: 5, MemoryLimit: limit}, history, nil)
			if got != want {
				t.Errorf("seed %d, limit %d:\ngot  %+v\nwant %+v", seed, limit, got, want)
			}
			if limit != noLimit && seed > 1 {
				continue
			}
			if _, serial := partitionedReplay(t, path, source.OpenOptions{Threads: 1, MemoryLimit: limit}, history, nil); !bytes.Equal(dump, serial) {
				t.Errorf("seed %d: the output depends on the threads", seed)
			}
		}
		wanted := func(name []byte) bool { return bytes.HasPrefix(name, []byte("t1")) && name[len(name)-1] == '0' }
		got, _ := partitionedReplay(t, path, source.OpenOptions{}, history, wanted)
		if want := plain(wanted); got != want {
			t.Errorf("seed %d, with a filter:\ngot  %+v\nwant %+v", seed, got, want)
		}
	}
	left, _ := filepath.Glob(filepath.Join(scratch, "*redisx*"))
	if len(left) > 0 {
		t.Errorf("temporary files are left: %q", left)
	}
}

func TestAServerHoldsWhatPartitionsGive(t *testing.T) {
	path := writeTemp(t, tenantLog(newWorkload(9, 3), 0))
	want := redistest.Redis74.Load(t, path).Digest()
	for _, limit := range []int64{noLimit, smallLimit} {
		in, err := Open(t.Context(), path, OpenOptions{Threads: 4, MemoryLimit: limit})
		if err != nil {
			t.Fatal(err)
		}
		out := filepath.Join(t.TempDir(), "dump.rdb")
		_, err = Convert([]*Input{in}, out, ConvertOptions{Shape: ShapeRDB, Target: "redis-7.4"})
		if in.Close(); err != nil {
			t.Fatal(err)
		}
		if got := redistest.Redis74.Load(t, out).Digest(); got != want {
			t.Errorf("limit %d: the server has the digest %s, and from the log %s", limit, got, want)
		}
	}
}

func TestWhatCannotFitIsRefusedByName(t *testing.T) {
	item := strings.Repeat("v", 1000)
	small := logText(tenantCommands(newWorkload(1, 3), 3000, tenants, oldWrites)...) + logText("SELECT 0")
	list := strings.Repeat(logText("RPUSH long "+item), 100)
	sets, union := "", "SINTERSTORE all"
	for i := range 100 {
		sets += logText(fmt.Sprintf("SADD c%d %s%s", i, item, item))
		union += fmt.Sprint(" c", i)
	}
	for _, c := range []struct{ content, says string }{
		{small + list, "key long of database 0 does not fit"},
		{string(preambleOf(t, []byte(small+list))) + strings.Repeat(small, 3), "key long of database 0 does not fit"},
		{small + sets + logText(union), "with the keys that commands or scripts join it to"},
	} {
		_, err := dataset.Load(openWith(t, writeTemp(t, []byte(c.content)), source.OpenOptions{MemoryLimit: smallLimit}), LoadOptions{}, dataset.Purpose{})
		if wantError(t, err, c.says); !errors.Is(err, memcheck.ErrExhausted) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAFilterKeepsOtherKeysOutOfTheReplay(t *testing.T) {
	others := strings.Repeat(logText("SET other "+strings.Repeat("v", 1000)), 1100)
	path := writeTemp(t, []byte(logText("SET a 1", "MSET a 2 b 3", "SET c 4")+others+logText("RENAME a wanted")))
	data, err := dataset.Load(openWith(t, path, source.OpenOptions{}), LoadOptions{}, dataset.Purpose{Wanted: func(name []byte) bool { return string(name) == "wanted" }})
	if err != nil {
		t.Fatal(err)
	}
	defer data.Close()
	var got sources
	if err := data.Feed(&got); err != nil || got.memory != 2 {
		t.Errorf("got %d keys, %v; want the wanted one, and b from its MSET", got.memory, err)
	}
}

func TestAFilterDoesNotHideAFaultOfOtherKeys(t *testing.T) {
	others := strings.Repeat(logText("SET other "+strings.Repeat("v", 1000)), 1100)
	for _, content := range []string{
		dumpText("a", "b", "a") + others,
		others + logText("SADD s a b", "SPOP s"),
		others + logText("SET other v NOSUCH"),
		others + logText("BF.ADD j 1"),
	} {
		path := writeTemp(t, []byte(content))
		got, _ := partitionedReplay(t, path, source.OpenOptions{}, History{}, func([]byte) bool { return false })
		if want := plainReplay(t, path, nil, nil); got != want || want.err == "" {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
	}
}

// What belongs to no key, or to one in a way that no dump shows, has to outlast a spill.
func TestASpillKeepsModulesRepeatsAndGuesses(t *testing.T) {
	bulk := logText(tenantCommands(newWorkload(1, 3), 6000, tenants, oldWrites)...) + logText("SELECT 0")
	var names []string
	for i := range 5000 {
		names = append(names, fmt.Sprint("key", i%4999))
	}
	for says, content := range map[string]string{
		"repeated key":   dumpText(names...) + bulk + bulk,
		"idempotent ids": logText("XADD x 1-0 a b") + bulk + logText("XIDMPRECORD x p i 1-0"),
		"BF.ADD":         logText("SET a 1", "BF.ADD j 1") + bulk + logText("RENAME j t1:s1", "BF.ADD k 2", "APPEND t1:s1 x", "RENAME a k", "INCR t2:l1"),
	} {
		path := writeTemp(t, []byte(content))
		var shown []string
		for _, limit := range []int64{noLimit, smallLimit} {
			data, err := dataset.Load(openWith(t, path, source.OpenOptions{MemoryLimit: limit}), LoadOptions{}, dataset.Purpose{CarryModules: true})
			if err != nil {
				shown = append(shown, err.Error())
				continue
			}
			var h fingerprint.Hasher
			err = data.Feed(&h)
			l, _ := data.Replayed()
			shown = append(shown, fmt.Sprint(err, h.Sum(), data.Warnings()))
			for _, carried := range l.Modules().Carried {
				shown[len(shown)-1] += string(carried.Raw)
			}
			data.Close()
		}
		if shown[0] != shown[1] || !strings.Contains(shown[0], says) {
			t.Errorf("with no limit: %q\nwith one: %q\nwant %q in both", shown[0], shown[1], says)
		}
	}
}

func TestTheReachOfATailKeepsItsBaseStreaming(t *testing.T) {
	w := newWorkload(3, 3)
	base := preambleOf(t, []byte(logText(tenantCommands(w, 4000, 40, oldWrites, newWrites)...)))
	sweeps := []string{"FLUSHDB", "SWAPDB $d $d", "SWAPDB $d $d", "SELECT $d"}
	for seed := range 24 {
		tail := tenantCommands(w, 25, 40, oldWrites, rareWrites, [][]string{sweeps, scriptWrites, oldWrites}[seed%3])
		tail = append(tail, "MULTI", []string{"FLUSHALL", "SWAPDB 0 1"}[min(seed%4, 1)], "SET a b", "EXEC")
		content := append(bytes.Clone(base), logText(tail...)...)
		path := writeTemp(t, content)
		var history History
		var resolved replay.History
		if seed >= 12 { // the end falls into the transaction
			history = History{SkipCommands: []string{"flushdb"}, UntilOffset: &Position{Offset: int64(len(content) - 1)}}
			resolved = replay.History{SkipNames: history.SkipCommands, UntilOffset: replay.Position{File: path, Offset: history.UntilOffset.Offset}}
		}
		got, _ := partitionedReplay(t, path, source.OpenOptions{}, history, nil)
		if want := plainReplay(t, path, &resolved, nil); got != want || got.err != "" {
			t.Errorf("seed %d:\ngot  %+v\nwant %+v", seed, got, want)
		}
		data, err := dataset.Load(openWith(t, path, source.OpenOptions{}), LoadOptions{History: history}, dataset.Purpose{})
		if err != nil || !data.Streams() {
			t.Fatalf("seed %d: the base does not stream: %v", seed, err)
		}
		data.Close()
	}
}
