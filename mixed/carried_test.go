package mixed

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/rdb"
)

func corpusDump(t *testing.T, module string) string {
	t.Helper()
	dump, err := os.ReadFile("../testdata/modules/" + module + "/dump.rdb")
	if err != nil {
		t.Fatal(err)
	}
	return string(dump)
}

// tail converts some inputs, and returns the commands that follow the data.
func (d disk) tail(opts ConvertOptions, paths ...string) (string, error) {
	opts.Shape, opts.Force = ShapeDir, true
	_, err := d.tryConvert("dir", opts, paths...)
	return d.read("dir/appendonly.aof.1.incr.aof"), err
}

func TestCarriedCommandsFollowFiltersAndEdits(t *testing.T) {
	log := logText("BF.ADD a:1 x", "BF.ADD b:1 x", "SET a:2 1", "DEL a:1 b:1", "BF.ADD a:1 y", "SELECT 1", "BF.ADD a:3 z", "MOVE a:3 2")
	for _, c := range []struct {
		opts ConvertOptions
		want []string
	}{
		{ConvertOptions{Filter: Filter{Match: []string{"b:*"}}}, []string{"SELECT 0", "BF.ADD b:1 x", "DEL b:1"}},
		{ConvertOptions{Filter: Filter{DBs: []int{0}, Exclude: []string{"b:*"}, Types: []rdb.Type{rdb.TypeModule}}}, []string{"SELECT 0", "BF.ADD a:1 x", "DEL a:1", "BF.ADD a:1 y"}},
		{
			ConvertOptions{Filter: Filter{DBs: []int{1, 2}}, Edits: Edits{MapDB: map[int]int{1: 5, 2: 6}, Renames: []Rename{{From: "a:", To: "c"}}, StripTTL: true}},
			[]string{"SELECT 5", "BF.ADD c3 z", "MOVE c3 6"},
		},
	} {
		if got, err := newDisk(t, tree{"in": log}).tail(c.opts, "in"); err != nil || got != logText(c.want...) {
			t.Errorf("%v: got %q, want %q", err, got, c.want)
		}
	}
}

func TestAnIndexOutlastsAFilterByType(t *testing.T) {
	d := newDisk(t, tree{"in": logText("FT.CREATE i", "BF.ADD b x", "HSET h f v")})
	if got, err := d.tail(ConvertOptions{Filter: Filter{Types: []rdb.Type{rdb.TypeHash}}}, "in"); err != nil || got != logText("SELECT 0", "FT.CREATE i") {
		t.Errorf("%v: got %q", err, got)
	}
}

func TestCarriedCommandsAreRefusedByName(t *testing.T) {
	pattern, err := CompilePattern("x")
	if err != nil {
		t.Fatal(err)
	}
	add, onlyA, toB := logText("BF.ADD a x"), ConvertOptions{Filter: Filter{Match: []string{"a"}}}, Edits{Renames: []Rename{{From: "a", To: "b"}}}
	for _, c := range []struct {
		log  string
		opts ConvertOptions
		says string
	}{
		{logText("CMS.MERGE a 1 b"), onlyA, "joins key a of database 0, which is kept, with key b"},
		{add + logText("MOVE a 1"), ConvertOptions{Filter: Filter{DBs: []int{0}}}, "with key a of database 1"},
		{corpusDump(t, "timeseries") + logText("TS.ADD src 9999999 1"), ConvertOptions{Filter: Filter{Exclude: []string{"src"}}}, "with key src"},
		{add, ConvertOptions{Filter: Filter{MaxItems: 1}}, "cannot be masked, cut short"},
		{add, ConvertOptions{Filter: Filter{ValueMatch: pattern}}, "cannot be masked, cut short"},
		{add, ConvertOptions{Filter: Filter{Persistent: true}}, "size and expiry of key a"},
		{add + logText("SET a 1"), ConvertOptions{Filter: Filter{Types: []rdb.Type{rdb.TypeModule}}}, "the type of key a"},
		{add + logText("PEXPIREAT a 4102444800000"), ConvertOptions{Edits: Edits{ShiftTTL: time.Hour}}, "its expiry cannot be changed"},
		{logText("FT.CREATE i PREFIX 1 a"), ConvertOptions{Edits: toB}, "prefixes of keys"},
		{add + logText("SET b 1"), ConvertOptions{Edits: toB, OnConflict: ConflictLast}, "key b of database 0 would also be written"},
		{logText("JSON.SET j $ 2", "JSON.NUMPOWBY j $ 2"), ConvertOptions{LoadOptions: LoadOptions{JSONAsString: true}}, "cannot become a string"},
		{add + logText("TS.ADD t 1 1", "RENAME t a"), ConvertOptions{LoadOptions: LoadOptions{DropModuleNames: []string{"ts"}}}, "a module that is dropped"},
	} {
		_, err := newDisk(t, tree{"in": c.log}).tail(c.opts, "in")
		wantError(t, err, c.says)
	}
}

func TestCarriedCommandsAreMerged(t *testing.T) {
	d := newDisk(t, tree{
		"one": logText("FT.CREATE i SCHEMA a TEXT", "BF.ADD a x"), "two": logText("FT.CREATE i SCHEMA a TEXT", "BF.ADD b x"),
		"same key": logText("SET a 1"), "other index": logText("FT.CREATE i SCHEMA b TEXT"),
	})
	if got, err := d.tail(ConvertOptions{}, "one", "two"); err != nil || got != logText("SELECT 0", "FT.CREATE i SCHEMA a TEXT", "BF.ADD a x", "BF.ADD b x") {
		t.Errorf("%v: got %q", err, got)
	}
	_, err := d.tail(ConvertOptions{OnConflict: ConflictFirst}, "same key", "one")
	wantError(t, err, "BF.ADD", "would also be written from same key")
	_, err = d.tail(ConvertOptions{}, "one", "other index")
	wantError(t, err, "other commands on the same index")
}

func TestCarriedCommandsGoToTheShardsOfTheirKeys(t *testing.T) {
	// b is in slot 3300, and a in 15495.
	d := newDisk(t, tree{"in": logText("FT.CREATE i", "BF.ADD a x", "BF.ADD b x", "DEL a b"), "joined": logText("CMS.MERGE a 1 b")})
	shards, err := EvenShards(2)
	if err != nil {
		t.Fatal(err)
	}
	_, written, err := Split(d.open("in"), "out", shards, ConvertOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for i, key := range []string{"b", "a"} {
		if got := d.read(written[i].Path); got != logText("SELECT 0", "FT.CREATE i", "BF.ADD "+key+" x", "DEL "+key) {
			t.Errorf("shard %d has %q", i, got)
		}
	}
	_, _, err = Split(d.open("joined"), "other", shards, ConvertOptions{})
	wantError(t, err, "joins keys a and b, which go to different shards")
}

func TestDroppingOneModuleKeepsTheOthers(t *testing.T) {
	d := newDisk(t, tree{"in": moduleDump + logText("BF.ADD b x", "SET over 1", "RENAME b over", "FT.CREATE i", "TS.ADD t 1 1", "JSON.NUMINCRBY j $ 1")})
	opts := ConvertOptions{Shape: ShapeDir, LoadOptions: LoadOptions{DropModuleNames: []string{"bf", "RediSearch", "graph"}}}
	r := d.convert("dir", opts, "in")
	if got := d.read("dir/appendonly.aof.1.incr.aof"); got != logText("SELECT 0", "TS.ADD t 1 1") || r.Keys != 2 || r.ModuleKeys != 1 || r.ModuleRecords != 0 || r.ModuleCommands != 2 {
		t.Errorf("got %+v, and the tail %q", r, got)
	}
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "no data of the module Graph") {
		t.Errorf("got the warnings %q", r.Warnings)
	}
	opts.Shape, opts.DropModuleNames = ShapeRDB, []string{"bf", "ft", "ts", "ReJSON-RL"}
	d.convert("out", opts, "in")
	d.holds("out", "SET a 1")
	opts.DropModuleNames = []string{"jason"}
	_, err := d.tryConvert("other", opts, "in")
	wantError(t, err, "no module is known as jason")
}

func TestKeyMetadataIsDroppedByItsClass(t *testing.T) {
	// The classes are D-ID and KMT1, each with one number.
	const search, other = "\x08\x03\xf2\x0f\x02\x07\x00", "\x08\xf5\xc4\x28\x02\x09\x00"
	d := newDisk(t, tree{"in": "REDIS0013\xfe\x00\xf3\x02" + search + other + "\x00\x01a\x011\xff" + strings.Repeat("\x00", 8)})
	for name, want := range map[string]string{"Search": "\xf3\x01" + other, "KMT1": "\xf3\x01" + search, "JSON": "\xf3\x02" + search + other} {
		d.convert(name, ConvertOptions{LoadOptions: LoadOptions{DropModuleNames: []string{name}}}, "in")
		if got := d.read(name); !strings.Contains(got, want+"\x00\x01a") {
			t.Errorf("without %s: got %q", name, got)
		}
	}
}
