package mixed

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/rdb"
)

func TestMoments(t *testing.T) {
	set := func(key string) string { return logText("SET " + key + " 1") }
	at := func(milli int64) string { return string(aof.AppendTimestampMilli(nil, milli)) }
	until := func(milli int64) History { return History{Until: time.UnixMilli(milli)} }
	before := func(milli int64) History { return History{Before: time.UnixMilli(milli)} }
	fine := at(149_999) + set("a") + at(150_000) + set("b") + at(150_250) + set("c") + at(150_999) + set("d") + at(151_000) + set("e")
	coarse := "#TS:149\r\n" + set("a") + "#TS:150\r\n" + set("b") + "#TS:151\r\n" + set("c")
	flushes := "#TS:101\r\n" + set("a") + logText("FLUSHALL") + "#TS:120\r\n" + set("b") + logText("MULTI") + set("c") + logText("flushall", "EXEC") + set("d")
	flush := History{BeforeCommand: "FlushAll"}
	// A base that outweighs the log streams past the replay, and a small one is loaded.
	for _, z := range []string{"z", strings.Repeat("z", 60)} {
		base := strings.Replace(dumpText(z), "\xfe", "\xfa\x05ctime\x03100\xfe", 1)
		if len(z) > 1 {
			base = strings.Replace(base, "\xfe", strings.Repeat("\xfa\x03pad\x20"+strings.Repeat("x", 32), 50)+"\xfe", 1)
		}
		for name, test := range map[string]struct {
			log     string
			history History
			// keys are those left, with z for that of the base.
			keys, warning, refusal string
		}{
			"until a whole second":    {log: fine, history: until(150_000), keys: "z a b c d"},
			"until a millisecond":     {log: fine, history: until(150_250), keys: "z a b c"},
			"until its first":         {log: fine, history: History{Until: time.Unix(150, 1)}, keys: "z a b"},
			"before a whole second":   {log: fine, history: before(150_000), keys: "z a"},
			"before a millisecond":    {log: fine, history: before(150_250), keys: "z a b"},
			"before a coarse second":  {log: coarse, history: before(150_000), keys: "z a"},
			"until a coarse fraction": {log: coarse, history: until(150_250), keys: "z a b", warning: "was kept: 1 command that may be later"},
			"before coarse fraction":  {log: coarse, history: before(150_250), keys: "z a", warning: "all of 1970-01-01T00:02:30Z was left out"},
			"in the base's second":    {log: coarse, history: before(100_500), refusal: "the base was written at"},
			"until the base's second": {log: coarse, history: until(100_500), keys: "z", warning: "the dump was written during"},
			"a base with a stamp":     {log: at(100_100) + coarse, history: before(100_500), keys: "z"},
			"nothing left":            {log: "#TS:101\r\n" + logText("FLUSHALL") + coarse, history: before(149_000), warning: "leaves no keys"},
			"two times":               {log: fine, history: History{Until: time.Unix(150, 0), Before: time.Unix(150, 0)}, refusal: "two times"},

			"the last command":      {log: flushes, history: flush, keys: "b", warning: "kept 1 earlier one: at 1970-01-01T00:01:41Z (in:"},
			"the last up to a time": {log: flushes, history: History{BeforeCommand: "flushall", Before: time.Unix(120, 0)}, keys: "z a"},
			"a transaction left out": {
				log: flushes[:strings.Index(flushes, "*1\r\n$4\r\nEXEC")] + "#TS:130\r\n" + logText("EXEC"), history: History{BeforeCommand: "flushall", Until: time.Unix(125, 0)}, keys: "z a",
			},
			"before a torn tail": {log: set("a") + logText("FLUSHALL") + "*3\r\n$3\r\nSE", history: flush, keys: "z a"},
			"before damage":      {log: set("a") + logText("FLUSHALL") + "junk" + logText("FLUSHALL"), history: flush, refusal: "repair"},
			"no such command":    {log: coarse, history: flush, refusal: "has no FLUSHALL command"},
			"none by then":       {log: coarse + logText("FLUSHALL"), history: History{BeforeCommand: "flushall", Until: time.Unix(150, 0)}, refusal: "no FLUSHALL command up to"},
		} {
			t.Run(fmt.Sprint(name, len(z)), func(t *testing.T) {
				d := newDisk(t, tree{"in": base + test.log})
				r, err := d.tryConvert("out", ConvertOptions{LoadOptions: LoadOptions{History: test.history}}, "in")
				if test.refusal != "" {
					wantError(t, err, test.refusal)
					return
				} else if err != nil {
					t.Fatal(err)
				}
				var want []string
				for key := range strings.FieldsSeq(test.keys) {
					want = append(want, "SET "+strings.Replace(key, "z", z, 1)+" 1")
				}
				d.holds("out", want...)
				if got := strings.Join(r.Warnings, "\n"); !strings.Contains(got, test.warning) || test.warning == "" && got != "" {
					t.Errorf("warned of %q, want %q", got, test.warning)
				}
			})
		}
	}
}

func TestADumpHoldsOnlyItsOwnMoment(t *testing.T) {
	d := newDisk(t, tree{"in": strings.Replace(dumpText("z"), "\xfe", "\xfa\x05ctime\x03100\xfe", 1)})
	for _, history := range []History{{Until: time.Unix(99, 0)}, {Before: time.Unix(100, 0)}, {Until: time.Unix(101, 0)}, {BeforeCommand: "DEL"}} {
		_, err := d.open("in").Load(LoadOptions{History: history})
		wantError(t, err, "no ")
	}
	data, err := d.open("in").Load(LoadOptions{History: History{Until: time.Unix(100, 0)}})
	if err != nil {
		t.Fatal(err)
	}
	defer data.Close()
	if err := data.Feed(rdb.Discard{}); err != nil || slices.ContainsFunc(data.Warnings(), func(w string) bool { return strings.Contains(w, "no keys") }) {
		t.Errorf("got %v and %q", err, data.Warnings())
	}
}
