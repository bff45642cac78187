package mixed

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestHistory(t *testing.T) {
	// Each SET takes 27 bytes, MULTI 15, EXEC 14, SELECT 23 and a timestamp 9.
	a, b, c := logText("SET a 1"), logText("SET b 1"), logText("SET c 1")
	multi, exec := logText("MULTI"), logText("EXEC")
	timedBase := strings.Replace(dumpText("z"), "\xfe", "\xfa\x05ctime\x03100\xfe", 1)
	dir := func(base, first, second string) tree {
		return tree{"in/a.manifest": twoIncrs, "in/base": base, "in/a.1.incr.aof": first, "in/a.2.incr.aof": second}
	}
	until := History{Until: time.Unix(150, 0)}
	untilOffset := func(file string, offset int64) History {
		return History{UntilOffset: &Position{File: file, Offset: offset}}
	}
	skipOffset := func(offset int64) History { return History{SkipOffsets: []Position{{Offset: offset}}} }
	for name, test := range map[string]struct {
		files   tree
		history History
		// keys are those left, or else refusal is what the error says.
		keys, refusal string
	}{
		"time":                    {files: tree{"in": "#TS:100\r\n" + a + "#TS:150\r\n" + b + "#TS:151\r\n" + c}, history: until, keys: "a b"},
		"time in an earlier part": {files: dir(timedBase, "#TS:100\r\n"+a+"#TS:200\r\n"+b, c), history: until, keys: "z a"},
		"time of the base":        {files: dir(timedBase, "#TS:200\r\n"+a, ""), history: until, keys: "z"},
		"time in a transaction":   {files: tree{"in": "#TS:100\r\n" + a + multi + b + "#TS:200\r\n" + c + exec}, history: until, keys: "a"},
		"time before damage":      {files: tree{"in": "#TS:100\r\n" + a + "#TS:200\r\n\x00\x00" + b}, history: until, keys: "a"},
		"time after the end":      {files: tree{"in": "#TS:100\r\n" + a}, history: until, keys: "a"},
		"time before the base":    {files: dir(timedBase, "#TS:100\r\n"+a, ""), history: History{Until: time.Unix(99, 0)}, refusal: "the base was written at"},
		"time before the first":   {files: tree{"in": "#TS:200\r\n" + a}, history: until, refusal: "first timestamp"},
		"time among untimed":      {files: dir(timedBase, a, "#TS:200\r\n"+b), history: until, refusal: "first timestamp"},
		"no timestamps":           {files: tree{"in": a + b}, history: until, refusal: "no timestamps"},
		"time in a dump":          {files: tree{"in": timedBase}, history: until, refusal: "no timestamps"},

		"offset":                  {files: tree{"in": a + b + c}, history: untilOffset("", 54), keys: "a b"},
		"offset 0":                {files: tree{"in": a}, history: untilOffset("", 0)},
		"offset in a command":     {files: tree{"in": a + b + c}, history: untilOffset("", 53), keys: "a"},
		"offset before the EXEC":  {files: tree{"in": a + multi + b + exec}, history: untilOffset("", 69), keys: "a"},
		"offset at damage":        {files: tree{"in": a + "\x00" + b}, history: untilOffset("", 27), keys: "a"},
		"offset at a part's end":  {files: dir(timedBase, a, b), history: untilOffset("a.1.incr.aof", 27), keys: "z a"},
		"offset in the only incr": {files: dir(c, "", a+b), history: untilOffset("", 27), keys: "c a"},
		"offset after damage":     {files: tree{"in": a + "\x00" + b}, history: untilOffset("", 55), refusal: "repair"},
		"offset in which part":    {files: dir(timedBase, a, b), history: untilOffset("", 27), refusal: "a.2.incr.aof:27"},
		"offset in the preamble":  {files: tree{"in": timedBase + a}, history: untilOffset("", 5), refusal: "preamble"},
		"offset past the end":     {files: tree{"in": a}, history: untilOffset("", 28), refusal: "past the end"},

		"skip a name":         {files: tree{"in": a + logText("flushall") + b + logText("FLUSHALL ASYNC", "NOSUCH")}, history: History{SkipCommands: []string{"FlushAll", "nosuch"}}, keys: "a b"},
		"skip SELECT":         {files: tree{"in": a}, history: History{SkipCommands: []string{"select"}}, refusal: "cannot be skipped"},
		"skip an offset":      {files: tree{"in": a + b + c}, history: skipOffset(27), keys: "a c"},
		"skip in transaction": {files: tree{"in": multi + a + b + exec}, history: skipOffset(15), keys: "b"},
		"skip a transaction":  {files: tree{"in": logText("SELECT 1") + multi + a + logText("SELECT 0") + b + exec + c}, history: skipOffset(23), keys: "c"},
		"skip a stray offset": {files: tree{"in": a + b}, history: skipOffset(28), refusal: "no command that can be skipped"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDisk(t, test.files)
			_, err := d.tryConvert("out", ConvertOptions{LoadOptions: LoadOptions{History: test.history}}, "in")
			if test.refusal != "" {
				wantError(t, err, test.refusal)
				return
			} else if err != nil {
				t.Fatal(err)
			}
			var want []string
			for key := range strings.FieldsSeq(test.keys) {
				want = append(want, "SET "+key+" 1")
			}
			d.holds("out", want...)
		})
	}
}

func TestHistoryIsReported(t *testing.T) {
	d := newDisk(t, tree{"in": "#TS:100\r\n" + logText("flushall") + "#TS:200\r\n"})
	history := History{Until: time.Unix(150, 0), SkipCommands: []string{"FLUSHALL"}}
	r := d.convert("out", ConvertOptions{LoadOptions: LoadOptions{History: history}}, "in")
	if *r.Stop != (Position{File: "in", Offset: 27}) || r.StopTime != 100 || r.SkippedCount != 1 || r.Skipped[0].Offset != 9 || string(r.Skipped[0].Name) != "flushall" {
		t.Errorf("got %+v", r)
	}
	history.Until = time.Unix(50, 0)
	if _, err := d.open("in").Load(LoadOptions{History: history}); !errors.Is(err, ErrCannotReplay) {
		t.Errorf("got %v", err)
	}
}
