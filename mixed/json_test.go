package mixed

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

const jsonCorpus = "../testdata/modules/valkey-json/"

// entriesOf returns the keys of an input by name.
func entriesOf(t *testing.T, path string, open OpenOptions, opts LoadOptions) (map[string]rdb.Entry, error) {
	t.Helper()
	data, err := (*Input)(openWith(t, path, open)).Load(opts)
	if err != nil {
		return nil, err
	}
	defer data.Close()
	entries := map[string]rdb.Entry{}
	return entries, data.Feed(rdb.Transform(rdb.Discard{}, func(e *rdb.Entry) error {
		entries[e.Name] = *e
		return nil
	}))
}

func TestTheLogOfValkeyJSONGivesTheValuesThatItSaved(t *testing.T) {
	out := t.TempDir() + "/out.rdb"
	if _, err := Convert([]*Input{(*Input)(openWith(t, jsonCorpus+"log", OpenOptions{}))}, out, ConvertOptions{Shape: ShapeRDB}); err != nil {
		t.Fatal(err)
	}
	got, want := documentsOf(t, out, ""), documentsOf(t, jsonCorpus+"dump.rdb", "")
	if !maps.Equal(got, want) || len(got) != 13 {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

// documentsOf returns the text of each document, which must be in encoding 3, and "!" after
// one that expires. A refusal is under the name "".
func documentsOf(t *testing.T, path, writer string) map[string]string {
	t.Helper()
	entries, err := entriesOf(t, path, OpenOptions{Origin: source.Origin{Release: writer}}, LoadOptions{})
	if err != nil {
		return map[string]string{"": err.Error()}
	}
	texts := map[string]string{}
	for name, e := range entries {
		if e.Type != rdb.TypeModule {
			continue
		}
		if stored := e.Rest[0].Value; rdb.ModuleOf(stored) == moduledata.JSONID {
			texts[name] = string(moduledata.Decode(stored).Document)
		}
		if !e.ExpireAt.IsZero() {
			texts[name] += "!"
		}
	}
	return texts
}

func TestJSONCommandsByTheModuleThatLoggedThem(t *testing.T) {
	const unsure, gone = "?", ""
	// want has the results for Redis 7.4, Redis 8.8 and Valkey, or one for all.
	for _, c := range []struct{ doc, commands, want string }{
		{`{"a":1.50,"b":1E+2}`, `SET k $.c {"x":1,"y":2,"x":3}`, `{"a":1.50,"b":1E+2,"c":{"x":3,"y":2}}`},
		{`{"a":1}`, `SET k a 2 NX;SET k .b 3 XX;SET k ["c-d"] 4;SET k e:f 5;SET k $.g.h 6`, `{"a":1,"c-d":4,"e:f":5}`},
		{`[{"a":1},{}]`, `SET k $[*].a 2`, `[{"a":2},{}] [{"a":2},{}] [{"a":2},{"a":2}]`},
		{`{"a":{"a":1}}`, `SET k $..a 2`, `{"a":2}`},
		{`{"a":{"a":1}}`, `SET k $..a {"a":2}`, unsure},
		{`{}`, `SET k $["a/b"] 1`, `{"a/b":1} {"a/b":1} ?`},
		{`[1,2]`, `SET k $[-3] 0`, `? ? [1,2]`},
		{`1`, `SET k $ 2 FPHA FP32`, unsure},
		{`1`, `SET k $ "\ud83d"`, unsure},
		{`1`, `SET k $ "\ud83d\ude00\u0041"`, `"😀A"`},
		{`1`, `PEXPIREAT k 4102444800000;SET k $ 2`, `2! 2! 2`},
		{`[1]`, `PEXPIREAT k 4102444800000;ARRAPPEND k $ 2`, `[1,2]!`},
		{`{"a":1}`, `MSET k $.a 2 k $.b 3`, `{"a":2,"b":3}`},
		{`{"a":1}`, `MSET k $.b {} k $.b.c 3`, unsure},
		{`{"a":1}`, `MSET k $.a 2 missing $.a 3`, `{"a":1}`},
		{`{"a":{"b":1,"c":2}}`, `MERGE k $ {"a":{"c":null,"d":{"e":null,"f":[null]}}};MERGE k $.g 1`, `{"a":{"b":1,"d":{"f":[null]}},"g":1}`},
		{`{"a":1,"b":2,"c":3}`, `DEL k $.a`, `{"c":3,"b":2} {"c":3,"b":2} {"b":2,"c":3}`},
		{`{"a":1}`, `FORGET k .a`, `{}  {}`},
		{`{"a":1}`, `DEL k`, gone},
		{`[0,1,2,3,4,5]`, `DEL k $[1:5:2];DEL k $[0,-1]`, `[2,4]`},
		{`[0,1,2,3,4,5,6,7,8,9,10]`, `DEL k $[1:]`, `? [0] [0]`},
		{`{"n":1.5,"s":"x","b":true,"o":{"a":1}}`, `CLEAR k $.*`, `{"n":0,"s":"x","b":true,"o":{}} {"n":0,"s":"x","b":true,"o":{}} {"n":0.0,"s":"","b":false,"o":{}}`},
		{`[true,1,false]`, `TOGGLE k $[*]`, `[false,1,true]`},
		{`1.5`, `NUMINCRBY k $ 0.1`, `1.6 1.6 1.6000000000000001`},
		{`1.5`, `NUMMULTBY k . 2`, `3.0 3.0 3`},
		{`9007199254740993`, `NUMINCRBY k $ 2;NUMMULTBY k $ 1`, `9007199254740995 9007199254740995 9007199254740996`},
		{`9223372036854775807`, `NUMINCRBY k $ 1`, `? ? 9.2233720368547758e+18`},
		{`[0.5]`, `NUMINCRBY k $[0] 1`, `[1.5] ? [1.5]`},
		{`[1]`, `NUMINCRBY k $[0,0] 1`, `? ? [2]`},
		{`2`, `NUMPOWBY k $ 2`, unsure},
		{`"a"`, `STRAPPEND k "\n";STRAPPEND k $ "";STRAPPEND k . "b"`, `"a\nb"`},
		{`[1,2]`, `ARRINSERT k $ 0 "a" "b";ARRINSERT k $ -1 null;ARRPOP k $ 99;ARRPOP k . -4`, `["b",1,null]`},
		{`[1,2,3,4]`, `ARRTRIM k $ 1 2`, `[2,3]`},
		{`[1,2,3,4]`, `ARRTRIM k $ -2 -1`, `[3,4] [3,4] []`},
		{`[{"p":1,"t":"a"},{"p":7,"t":"b"},{"p":"7"},{"p":8}]`, `DEL k $[?(@.p>5&&@.t)]`, `[{"p":1,"t":"a"},{"p":"7"},{"p":8}]`},
		{`[{"p":1},{"p":2}]`, `SET k $[?(@.p!=1)].p 0`, `[{"p":1},{"p":0}]`},
		{`[{"p":1},{}]`, `DEL k $[?(@.p!=1)]`, unsure},
		{`["a","b"]`, `DEL k $[?(@=='a')]`, `["b"]`},
		{`["a","b"]`, `DEL k $[?(@=~"a")]`, unsure},
		{`{"a":{"p":1},"p":1}`, `SET k $[?(@.p==1)].p 2`, `? {"a":{"p":2},"p":1} {"a":{"p":1},"p":2}`},
	} {
		commands := []string{"JSON.SET k $ " + c.doc}
		for command := range strings.SplitSeq(c.commands, ";") {
			commands = append(commands, strings.Replace("JSON."+command, "JSON.PEXP", "PEXP", 1))
		}
		path, wants := writeTemp(t, redistest.Log(commands...)), strings.Split(c.want, " ")
		for i, writer := range []string{"redis-7.4", "redis-8.8", "valkey-9.0"} {
			texts := documentsOf(t, path, writer)
			got := texts["k"]
			if strings.Contains(texts[""], "only the JSON module can run it, since") {
				got = unsure
			}
			if want := wants[i%len(wants)]; got != want {
				t.Errorf("%s on %s by %s: got %q, want %q", c.commands, c.doc, writer, texts, want)
			}
		}
		// Without a word on who wrote it, only what all agree on is replayed. The order of members does not count.
		if texts := documentsOf(t, path, ""); (texts[""] == "") != (len(wants) == 1 && c.want != unsure || c.commands == "DEL k $.a") {
			t.Errorf("%s on %s by any module: got %q", c.commands, c.doc, texts)
		}
	}
}

func TestOnlyTheKeysOfAnUncertainCommandAreCarried(t *testing.T) {
	d := newDisk(t, tree{"in": logText(
		"JSON.SET a $ 1.5", "JSON.SET b $ [1]", "JSON.SET c $ 1.5", "JSON.NUMINCRBY a $ 0.1", "JSON.NUMINCRBY c $ 0.1", "JSON.ARRAPPEND b $ 2", "RENAME a z", "DEL c",
		"COPY b b2", "MOVE b2 1", "SET s 1", "JSON.SET s $ 1", "SELECT 2", "JSON.SET f $ 1.5", "JSON.NUMMULTBY f $ 2", "FLUSHDB", "JSON.SET f $ 7",
	)})
	r := d.convert("dir", ConvertOptions{Shape: ShapeDir}, "in")
	if tail := d.read("dir/appendonly.aof.1.incr.aof"); r.Carried != 2 || tail != logText("SELECT 0", "JSON.NUMINCRBY a $ 0.1", "RENAME a z") {
		t.Errorf("got %+v, and the tail %q", r, tail)
	}
	d.holds("dir/appendonly.aof.1.base.rdb", "JSON.SET a $ 1.5", "JSON.SET b $ [1,2]", "SET s 1", "SELECT 1", "JSON.SET b2 $ [1,2]", "SELECT 2", "JSON.SET f $ 7")

	// Neither a target nor the release that an output claims tells who wrote the commands.
	for _, input := range []string{"in", "dir"} {
		_, err := d.tryConvert("out", ConvertOptions{Shape: ShapeRDB, Target: "redis-7.4"}, input)
		wantError(t, err, "JSON.NUMINCRBY", "give different numbers", "--written-by")
	}
	d.convert("out", ConvertOptions{Shape: ShapeRDB, Filter: Filter{Match: []string{"b"}}}, "in")
	d.holds("out", "JSON.SET b $ [1,2]")
}

func TestLateEvidenceOfTheModuleCounts(t *testing.T) {
	log, err := os.ReadFile(jsonCorpus + "log/appendonly.aof.1.incr.aof")
	if err != nil {
		t.Fatal(err)
	}
	// Only the RESTORE at the end shows that Valkey wrote it.
	early := logText("JSON.SET early $ 1.5", "JSON.NUMMULTBY early $ 2") + strings.Repeat(logText("SET pad "+strings.Repeat("x", 1000)), 600)
	if got := documentsOf(t, writeTemp(t, append([]byte(early), log...)), ""); got["early"] != "3" {
		t.Errorf("got %q", got)
	}
}

// Each edit would take at least the document's size in memory if it read or wrote all of it.
func TestSmallEditsDoNotCopyALargeDocument(t *testing.T) {
	const items, rounds = 20_000, 2000
	commands := []string{`JSON.SET k $ {"s":"","n":0,"o":{},"a":[` + strings.Repeat(`{"x":"0123456789"},`, items) + `0]}`}
	for i := range rounds {
		commands = append(commands, "JSON.NUMINCRBY k $.n 1", `JSON.STRAPPEND k $.s "x"`, fmt.Sprintf("JSON.SET k $.o.m%d 1", i), "JSON.ARRPOP k $.a 0", "JSON.ARRINSERT k $.a 0 1 2")
	}
	path := writeTemp(t, redistest.Log(commands...))
	var text string
	allocated := allocatedBy(func() { text = documentsOf(t, path, "")["k"] })
	var got struct {
		S string
		N int
		O map[string]int
		A []json.RawMessage
	}
	if err := json.Unmarshal([]byte(text), &got); err != nil || len(got.S) != rounds || got.N != rounds || len(got.O) != rounds || len(got.A) != items+1+rounds {
		t.Errorf("%v: got %.200s", err, text)
	}
	if allocated > 200*len(text) {
		t.Errorf("%d edits of %d bytes allocated %d", len(commands), len(text), allocated)
	}
}

func TestEveryReplayGivesTheSameDocuments(t *testing.T) {
	edits := []string{
		"JSON.SET $j . [0,$n]", "JSON.ARRAPPEND $j . $n", "JSON.ARRAPPEND $j . $n", "JSON.NUMINCRBY $j [0] $n", "JSON.ARRTRIM $j . 0 5", "SET $s $v$v$v", "SET $s $v$v$v",
		`JSON.ARRAPPEND $j . "` + strings.Repeat("x", 600) + `"`, "PEXPIREAT $j $t",
	}
	for seed := range 3 {
		w := newWorkload(seed, 1500)
		rare := []string{"RENAME $j $j", "DEL $j", "JSON.NUMPOWBY $j [0] 2", "JSON.MSET $j . [1] $j . [2]", "COPY $j $j", "TS.ADD $x 1 1"}[:4+seed]
		log := logText(w.commands(12_000, append(slices.Repeat([][]string{edits}, 60), rare)...)...)
		// A large base streams past the keys that the log touches.
		base := preambleOf(t, []byte(logText("SET unrelated 1")))
		if seed == 2 {
			base = preambleOf(t, []byte(logText(newWorkload(9, 30_000).commands(30_000, []string{"SET $b $v$v$v$v"})...)))
		}
		path := writeTemp(t, append(base, log...))
		var shown []string
		for i, open := range []source.OpenOptions{{MemoryLimit: noLimit, Threads: 1}, {MemoryLimit: noLimit, Threads: 4}, {MemoryLimit: 10 * smallLimit}} {
			data, err := dataset.Load(openWith(t, path, open), LoadOptions{}, dataset.Purpose{CarryModules: true, ReplayAll: i == 0})
			if err != nil {
				t.Fatal(seed, err)
			}
			var h fingerprint.Hasher
			if err := data.Feed(&h); err != nil {
				t.Fatal(seed, err)
			}
			text := fmt.Append(nil, h.Sum())
			for _, c := range data.Modules().Carried {
				text = append(text, c.Raw...)
			}
			shown = append(shown, string(text))
			data.Close()
		}
		if shown[0] != shown[1] || shown[0] != shown[2] || !strings.Contains(shown[0], "NUMPOWBY") {
			t.Errorf("seed %d: the replays differ: %.100q", seed, shown)
		}
	}
}

func TestAServerWithoutTheModuleHoldsDocumentsAsStrings(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		for _, input := range []string{"dump.rdb", "log"} {
			out := t.TempDir() + "/out.rdb"
			opts := ConvertOptions{Shape: ShapeRDB, Target: "redis-6.2", LoadOptions: LoadOptions{JSONAsString: true, DropModules: input == "log"}}
			if _, err := Convert([]*Input{(*Input)(openWith(t, jsonCorpus+input, OpenOptions{}))}, out, opts); err != nil {
				t.Fatal(err)
			}
			server := judge.Load(t, out)
			for name, text := range documentsOf(t, jsonCorpus+"dump.rdb", "") {
				text, expires := strings.CutSuffix(text, "!")
				if got, ttl := server.Must("GET", name).Str, server.Must("TTL", name).String(); got != text || expires == (ttl == ":-1") {
					t.Errorf("%s: %s is %s with the TTL %s, want %s", input, name, got, ttl, text)
				}
			}
		}
	})
}

func allocatedBy(work func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}
