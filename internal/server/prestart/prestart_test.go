package prestart

import (
	"bytes"
	"context"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/internal/server/config"
)

// scene is a data directory, and the release that works in it.
type scene struct {
	*testing.T
	judge redistest.Judge
	dir   string
}

func newScene(t *testing.T, judge redistest.Judge) *scene {
	judge.Program(t, "server")
	t.Parallel()
	return &scene{t, judge, t.TempDir()}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const withLog, withoutLog = "--appendonly yes --appendfsync always", "--appendonly no"

func (s *scene) start(args string) *redistest.Server {
	return s.judge.StartWith(s.T, redistest.Options{Dir: s.dir, Args: strings.Fields(args)})
}

// live runs the server, sends it commands, kills it, and returns its last data.
func (s *scene) live(args string, commands ...string) []string {
	s.Helper()
	server := s.start(args)
	defer server.Kill()
	c := server.Connect()
	for _, command := range commands {
		c.Must(strings.Fields(command)...)
		redistest.Eventually(s.T, "the rewrite", func() bool { return c.Info("persistence")["aof_rewrite_in_progress"] == "0" })
	}
	return c.State()
}

func (s *scene) lastLog() string {
	if s.judge == redistest.Redis62 {
		return s.path("appendonly.aof")
	}
	incrs, _ := filepath.Glob(s.path("appendonlydir/*.incr.aof"))
	return incrs[len(incrs)-1]
}

func (s *scene) path(name string) string { return filepath.Join(s.dir, name) }

func (s *scene) edit(path string, change func([]byte) []byte) {
	content, err := os.ReadFile(path)
	must(s, err)
	must(s, os.WriteFile(path, change(content), 0o644))
}

func (s *scene) files() map[string]string {
	files := map[string]string{}
	must(s, filepath.WalkDir(s.dir, func(path string, entry fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path) // none for a directory
		files[path] = string(content)
		return err
	}))
	return files
}

func settingsOf(t testing.TB, args ...string) Settings {
	directives, err := config.Directives(args, nil)
	must(t, err)
	settings, err := ReadSettings(directives)
	must(t, err)
	return settings
}

func (s *scene) run(args string, opts Options) *Report {
	s.Helper()
	report, err := Run(s.Context(), settingsOf(s, append([]string{"--dir", s.dir}, strings.Fields(args)...)...), opts)
	must(s, err)
	return report
}

// refuses demands one kind of problem, and untouched files.
func (s *scene) refuses(args string, opts Options, code string) {
	s.Helper()
	before := s.files()
	report := s.run(args, opts)
	if len(report.Problems) == 0 || report.Problems[0].Code != code || !maps.Equal(before, s.files()) {
		s.Fatalf("want the problem %s and no change, got %+v", code, report)
	}
}

func (s *scene) accepts(args string, opts Options) *Report {
	s.Helper()
	before := s.files()
	report := s.run(args, opts)
	if len(report.Problems) > 0 || !maps.Equal(before, s.files()) {
		s.Fatalf("want no problem and no change, got %+v", report)
	}
	return report
}

// mends demands a refusal without Fix. With it, nothing that was there may be gone, a
// second run has nothing to do, and the server comes up with the data.
func (s *scene) mends(args string, opts Options, code string, want []string) {
	s.Helper()
	s.refuses(args, opts, code)
	before := s.files()
	opts.Fix = true
	if report := s.run(args, opts); len(report.Problems) > 0 || len(report.Changes) == 0 {
		s.Fatalf("it is not mended: %+v", report)
	}
	after := s.files()
	for path, content := range before {
		if after[path] != content && !slices.Contains(slices.Collect(maps.Values(after)), content) && code != "torn-tail" {
			s.Errorf("the old %s is nowhere", path)
		}
	}
	s.accepts(args, opts)
	redistest.SameState(s, s.live(args), want)
	s.accepts(args, opts)
}

func eachJudge(t *testing.T, play func(*scene)) {
	t.Parallel()
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) { play(newScene(t, judge)) })
}

func TestFirstBoot(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.accepts(withLog, Options{Fix: true})
	s.accepts(withoutLog+" --dir missing/too", Options{})
	s.run(withLog+" --dir missing/too", Options{Fix: true})
	s.dir = s.path("missing/too")
	s.live(withLog, "SAVE")
	s.accepts(withLog, Options{Fix: true})
	s.accepts(withoutLog, Options{Fix: true})
}

func TestDumpAndLogOfOneRunAgree(t *testing.T) {
	eachJudge(t, func(s *scene) {
		s.live(withLog, "SET a 1", "SET gone 1 PX 1", "SET later 1 EX 1000", "XADD x * f v", "XGROUP CREATE x g $", "XREADGROUP GROUP g idle STREAMS x >", "SAVE")
		s.accepts(withLog, Options{Fix: true})
		s.accepts(withoutLog, Options{Fix: true})
		s.live(withLog, "SET b 2")
		s.accepts(withLog, Options{Fix: true})
	})
}

func TestAppendOnlyBesideOnlyADump(t *testing.T) {
	eachJudge(t, func(s *scene) {
		want := s.live(withoutLog, "SET a 1", "SELECT 3", "RPUSH l x y", "SAVE")
		s.mends(withLog, Options{}, "ignored-dump", want)
	})
}

func TestAServerHasStartedEmptyBesideItsDump(t *testing.T) {
	eachJudge(t, func(s *scene) {
		want := s.live(withoutLog, "SET a 1", "SAVE")
		if len(s.live(withLog)) >= len(want) {
			s.Skip("this release loads the dump")
		}
		s.mends(withLog, Options{}, "ignored-dump", want)
	})
}

func TestAppendOnlyBesideANewerDump(t *testing.T) {
	eachJudge(t, func(s *scene) {
		s.live(withLog, "SET a 1", "SET deleted 1", "SAVE")
		want := s.live(withoutLog, "DEL deleted", "SET b 2", "SAVE")
		s.accepts(withoutLog, Options{Fix: true})
		s.mends(withLog, Options{}, "ignored-dump", want)
	})
}

func TestNoAppendOnlyBesideANewerLog(t *testing.T) {
	eachJudge(t, func(s *scene) {
		s.live(withLog, "SET a 1", "SET deleted 1", "SAVE")
		want := s.live(withLog, "DEL deleted", "INCR a")
		s.edit(s.lastLog(), func(log []byte) []byte { return append(log, "*3\r\n$3\r\nSET"...) })
		s.mends(withoutLog, Options{}, "ignored-log", want)
	})
}

func TestFileTimesOfACopyDecideNothing(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.live(withLog, "SET a stale")
	s.live(withoutLog, "SET a right", "SAVE")
	copied := time.Now().Add(time.Hour)
	must(t, os.Chtimes(s.path("dump.rdb"), copied, copied))
	must(t, os.Chtimes(s.lastLog(), copied, copied.Add(time.Second)))
	s.refuses(withoutLog, Options{Fix: true}, "ignored-log")
}

func TestPartsWithNoManifest(t *testing.T) {
	s := newScene(t, redistest.Redis88)
	const args = withLog + " --appenddirname logs --appendfilename mine.log"
	s.live(withLog+" --appenddirname logs", "SET other server")
	want := s.live(args, "INCR a", "BGREWRITEAOF", "INCR a")
	must(t, os.Remove(s.path("logs/mine.log.manifest")))
	s.mends(args, Options{}, "no-manifest", want)
}

func TestAMissingPartNeedsConsentToAnyLoss(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	want := s.live(withLog, "SET a 1", "BGREWRITEAOF")
	s.live(withLog, "SET b 1")
	must(t, os.Remove(s.lastLog()))
	s.refuses(withLog, Options{Fix: true, MaxLoss: 1 << 40}, "damage")
	s.mends(withLog, Options{MaxLoss: repair.Unbounded}, "damage", want)
}

func TestAnEmptiedBaseIsALoss(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.live(withLog, "SET a 1", "BGREWRITEAOF", "SET b 1")
	must(t, os.Truncate(s.path("appendonlydir/appendonly.aof.2.base.rdb"), 0))
	s.refuses(withLog, Options{Fix: true, MaxLoss: 1 << 40}, "damage")
}

func TestTornTail(t *testing.T) {
	eachJudge(t, func(s *scene) {
		want := s.live(withLog, "SET a 1")
		for _, tail := range []string{"*3\r\n$3\r\nSE", string(redistest.Log("MULTI", "INCR a"))} {
			s.edit(s.lastLog(), func(log []byte) []byte { return append(log, tail...) })
			s.accepts(withLog, Options{})
			s.mends(withLog+" --aof-load-truncated no", Options{}, "torn-tail", want)
		}
		s.edit(s.lastLog(), func(log []byte) []byte { return append(log, make([]byte, 4096)...) })
		s.mends(withLog, Options{}, "torn-tail", want)
	})
}

func TestDamageInsideALogIsHeldToTheLimit(t *testing.T) {
	eachJudge(t, func(s *scene) {
		want := s.live(withLog, "SET a 1", "SET lost 1", "SET b 1", "DEL lost")
		lost := redistest.Log("SET lost 1")
		s.edit(s.lastLog(), func(log []byte) []byte {
			return append(bytes.Replace(log, lost, make([]byte, len(lost)), 1), "*3\r\n$3\r\nSET\r\n$100\r\nthe torn end is free"...)
		})
		s.refuses(withLog, Options{Fix: true, MaxLoss: int64(len(lost)) - 1}, "damage")
		s.mends(withLog, Options{MaxLoss: int64(len(lost))}, "damage", want)
	})
}

func TestADumpThatIsCutLosesWhatItLacks(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.live(withoutLog, "DEBUG POPULATE 1000", "SAVE")
	s.edit(s.path("dump.rdb"), func(dump []byte) []byte { return dump[:len(dump)/2] })
	s.refuses(withoutLog, Options{Fix: true, MaxLoss: 5000}, "damage")
	report := s.run(withoutLog, Options{Fix: true, MaxLoss: 20000})
	if keys := s.start(withoutLog).Connect().KeyCount(); len(report.Problems) > 0 || keys != int(report.Keys) || keys < 450 {
		t.Errorf("the server has %d keys after %+v", keys, report)
	}
}

func TestSettingsThatKeepASoundFileFromLoading(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	const renamed = withLog + " --rename-command APPEND add"
	s.live(renamed, "ADD a x", "INCR n", "MOVE n 9")
	s.accepts(renamed, Options{Fix: true})
	all := Options{Fix: true, MaxLoss: repair.Unbounded}
	s.refuses(withLog, all, "unknown-command")
	s.refuses(renamed+" --rename-command INCR more", all, "renamed-command")
	s.refuses(renamed+" --databases 9", all, "databases")
	s.refuses(renamed+" --cluster-enabled yes", all, "databases")

	s.edit(s.lastLog(), func(log []byte) []byte { return append(log, redistest.Log("JSON.SET j $ 1")...) })
	s.refuses(renamed, all, "module")
	s.refuses(renamed+" --loadmodule /lib/redisbloom.so", all, "module")
	s.accepts(renamed+" --loadmodule /lib/rejson.so", all)
}

func TestFilesThatOnlyWeRead(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.live(withoutLog, "SET a 1", "SAVE")
	old, _ := target.Parse("redis-6.2")
	s.refuses(withoutLog, Options{Target: old}, "target")
	s.edit(s.path("dump.rdb"), func([]byte) []byte { return redistest.Log("SET a 1") })
	s.refuses(withoutLog, Options{Fix: true}, "wrong-kind")
	s.edit(s.path("dump.rdb"), func([]byte) []byte { return []byte("<html>Not Found</html>") })
	s.refuses(withoutLog, Options{Fix: true}, "wrong-kind")
	s.accepts(withoutLog+" --dbfilename other.rdb", Options{})
}

func TestAnOldReleaseBesideADirectory(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	want := s.live(withLog, "SET a 1", "RPUSH l x")
	s.judge = redistest.Redis62
	old, _ := target.Parse("redis-6.2")
	s.mends(withLog, Options{Target: old}, "ignored-log", want)
}

func TestRunningServer(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	for _, args := range []string{withoutLog, withLog} {
		server := s.start(args)
		server.Connect().Must("SAVE")
		s.refuses(args, Options{Fix: true}, "running-server")
		s.accepts(withoutLog+" --dbfilename second.rdb --appendfilename second.aof", Options{})
		server.Kill()
	}
}

func seedFrom(path string) Options {
	return Options{Seed: func(ctx context.Context) (*source.Input, error) { return source.Open(ctx, path, source.OpenOptions{}) }}
}

func TestRestoreIfEmpty(t *testing.T) {
	eachJudge(t, func(s *scene) {
		want := s.live(withoutLog, "SET a 1", "SAVE")
		seed, top := seedFrom(s.path("dump.rdb")), s.dir
		for i, args := range []string{withLog, withoutLog + " --dbfilename data.gz"} {
			s.dir = filepath.Join(top, "new", strconv.Itoa(i))
			s.run(args, seed)
			redistest.SameState(s, s.live(args), want)
			s.live(args, "FLUSHALL", "SAVE")
			s.accepts(args, seed)
		}
	})
}

func TestRootLeavesFilesToTheServersUser(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped: only root can give files away")
	}
	s := newScene(t, redistest.Redis74)
	const user = 65534
	demandOwner := func() {
		t.Helper()
		for path := range s.files() {
			info, err := os.Stat(path)
			must(t, err)
			if uid, gid, _ := durable.Owner(durable.OS, path); uid != user || gid != user || info.Mode().Perm()|0o110 != 0o750 {
				t.Errorf("%s has the owner %d:%d and the mode %v", path, uid, gid, info.Mode())
			}
		}
	}
	s.live(withoutLog, "SET a 1", "SAVE")
	seed := seedFrom(s.path("dump.rdb"))
	s.dir = t.TempDir()
	must(t, os.Chown(s.dir, user, user))
	must(t, os.Chmod(s.dir, 0o750))
	s.run(withoutLog, seed)
	s.run(withLog, Options{Fix: true})
	s.edit(s.lastLog(), func([]byte) []byte {
		return slices.Concat(redistest.Log("SET b 1"), make([]byte, 20), redistest.Log("SET c 1"))
	})
	must(t, os.Remove(s.path("appendonlydir/appendonly.aof.manifest")))
	if report := s.run(withLog, Options{Fix: true, MaxLoss: 20}); len(report.Problems) > 0 || report.Keys != 1 || report.Commands != 2 {
		t.Errorf("got %+v", report)
	}
	demandOwner()
}

func TestDataBeyondMaxmemory(t *testing.T) {
	s := newScene(t, redistest.Redis74)
	s.live(withoutLog, "DEBUG POPULATE 5000 k 1000", "SAVE")
	if warnings := s.accepts(withoutLog+" --maxmemory 4mb --maxmemory-policy allkeys-lru", Options{}).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "evict") {
		t.Errorf("the warnings are %q", warnings)
	}
	if warnings := s.accepts(withoutLog+" --maxmemory 9mb", Options{}).Warnings; len(warnings) > 0 {
		t.Errorf("the warnings are %q", warnings)
	}
}
