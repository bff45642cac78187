package repair

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

var hole = make([]byte, 512)

func dryRun(t *testing.T, path string) *RepairReport {
	t.Helper()
	report, err := Repair(t.Context(), path, "", RepairOptions{DryRun: true})
	must(t, err)
	return report
}

func dryRunOf(t *testing.T, pieces ...[]byte) *RepairReport {
	t.Helper()
	return dryRun(t, write(t, filepath.Join(t.TempDir(), "in"), pieces...))
}

func suspectsOf(report *RepairReport) string {
	var names []string
	for s := range report.Suspects() {
		names = append(names, fmt.Sprintf("%d/%s", s.DB, s.Name))
	}
	return strings.Join(names, " ")
}

func logOf(commands string) []byte { return redistest.Log(strings.Split(commands, ", ")...) }

func TestSuspectsAreThoseThatALostCommandCanChange(t *testing.T) {
	for _, tc := range [][3]string{
		{"SET a 1, SET b 1, SELECT 2, SET a 1", "INCR a, SELECT 0, INCR b, INCR c", "0/b 2/a"},
		{"SET a 1, SET b 1, SET c 1", "SET a 2, INCR b, DEL b, SET c 2 XX", "0/c"},
		{"SET a 1", "INCR a, FLUSHALL, INCR a", ""},
		{"SET a 1, SADD s x", "RENAME a b, SUNIONSTORE u s", "0/b 0/u"},
		{"SET a 1, MULTI, SET b 1", "EXEC, SET c 1", "0/b"},
	} {
		if got := suspectsOf(dryRunOf(t, logOf(tc[0]), hole, logOf(tc[1]))); got != tc[2] {
			t.Errorf("%q: got %q", tc, got)
		}
	}
}

func TestSuspectsComeFromAllParts(t *testing.T) {
	dir := t.TempDir()
	write(t, filepath.Join(dir, "a.manifest"), []byte("file a.1.base.rdb seq 1 type b\nfile a.1.incr.aof seq 1 type i\nfile a.2.incr.aof seq 2 type i\nfile a.3.incr.aof seq 3 type i\n"))
	write(t, filepath.Join(dir, "a.1.base.rdb"), []byte("REDIS0009\xfe\x00\x00\x04base\x011\x00\x04idle\x011\xff\x00\x00\x00\x00\x00\x00\x00\x00"))
	write(t, filepath.Join(dir, "a.1.incr.aof"), logOf("SET earlier 1"))
	write(t, filepath.Join(dir, "a.2.incr.aof"), logOf("SET later 1"), hole, logOf("INCR base, INCR earlier"))
	write(t, filepath.Join(dir, "a.3.incr.aof"), logOf("INCR later"))
	report := dryRun(t, dir)
	if got := suspectsOf(report); got != "0/base 0/earlier 0/later" || len(report.Parts[2].Gaps[0].SuspectKeys) != 3 {
		t.Errorf("got %q", got)
	}
}

func TestEverySuspectIsListedOnceAmongManyGaps(t *testing.T) {
	const keys, gaps = 3000, 1000
	var all []byte
	for i := range keys {
		all = append(all, logOf(fmt.Sprint("INCR counter:", i))...)
	}
	if gap := dryRunOf(t, all, hole, all).Parts[0].Gaps[0]; len(gap.SuspectKeys) != keys {
		t.Errorf("one gap names %d keys", len(gap.SuspectKeys))
	}
	report := dryRunOf(t, all, bytes.Repeat(slices.Concat(hole[:40], logOf("SET x 1")), gaps), all)
	names := 0
	for _, gap := range report.Parts[0].Gaps {
		if names += len(gap.SuspectKeys); gap.Suspects != keys {
			t.Fatalf("%+v", gap)
		}
	}
	suspects := slices.Collect(report.Suspects())
	if len(suspects) != keys || suspects[0].FirstGap != 0 || suspects[0].LastGap != gaps-1 || names > keys*gaps/10 {
		t.Errorf("%d suspects, %d names, first %+v", len(suspects), names, suspects[0])
	}
}

func TestASelectIsDoubtedOnlyWhereItCanMatter(t *testing.T) {
	for _, tc := range []struct {
		before, after string
		want          bool
	}{
		{"SELECT 0, SET a 1", "SET b 1", false},
		{"SELECT 3, SET a 1", "SET b 1", false},
		{"SELECT 3, SET a 1", "SET b 1, SELECT 0, SET c 1", true},
		{"SET a 1, MOVE a 1", "SET b 1", true},
		{"SELECT 3, SET a 1", "PING, SELECT 0, SET c 1", false},
	} {
		if got := dryRunOf(t, logOf(tc.before), hole, logOf(tc.after)).Parts[0].Gaps[0].DBUncertain; got != tc.want {
			t.Errorf("%+v", tc)
		}
	}
}

func TestAGapAmongCommandsIsDescribed(t *testing.T) {
	var log []byte
	for i := 100; i < 400; i++ {
		log = append(log, logOf(fmt.Sprintf("HSET session:%d user somebody, PEXPIREAT session:%d 4000000000000, INCR hits:%d", i, i, i))...)
	}
	at := func(text string) int { return bytes.Index(log, []byte(text)) }
	expiry := func(i int) int { return at(fmt.Sprintf("*3\r\n$9\r\nPEXPIREAT\r\n$11\r\nsession:%d", i)) }
	for _, tc := range []struct {
		from, to             int
		commands             int64
		first, last, expires string
	}{
		{expiry(200), expiry(210) + 12, 31, "", "IREAT session:210 4000000000000", "session:210 session:200"},
		{expiry(200) + 44, at("hits:205") + 2, 17, "PEXPIREAT session:200 ", "ts:205", "session:200"},
		{at("hits:200") + 5, at("hits:203") + 10, 10, "INCR hits:", "", ""},
	} {
		gap := dryRunOf(t, zeroed(log, tc.from, tc.to-tc.from)).Parts[0].Gaps[0]
		var expires []string
		for _, key := range gap.LostExpiries {
			expires = append(expires, string(key.Name))
		}
		first, last := string(bytes.Join(gap.FirstHalf, []byte(" "))), string(bytes.Join(gap.LastHalf, []byte(" ")))
		if off := gap.Estimate - tc.commands; off*off > 4 || !strings.HasPrefix(first, tc.first) || strings.Contains(first, "\x00") || last != tc.last || strings.Join(expires, " ") != tc.expires {
			t.Errorf("%+v: about %d, %q to %q, expiries of %q", tc, gap.Estimate, first, last, expires)
		}
	}
}

func TestAGapInADumpIsCounted(t *testing.T) {
	s := openShop(t, redistest.Redis70)
	s.add("user:", 1000)
	dump := s.save()
	report := dryRunOf(t, zeroed(dump, len(dump)-9000, 4096))
	if gap := report.Parts[0].Gaps[0]; gap.Estimate != 1000-report.Parts[0].Keys || !gap.Exact || gap.DBUncertain {
		t.Errorf("%+v", gap)
	}
	report = dryRunOf(t, dump[:bytes.LastIndex(dump[:9000], []byte("the value"))+3])
	if gap := report.Parts[0].Gaps[0]; gap.Estimate != 1000-report.Parts[0].Keys || gap.Suspects > 0 {
		t.Errorf("%+v", gap)
	}
}
