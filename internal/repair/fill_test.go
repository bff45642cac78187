package repair

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/fill"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func write(t *testing.T, path string, pieces ...[]byte) string {
	t.Helper()
	must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, slices.Concat(pieces...), 0o600)))
	return path
}

func zeroed(content []byte, from, size int) []byte {
	content = bytes.Clone(content)
	clear(content[from:min(from+size, len(content))])
	return content
}

// shop is a real server, and the keys that it has.
type shop struct {
	*redistest.Client
	t    *testing.T
	dir  string
	keys map[string]bool
}

func openShop(t *testing.T, judge redistest.Judge, args ...string) *shop {
	dir := t.TempDir()
	return &shop{judge.StartWith(t, redistest.Options{Dir: dir, Args: args}).Connect(), t, dir, map[string]bool{}}
}

func (s *shop) all(commands [][]string) {
	for _, command := range commands {
		s.Send(command...)
	}
	for range commands {
		_, err := s.Read()
		must(s.t, err)
	}
}

func (s *shop) add(prefix string, count int) {
	var commands [][]string
	for i := range count {
		name := fmt.Sprint(prefix, i)
		s.keys[name] = true
		if commands = append(commands, []string{"SET", name, fmt.Sprint("the value of number ", i)}); i%4 == 0 {
			commands = append(commands, []string{"EXPIREAT", name, "4000000000"})
		}
	}
	s.all(commands)
}

func (s *shop) drop(random *rand.Rand, prefix string, of, count int) {
	var commands [][]string
	for _, i := range random.Perm(of)[:count] {
		delete(s.keys, fmt.Sprint(prefix, i))
		commands = append(commands, []string{"DEL", fmt.Sprint(prefix, i)})
	}
	s.all(commands)
}

func (s *shop) save() []byte {
	s.Must("SAVE")
	return read(s.t, filepath.Join(s.dir, "dump.rdb"))
}

// fillFrom repairs a dump from a backup, and returns the output's path.
func fillFrom(t *testing.T, damaged, backup []byte, policy fill.Policy) (string, *RepairReport, error) {
	dir := t.TempDir()
	opts, out := RepairOptions{FillFrom: write(t, filepath.Join(dir, "backup"), backup), Uncertain: policy}, filepath.Join(dir, "out.rdb")
	report, err := Repair(t.Context(), write(t, filepath.Join(dir, "in"), damaged), out, opts)
	return out, report, err
}

func TestNoCertainVerdictIsWrong(t *testing.T) {
	const size = 3000
	rounds := 4
	if os.Getenv("REDISX_LONG") != "" {
		rounds = 60
	}
	cases := []struct {
		name           string
		deleted, added int
		restart        bool
	}{
		{name: "unchanged"}, {name: "deletions", deleted: 300}, {name: "churn", deleted: 300, added: 300},
		{name: "grown", deleted: 300, added: 4000}, {name: "shrunk", deleted: 2750}, {name: "restart", deleted: 300, added: 100, restart: true},
	}
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		s := openShop(t, judge)
		for seed, tc := range cases {
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			s.Must("FLUSHALL")
			clear(s.keys)
			s.add("user:", size)
			backup := s.save()
			server := s
			if tc.restart {
				server = openShop(t, judge)
				server.add("user:", size)
			}
			server.drop(random, "user:", size, tc.deleted)
			server.add("new:", tc.added)
			dump := server.save()
			var sum fill.Report
			for round := range rounds {
				at := 200 + random.IntN(len(dump)-3000)
				damaged := [][]byte{zeroed(dump, at, 2048), dump[:at], slices.Concat(dump[:at], dump[at+1500:]), zeroed(zeroed(dump, at/2+100, 512), at, 1024)}[round%4]
				out, report, err := fillFrom(t, damaged, backup, "")
				must(t, err)
				for key := range report.Fill.Keys() {
					if has := server.keys[string(key.Name)]; key.Verdict == "lost" && !has || key.Verdict == "deleted" && has {
						t.Errorf("%s, round %d: %s is called %s, as %s\n%q", tc.name, round, key.Name, key.Verdict, key.Reason, report.Fill.Notes)
					}
				}
				f := report.Fill
				sum.Lost, sum.Taken, sum.Left, sum.Deleted = sum.Lost+f.Lost, sum.Taken+f.Taken, sum.Left+f.Left, sum.Deleted+f.Deleted
				if round > 0 {
					continue
				}
				switch want := report.Parts[0].Keys + f.Lost + f.Taken; {
				case tc.name == "unchanged" && (want != size || f.Taken > 0 && report.Parts[0].Keys+f.Lost < size-60):
					t.Errorf("unchanged: %+v", f)
				case tc.name == "deletions" && int64(judge.Load(t, out).KeyCount()) != want:
					t.Errorf("the server does not have %d keys", want)
				}
			}
			t.Logf("%s: lost %d, taken %d, left %d, deleted %d", tc.name, sum.Lost, sum.Taken, sum.Left, sum.Deleted)
			if tc.name == "deletions" && sum.Deleted < int64(tc.deleted) {
				t.Errorf("the order of keys told only %d deletions", sum.Deleted)
			}
		}
	})
}

func verdicts(report *RepairReport) map[string]string {
	all := map[string]string{}
	for key := range report.Fill.Keys() {
		all[string(key.Name)] = fmt.Sprint(key.Verdict, " ", key.Filled)
	}
	return all
}

func TestUncertainKeysFollowThePolicy(t *testing.T) {
	older, newer := openShop(t, redistest.Redis70), openShop(t, redistest.Redis70)
	older.add("user:", 1000)
	newer.add("user:", 500)
	backup, dump := older.save(), newer.save()
	for policy, least := range map[fill.Policy]int{fill.Take: 1000, fill.Leave: 400, fill.Likely: 400} {
		out, report, err := fillFrom(t, zeroed(dump, 4096, 512), backup, policy)
		must(t, err)
		if got := redistest.Redis70.Load(t, out).KeyCount(); got < least || policy != fill.Take && got > 500 || report.Fill.Left+report.Fill.Taken < 300 {
			t.Errorf("%s: %d keys; %+v", policy, got, report.Fill)
		}
	}

	newer.Must("FLUSHALL")
	newer.add("other:", 500)
	if _, _, err := fillFrom(t, zeroed(newer.save(), 4096, 512), backup, ""); !errors.Is(err, fit.ErrRefused) {
		t.Errorf("a backup of other data: %v", err)
	}
}

func TestFillAcrossDatabasesAndLibraries(t *testing.T) {
	const code = "#!lua name=%s\nredis.register_function('%s', function() return 7 end)"
	s := openShop(t, redistest.Redis74)
	s.Must("FUNCTION", "LOAD", fmt.Sprintf(code, "tools", "seven"))
	s.add("user:", 300)
	s.Must("SELECT", "5")
	s.add("user:x", 300)
	dump, want := s.save(), s.Digest()
	for name, damaged := range map[string][]byte{
		"head":     zeroed(dump, 0, 1024),
		"border":   zeroed(dump, bytes.Index(dump, []byte("\xfe\x05\xfb"))-500, 1024),
		"cut":      dump[:len(dump)/3],
		"no key":   dump[:bytes.Index(dump, []byte("#!lua"))],
		"checksum": dump[:len(dump)-4],
	} {
		out, report, err := fillFrom(t, damaged, dump, "")
		must(t, err)
		c := redistest.Redis74.Load(t, out)
		if c.Digest() != want || c.Do("FCALL", "seven", "0").Int != 7 {
			t.Errorf("%s: %d keys; %+v\n%+v", name, c.KeyCount(), report.Fill, report.Parts[0].Gaps)
		}
	}
}

func TestTheLogDecidesWhatItsBaseGets(t *testing.T) {
	s := openShop(t, redistest.Redis70)
	s.add("user:", 200)
	s.Must("MSET", "counter", "5", "gone", "1", "fresh", "old", "moved", "m")
	s.Must("RPUSH", "queue", "a", "b")
	dump := s.save()
	log := redistest.Log("SELECT 0", "INCR counter", "DEL gone", "SETNX fresh new", "LPOP queue", "RENAME moved there")
	const manifest = "file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n"
	for name, base := range map[string][]byte{"missing": nil, "zeroed": make([]byte, len(dump)), "cut": dump[:90], "preamble": make([]byte, 4096)} {
		for _, inPlace := range []bool{false, true} {
			dir := t.TempDir()
			in, out := filepath.Join(dir, "in"), filepath.Join(dir, "out")
			if name == "preamble" {
				write(t, in, base, log)
			} else {
				write(t, filepath.Join(in, "appendonly.aof.manifest"), []byte(manifest))
				write(t, filepath.Join(in, "appendonly.aof.1.incr.aof"), log)
			}
			if base != nil && name != "preamble" {
				write(t, filepath.Join(in, "appendonly.aof.1.base.rdb"), base)
			}
			result := out
			if inPlace {
				result, out = in, ""
			}
			report, err := Repair(t.Context(), in, out, RepairOptions{FillFrom: write(t, filepath.Join(dir, "backup"), dump), InPlace: inPlace})
			must(t, err)
			c, got := redistest.Redis70.Load(t, result), verdicts(report)
			if values := strings.Join(c.Must("MGET", "counter", "fresh", "there").Strings(), " "); values != "6 new m" || c.KeyCount() != 204 || c.Must("LLEN", "queue").Int != 1 {
				t.Errorf("%s: %s among %d keys", name, values, c.KeyCount())
			}
			if name != "preamble" && (got["queue"] != "lost true" || got["gone"] != "replaced false" || got["fresh"] != "deleted false" || got["counter"] != "uncertain true") {
				t.Errorf("%s: %v", name, got)
			}
		}
	}
}

func TestFillOfABaseOfCommands(t *testing.T) {
	var commands []string
	for i := range 200 {
		commands = append(commands, fmt.Sprintf("RPUSH list:%d a b", i))
	}
	dir, base := t.TempDir(), redistest.Log(commands...)
	write(t, filepath.Join(dir, "in/appendonly.aof.manifest"), []byte("file appendonly.aof.1.base.aof seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n"))
	write(t, filepath.Join(dir, "in/appendonly.aof.1.base.aof"), zeroed(base, 2000, 1024))
	write(t, filepath.Join(dir, "in/appendonly.aof.1.incr.aof"), redistest.Log("RPUSH list:55 c"))
	_, err := Repair(t.Context(), filepath.Join(dir, "in"), filepath.Join(dir, "out"), RepairOptions{FillFrom: write(t, filepath.Join(dir, "backup"), base)})
	must(t, err)
	if c := redistest.Redis70.Load(t, filepath.Join(dir, "out")); c.KeyCount() != 200 || c.Must("LLEN", "list:55").Int != 3 {
		t.Errorf("%d keys", c.KeyCount())
	}
}

func TestANewerBackupIsNotEditedTwice(t *testing.T) {
	dump := func(made, hits string) []byte {
		return []byte("REDIS0009\xfa\x05ctime\x0a" + made + "\xfe\x00\x00\x04hits\x01" + hits + "\x00\x04idle\x011\xff\x00\x00\x00\x00\x00\x00\x00\x00")
	}
	for name, tc := range map[string]struct {
		backup         []byte
		hits, warnings string
	}{
		"dump": {dump("1700000900", "6"), "uncertain false", "newer"},
		"log":  {slices.Concat(dump("1700000000", "5"), []byte("#TS:1700000900\r\n"), redistest.Log("INCR hits")), "uncertain true", ""},
	} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, "in/appendonly.aof.2.incr.aof"), []byte("#TS:1700000500\r\n"), redistest.Log("INCR hits"))
		report, err := Repair(t.Context(), filepath.Join(dir, "in"), "", RepairOptions{DryRun: true, FillFrom: write(t, filepath.Join(dir, "backup"), tc.backup)})
		must(t, err)
		warnings := strings.Join(report.Warnings, "\n")
		if got := verdicts(report); got["hits"] != tc.hits || got["idle"] != "uncertain true" || strings.Contains(warnings, "newer") != (tc.warnings != "") {
			t.Errorf("%s: %v\n%s", name, got, warnings)
		}
	}
}

func TestExpiriesAndFormatsLimitAFill(t *testing.T) {
	older, newer := openShop(t, redistest.Redis74), openShop(t, redistest.Redis62)
	older.add("user:", 400)
	older.Must("HSET", "fields", "a", "1", "b", "2")
	older.Must("HEXPIREAT", "fields", "4000000000", "FIELDS", "1", "a")
	older.Must("FUNCTION", "LOAD", "#!lua name=tools\nredis.register_function('f', function() end)")
	older.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	older.Must("SET", "brief", "1", "PX", "1")
	backup := older.save()
	newer.add("user:", 400)
	dump := newer.save()
	// The dump is made to say that it is from long after the backup.
	at := bytes.Index(dump, []byte("ctime\xc2")) + len("ctime\xc2")
	copy(dump[at:], "\x00\x00\x00\x7f")
	out, report, err := fillFrom(t, dump[:at+4], backup, fill.Take)
	must(t, err)
	got, c := verdicts(report), redistest.Redis62.Load(t, out)
	if got["brief"] != "expired false" || got["tools"] != "unfit false" || c.KeyCount() != 401 || !strings.Contains(strings.Join(report.Fill.Notes, "\n"), "filled keys lose") {
		t.Errorf("%s, %s, %d keys, %q", got["brief"], got["tools"], c.KeyCount(), report.Fill.Notes)
	}
}

func TestOnlyTheDamagedShardIsFilled(t *testing.T) {
	s, dir := openShop(t, redistest.Redis70), t.TempDir()
	s.add("user:", 600)
	in, err := source.Open(t.Context(), write(t, filepath.Join(dir, "all"), s.save()), source.OpenOptions{})
	must(t, err)
	defer in.Close()
	halves, err := output.EvenShards(2)
	must(t, err)
	_, _, err = pipeline.Split(in, filepath.Join(dir, "shards"), halves, pipeline.ConvertOptions{})
	must(t, err)
	shard, out := filepath.Join(dir, "shards", halves[1].Name+".rdb"), filepath.Join(dir, "out.rdb")
	_, err = Repair(t.Context(), write(t, filepath.Join(dir, "cut"), read(t, shard)[:3000]), out, RepairOptions{FillFrom: filepath.Dir(shard)})
	must(t, err)
	if redistest.Redis70.Load(t, out).Digest() != redistest.Redis70.Load(t, shard).Digest() {
		t.Error("the shard is not as it was")
	}
}
