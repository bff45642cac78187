package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func salvage(t testing.TB, file []byte, opts SalvageOptions) (*transcript, *SalvageReport) {
	t.Helper()
	got := newTranscript()
	report, err := Salvage(got, bytes.NewReader(file), int64(len(file)), opts)
	must(t, err)
	if report.Keys != int64(len(got.lines)) {
		t.Fatalf("reports %d keys, delivers %d", report.Keys, len(got.lines))
	}
	end := int64(0)
	for _, gap := range report.Gaps {
		if gap.Start < end || gap.End < gap.Start || gap.End > int64(len(file)) || gap.Cause == "" {
			t.Fatalf("bad gaps in %d bytes: %+v", len(file), report.Gaps)
		}
		end = gap.End
	}
	return got, report
}

func keySpans(t testing.TB, file []byte) (spans []span) {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{})
	must(t, err)
	for {
		rec, err := r.Next()
		if errors.Is(err, io.EOF) {
			return spans
		}
		must(t, errors.Join(err, r.Skip()))
		if rec.Kind == RecordKey {
			spans = append(spans, span{rec.Offset, r.Offset()})
		}
	}
}

func withoutDB(line string) string { return line[strings.IndexByte(line, ' '):] }

// No key is invented. Every key outside the damage comes back as it was, except
// the few at the edge of a gap that the report names.
func TestSalvageOfRealFiles(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 5))
	var trials, doubts int
	for _, s := range dumps(t) {
		want, spans := transcribe(t, s.file), keySpans(t, s.file)
		for trial := range 36 {
			file, kind := slices.Clone(s.file), []string{"hole", "garbage", "cut"}[trial%3]
			from := random.IntN(len(file)) * min(trial/2, 1)
			to := min(len(file), from+32+random.IntN(4096))
			switch kind {
			case "hole":
				clear(file[from:to])
			case "garbage":
				for i := from; i < to; i++ {
					file[i] = byte(random.Uint32())
				}
			default:
				file, to = file[:from], len(file)
			}
			t.Run(fmt.Sprintf("%s/%s/%d-%d", s.Name, kind, from, to), func(t *testing.T) {
				trials++
				doubts += judgeSalvage(t, file, span{int64(from), int64(to)}, want.lines, spans)
			})
		}
	}
	if doubts > trials/60 {
		t.Errorf("%d keys at the edge of a gap were misjudged in %d trials", doubts, trials)
	}
}

func judgeSalvage(t *testing.T, file []byte, damage span, want []string, spans []span) (doubts int) {
	got, report := salvage(t, file, SalvageOptions{})
	if report.BadChecksum {
		return 0 // all within one uncompressed string, and reported as such
	}
	comparable := func(line string) string { return line }
	var edges, broken []string
	for _, gap := range report.Gaps {
		edges, broken = append(edges, string(gap.Before), string(gap.After)), append(broken, string(gap.Key))
		if gap.DBUncertain {
			comparable = withoutDB
		}
	}
	found, genuine, written := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, line := range got.lines {
		found[comparable(line)] = true
	}
	for i, line := range want {
		genuine[comparable(line)], written[strings.Fields(line)[1]] = true, true
		if (spans[i].end <= damage.start || spans[i].start >= damage.end) && !found[comparable(line)] {
			if doubts++; !slices.Contains(broken, strings.Fields(line)[1]) {
				t.Fatalf("lost %.80q at %v; gaps %+v", line, spans[i], report.Gaps)
			}
		}
	}
	for _, line := range got.lines {
		if !genuine[comparable(line)] {
			name := strings.Fields(line)[1]
			if doubts++; !slices.Contains(edges, name) || !written[name] {
				t.Fatalf("invented %.80q; gaps %+v", line, report.Gaps)
			}
		}
	}
	return doubts
}

func stringKeys(prefix string, n int) (string, []string) {
	records, lines := make([]string, n), make([]string, n)
	for i := range n {
		records[i] = "\x00" + str(fmt.Sprint(prefix, i), fmt.Sprint("value", i))
		lines[i] = fmt.Sprintf("0 %s%d string: value%d", prefix, i, i)
	}
	return strings.Join(records, ""), lines
}

func TestSalvageCases(t *testing.T) {
	const v9 = "REDIS0009\xFE\x00"
	a, wantA := "\x00"+str("a", "1"), []string{"0 a string: 1"}
	many, wantMany := stringKeys("k", 100)
	more, wantMore := stringKeys("k30", 10)
	inner, _ := stringKeys("k20", 30)
	hole, log := string(make([]byte, 100)), string(redistest.Log("SELECT 0", "SET a 1", "SET b 2", "SET c 3", "DEL a"))
	cut := func(file []byte, n int) string { return string(file[:len(file)-n]) }
	all := slices.Concat(wantA, wantMany)
	for name, c := range map[string]struct {
		file string
		want []string
		gaps int
		tail string
	}{
		"sound":                 {string(dump(v9, a, many)), all, 0, ""},
		"sound with a log":      {string(dump(v9, a)) + log, wantA, 0, log},
		"cut in a set":          {cut(dump(v9, a, "\x02\x01s\x03\x01x"), 9), wantA, 1, ""},
		"cut between records":   {cut(dump(v9, a), 9), wantA, 1, ""},
		"cut in the checksum":   {cut(dump(v9, a), 3), wantA, 1, ""},
		"bad LZF":               {string(dump(v9, a, "\x00\x01z\xC3\x02\x0A\xE0\xFF", many)), all, 1, ""},
		"zeros between records": {string(dump(v9, a, hole, many)), all, 1, ""},
		"junk between records":  {string(dump(v9, a, "\x99\xE3\x87\xD1", many)), all, 1, ""},
		"stray end code":        {string(dump(v9, a, "\xFF"+hole, many)), all, 1, ""},
		"two holes":             {string(dump(v9, a, hole, more, hole, many)), slices.Concat(wantA, wantMore, wantMany), 2, ""},
		"length swallows keys":  {string(dump(v9, a, "\x00\x01z\x41\x00", many)), all, 1, ""},
		"length beyond the end": {string(dump(v9, a, "\x00\x01z\x80\x01\x00\x00\x00", many)), all, 1, ""},
		"repeated key":          {string(dump(v9, a, many, "\x00"+str("a", "2"))), all, 1, ""},
		"header lost":           {string(dump(hole, many)), wantMany, 1, ""},
		"header behind junk":    {string(dump("HTTP/1.1 200 OK\r\n\r\n"+v9, many)), wantMany, 1, ""},
		"zeroed aux opcode":     {string(dump(hole, str("redis-ver", "7.0.0"), aux("ctime", "1"), many)), wantMany, 1, ""},
		"zeroed type code":      {string(dump(v9, a, hole, str("k200"), packed("f v"), many)), all, 1, ""},
		"dump within a value":   {string(dump(v9, a, "\x00\x01z\x82", string(dump(v9, inner)), many)), all, 1, ""},
		"log within a value":    {string(dump(v9, a, "\x00\x01z\x82\xFF12345678", string(redistest.Log("FLUSHALL")), "x", many)), all, 1, ""},
		"hole before a log":     {string(dump(v9, a, hole, "x")) + log, wantA, 1, log},
		"hole takes the end":    {cut(dump(v9, a), 9) + hole + log, wantA, 1, log},
		"hole before torn log":  {string(dump(v9, a, hole, many)) + log[:9], all, 1, log[:9]},
	} {
		t.Run(name, func(t *testing.T) {
			got, report := salvage(t, []byte(c.file), SalvageOptions{})
			sameLines(t, got.lines, c.want)
			if len(report.Gaps) != c.gaps || c.file[report.End:] != c.tail || report.BadChecksum {
				t.Errorf("want %d gaps and %d bytes of tail in %d, got %+v", c.gaps, len(c.tail), len(c.file), report)
			}
		})
	}
}

func TestSalvageReportsABadChecksumAsJustThat(t *testing.T) {
	s := dumps(t)[0]
	s.file[len(s.file)-1]++
	got, report := salvage(t, s.file, SalvageOptions{})
	if !report.BadChecksum || len(report.Gaps) > 0 || len(got.lines) != s.Keys {
		t.Errorf("%d of %d keys, %+v", len(got.lines), s.Keys, report)
	}
}

func TestSalvageInfersTheFormatOfAFileWithoutHeader(t *testing.T) {
	before, _ := stringKeys("k", 20)
	after, _ := stringKeys("k3", 10)
	for record, want := range map[string]Format{
		key(0, str("v")):                        {Redis, 6},
		key(20, packed("x")):                    {Redis, 11},
		key(22, "\x01", str("f", "v"), le64(9)): {Valkey, 80},
	} {
		_, report := salvage(t, dump(string(make([]byte, 30)), before, record, after), SalvageOptions{})
		if !report.HeaderLost || report.Header.Format != want || report.Keys != 31 {
			t.Errorf("want %v, got %+v", want, report)
		}
	}
}

func TestSalvageTellsWhenADatabaseIsUncertain(t *testing.T) {
	keys, _ := stringKeys("k", 50)
	other, _ := stringKeys("k9", 5)
	unlike := strings.ReplaceAll(other, "k9", "s:")
	hole := string(make([]byte, 60))
	for name, c := range map[string]struct {
		hint, after string
		db          int
		uncertain   bool
	}{
		"many keys remain":      {"\xFB\x43\xE8\x00", other, 0, false},
		"few keys remain":       {"\xFB\x39\x00", other, 0, true},
		"more than remain":      {"\xFB\x32\x00", other, 0, true},
		"more, and unlike":      {"\xFB\x32\x00", unlike, 1, true},
		"one number is free":    {"\xFB\x32\x00", other + "\xFE\x02\xFB\x01\x00" + key(0, str("v")), 1, true},
		"names repeat":          {"", keys, 1, true},
		"next database follows": {"", other + "\xFE\x01\xFB\x01\x00" + key(0, str("v")), 0, false},
	} {
		_, report := salvage(t, dump("REDIS0009\xFE\x00", c.hint, keys, hole, c.after), SalvageOptions{})
		if g := report.Gaps; len(g) != 1 || g[0].DB != c.db || g[0].DBUncertain != c.uncertain {
			t.Errorf("%s: %+v", name, g)
		}
	}
}

func TestSalvageKeepsPartialValuesOnRequest(t *testing.T) {
	node := str(id16(1)) + packed("1 0 1 f 0 2 0 0 v 4")
	many, wantMany := stringKeys("k", 20)
	for want, file := range map[string]string{
		"0 k set: x y":  key(2, "\x05", str("x", "y"), "\x09z"),
		"0 k list: a b": key(18, "\x03\x02", packed("a b"), "\x02\x20xx"),
		"0 k hash: f=1": string(dump("", key(4, "\x09", str("f", "1", "g"), "\x04v"), string(make([]byte, 64)), many)),
		"0 k stream: 1-0[f v] state{1 1 1-0 1-0 0-0 0}": key(19, "\x02", node, "\x10"),
	} {
		damaged := []byte("REDIS0010" + file)
		var rest []string
		if strings.Contains(file, many) {
			rest = wantMany
		}
		got, _ := salvage(t, damaged, SalvageOptions{})
		sameLines(t, got.lines, rest)
		got, report := salvage(t, damaged, SalvageOptions{KeepPartial: true})
		sameLines(t, got.lines, append([]string{want}, rest...))
		if gap := report.Gaps[0]; string(gap.Key) != "k" || gap.KeptItems == 0 {
			t.Errorf("%s: %+v", want, gap)
		}
		sameLines(t, transcribe(t, repaired(t, damaged)).lines, got.lines)
	}
}

func repaired(t testing.TB, damaged []byte) []byte {
	t.Helper()
	var out bytes.Buffer
	_, report := salvage(t, damaged, SalvageOptions{KeepPartial: true})
	w, err := NewWriter(&out, WriterOptions{Format: report.Header.Format})
	must(t, err)
	_, err = Salvage(w, bytes.NewReader(damaged), int64(len(damaged)), SalvageOptions{KeepPartial: true})
	must(t, errors.Join(err, w.Close()))
	return out.Bytes()
}

func TestRedisLoadsASalvage(t *testing.T) {
	for _, s := range dumps(t) {
		if s.Name != "redis-6.2.rdb" && s.Name != "redis-7.0.rdb" {
			continue
		}
		clear(s.file[:512])
		clear(s.file[20480:24576])
		file := repaired(t, s.file[:len(s.file)-1000])
		if got, want := load(t, file).KeyCount(), len(transcribe(t, file).lines); got != want || got < s.Keys/2 {
			t.Errorf("%s: Redis finds %d keys, want %d of %d", s.Name, got, want, s.Keys)
		}
	}
}

type meteredReader struct {
	io.ReaderAt
	bytes int64
	limit int64
}

var errMeter = errors.New("read too much")

func (m *meteredReader) ReadAt(p []byte, at int64) (int, error) {
	if m.bytes += int64(len(p)); m.bytes > m.limit {
		return 0, errMeter
	}
	return m.ReaderAt.ReadAt(p, at)
}

func TestSalvageIsLinear(t *testing.T) {
	const size = 1 << 20
	for name, unit := range map[string]string{
		"lists that run to the end":    "\x01\x04list\x80\x7F\x00\x00\x00",
		"lists within list items":      "\x0B\x01\x04list\x80\x7F\x00\x00\x00",
		"strings that reach far":       "\x00\x03key\xC3\x80\x00\x06\x00\x00\x80\x00\x07\x00\x00",
		"commands within an argument":  "$11\r\n*99999999\r\n\r\n",
		"sound strings that reach far": "\x00\x03key\x80\x00\x07\x00\x01\x63\x63\x63\x63\x63\x63",
		"headers":                      "REDIS0009\x01\x01l\x80\x7F\x00\x00\x00",
	} {
		file := []byte("REDIS0009\x63" + strings.Repeat(unit, size/len(unit)))
		src := &meteredReader{ReaderAt: bytes.NewReader(file), limit: 600 * size}
		if _, err := Salvage(nil, src, int64(len(file)), SalvageOptions{}); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// A string that has lost bytes takes in the start of what follows.
func TestSalvageKeepsNoKeyThatLostBytes(t *testing.T) {
	before, want := stringKeys("user:", 30)
	after, wantAfter := stringKeys("user:9", 30)
	for missing := 1; missing < 50; missing++ {
		if after[missing] == 0 {
			continue // it then ends between two keys, and nothing shows
		}
		short := "\x00\x08user:777\x3C" + strings.Repeat("v", 60-missing)
		got, report := salvage(t, []byte("REDIS0009\xFE\x00"+before+short+after+"\xFF"+le64(0)), SalvageOptions{})
		if !slices.Equal(got.lines, slices.Concat(want, wantAfter)) {
			t.Errorf("%d bytes missing: got %q, and gaps %+v", missing, got.lines, report.Gaps)
		}
	}
}

func TestSalvageKeepsLargeKeysAfterCostlyGarbage(t *testing.T) {
	keys, want := stringKeys("user:", 30)
	garbage := strings.Repeat("\x10\x02zz\x7F\xFF", 20_000) // each claims a listpack of 16 KB
	large := "\x00\x08user:777\x7F\xFF" + strings.Repeat("v", 0x3FFF)
	more, wantMore := stringKeys("user:9", 30)
	got, report := salvage(t, []byte("REDIS0009\xFE\x00"+keys+"\x63"+garbage+large+more+"\xFF"+le64(0)), SalvageOptions{})
	if len(got.lines) < len(want)+len(wantMore) || len(report.Gaps) != 1 || string(report.Gaps[0].After) != "user:777" {
		t.Errorf("got %d keys, and gaps %+v", len(got.lines), report.Gaps)
	}
}

// A log's values may hold a piece of a dump, whose keys are not this file's.
func TestSalvagePassesOverCommands(t *testing.T) {
	own, want := stringKeys("user:", 30)
	foreign, _ := stringKeys("user:9", 30)
	ping := strings.Repeat("*1\r\n$4\r\nPING\r\n", 4)
	log := ping + fmt.Sprintf("*2\r\n$4\r\nECHO\r\n$%d\r\n%s\r\n", len(foreign), foreign) + ping
	got, _ := salvage(t, []byte("REDIS0009\xFE\x00"+own+strings.Repeat("\x00", 64)+log+"damage"+ping[:20]+"damage"+ping[:28]), SalvageOptions{})
	if !slices.Equal(got.lines, want) {
		t.Errorf("got %q, want %q", got.lines, want)
	}
}

func TestSalvageReturnsIOErrorsAndRefusesNewerVersions(t *testing.T) {
	file := dumps(t)[0].file
	clear(file[5000:6000])
	for limit := int64(0); limit < 8*int64(len(file)); limit += 50000 {
		src := &meteredReader{ReaderAt: bytes.NewReader(file), limit: limit}
		if _, err := Salvage(nil, src, int64(len(file)), SalvageOptions{}); errors.Is(err, errMeter) != (src.bytes > limit) {
			t.Errorf("limit %d: %v", limit, err)
		}
	}
	file = dump("REDIS0042")
	if _, err := Salvage(nil, bytes.NewReader(file), int64(len(file)), SalvageOptions{}); !errors.Is(err, ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}
