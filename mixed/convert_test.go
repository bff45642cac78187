package mixed

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/crc64"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

func openReal(t *testing.T, path string) *Input {
	t.Helper()
	in, err := Open(t.Context(), path, OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close() })
	return in
}

func TestRedisLoadsEveryShapeToTheSameState(t *testing.T) {
	for _, name := range []string{"redis-2.8-plain.aof", "redis-6.2.rdb", "redis-7.0-preamble"} {
		path := redistest.Testdata(t, "servers/"+name)
		want := redistest.Load(t, path).State()
		for _, shape := range []Shape{ShapeRDB, ShapeAOF, ShapeMixed, ShapeDir} {
			out := filepath.Join(t.TempDir(), "out")
			if _, err := Convert([]*Input{openReal(t, path)}, out, ConvertOptions{Shape: shape, Target: "redis-7.0"}); err != nil {
				t.Fatal(err)
			}
			if got := openReal(t, out).Shape; got != shape {
				t.Errorf("%s as %s has the shape %s", name, shape, got)
			}
			redistest.SameState(t, redistest.Load(t, out).State(), want)
		}
	}
}

func TestOutputIsForTheServerThatWroteTheInput(t *testing.T) {
	for name, want := range map[string]string{
		"redis-2.8.rdb": "redis-2.8", "redis-4.0-preamble.aof": "redis-4.0", "redis-6.2-plain.aof": "redis-6.2",
		"redis-6.2.rdb": "redis-6.2", "redis-7.4-plain": "redis-7.4", "valkey-8.0-preamble": "valkey-8.0",
	} {
		in := openReal(t, redistest.Testdata(t, "servers/"+name))
		result, err := Convert([]*Input{in}, "", ConvertOptions{DryRun: true})
		if err != nil || result.Target != want || result.Shape != in.Shape {
			t.Errorf("%s: got %+v, %v; want its own shape for %s", name, result, err, want)
		}
	}
	for log, want := range map[string]string{
		logText("SET a 1", "HSET h f v", "ZADD z 1 gt"):         "redis-2.8",
		logText("HSET h f v g w"):                               "redis-4.0",
		logText("XADD x 1-1 MINID v"):                           "redis-5.0",
		logText("set a 1 pxat 5"):                               "redis-6.2",
		"#TS:5\r\n" + logText("SET a 1"):                        "redis-7.0",
		logText("HSET h f v", "HPEXPIREAT h 5 FIELDS 1 f"):      "redis-7.4",
		logText("EVAL redis.call('XADD','x','1-1','f','v') 0"):  "redis-5.0",
		dumpText("a") + logText("HPEXPIREAT h 5 FIELDS 1 f"):    "redis-7.4",
		`{"type":"string","db":0,"key":"a","value":"1"}` + "\n": "redis-2.8",
	} {
		if got := newDisk(t, tree{"in": log}).convert("out", ConvertOptions{}, "in").Target; got != want {
			t.Errorf("%q is written for %s, want %s", log, got, want)
		}
	}
}

func TestGuessBetweenRedisAndValkeyIsAWarning(t *testing.T) {
	either := logText("HSET h f v", "HPEXPIREAT h 5 FIELDS 1 f")
	d := newDisk(t, tree{"either": either, "old": logText("SET a 1"), "named": dumpText("a") + either})
	for _, c := range []struct {
		in    string
		opts  ConvertOptions
		warns bool
	}{
		{"either", ConvertOptions{Shape: ShapeRDB}, true},
		{"either", ConvertOptions{Shape: ShapeMixed}, true},
		{"either", ConvertOptions{Shape: ShapeAOF}, false},
		{"either", ConvertOptions{Shape: ShapeRDB, Target: "valkey-9"}, false},
		{"old", ConvertOptions{Shape: ShapeRDB}, false},
		{"named", ConvertOptions{Shape: ShapeRDB}, false},
	} {
		got := strings.Join(d.convert("out", c.opts, c.in).Warnings, "\n")
		if strings.Contains(got, "for redis-7.4, whose dumps only redis loads") != c.warns {
			t.Errorf("%s as %s for %q warns %q", c.in, c.opts.Shape, c.opts.Target, got)
		}
	}
}

func TestEveryTargetAndBackLosesOnlyWhatIsListed(t *testing.T) {
	for seed := range 2 {
		d := newDisk(t, tree{"log": logText(newWorkload(seed, 6).commands(1500, oldWrites, newWrites)...)})
		d.convert("source", ConvertOptions{Shape: ShapeRDB, Target: "redis-7.4"}, "log")
		for _, to := range target.All() {
			for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
				result := d.convert("there", ConvertOptions{Shape: shape, Target: to.String(), AllowLoss: true}, "source")
				d.convert("back", ConvertOptions{Shape: ShapeRDB, Target: "redis-7.4"}, "there")
				wantLosses := map[bool]int{false: 1}[to.Holds(rdb.FeatureStreams)] + map[bool]int{false: 1}[to.Holds(rdb.FeatureFieldExpiry)]
				if got := len(slices.DeleteFunc(slices.Clone(result.Losses), func(l Loss) bool { return l.Minor })); got != wantLosses {
					t.Errorf("seed %d: %s for %v lists %v", seed, shape, to, result.Losses)
				}
				if got, want := sumWithout(d, "back", nil, result.Losses), sumWithout(d, "source", result.Losses, result.Losses); got != want {
					t.Errorf("seed %d: %s for %v and back differs beyond %v", seed, shape, to, result.Losses)
				}
			}
		}
	}
}

// sumWithout leaves out the keys that dropped lists, and the facts that lost does.
func sumWithout(d disk, path string, dropped, lost []Loss) fingerprint.Sum {
	h, filter := fingerprint.Hasher{Ignore: replayTimes}, Filter{}
	if slices.ContainsFunc(dropped, func(l Loss) bool { return l.What == "streams" }) {
		filter.Types = []rdb.Type{rdb.TypeString, rdb.TypeList, rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash}
	}
	for _, loss := range lost {
		h.Ignore |= map[string]fingerprint.Kinds{
			"hash field expiry": fingerprint.Of(fingerprint.MemberExpiry),
			"stream counters":   fingerprint.Of(fingerprint.Counters, fingerprint.EntriesRead),
		}[loss.What]
	}
	d.feed(path, LoadOptions{}, filter.Wrap(&h))
	return h.Sum()
}

func TestLossNeedsConsent(t *testing.T) {
	d := newDisk(t, tree{"in": logText(
		"HSET h past 1 future 2 never 3", "HPEXPIREAT h 1000 FIELDS 1 past", "HPEXPIREAT h 4102444800000 FIELDS 1 future",
		"HSET gone f 1", "HPEXPIREAT gone 1000 FIELDS 1 f", "XADD x 1-1 f v",
	)})
	for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
		opts := ConvertOptions{Shape: shape, Target: "redis-4.0"}
		_, err := d.tryConvert(string(shape), opts, "in")
		if wantError(t, err, "hash field expiry (2 keys", "streams (1 key, first x", "--allow-loss"); !errors.Is(err, ErrRefused) || durable.Exists(d, string(shape)) {
			t.Fatalf("%v is no refusal, or left an output", err)
		}
		opts.AllowLoss = true
		if got := d.convert(string(shape), opts, "in"); got.Keys != 1 || len(got.Losses) != 2 {
			t.Errorf("got %+v", got)
		}
		d.holds(string(shape), "HSET h future 2 never 3")
	}
	if losses, err := Losses(d.open("in"), "redis-4.0"); len(losses) != 2 || err != nil {
		t.Errorf("Losses gives %v, %v", losses, err)
	}
}

func TestNewerStreamsKeepTheirPendingEntries(t *testing.T) {
	start := []string{"XADD x 1-1 f v", "XADD x 2-1 f v", "XGROUP CREATE x g 0", "XCLAIM x g released 0 1-1 2-1 TIME 0 RETRYCOUNT 3 FORCE JUSTID"}
	d := newDisk(t, tree{"in": logText(append(start, "XNACK x g FAIL IDS 1 2-1", "XCFGSET x IDMP-MAXSIZE 5")...)})
	for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
		d.convert("same", ConvertOptions{Shape: shape}, "in")
		if d.sum("same") != d.sum("in") {
			t.Errorf("%s for the same server differs", shape)
		}
		if got := d.convert("out", ConvertOptions{Shape: shape, Target: "valkey-8", AllowLoss: true}, "in").Losses; len(got) != 2 {
			t.Errorf("%s lists %v", shape, got)
		}
		d.holds("out", append(start, "XCLAIM x g released+ 0 2-1 TIME 0 RETRYCOUNT 3 JUSTID")...)
	}
}

func TestShapeGivesWayToTheTargetOnlyByDefault(t *testing.T) {
	d := newDisk(t, tree{"dir/a.manifest": "file base seq 1 type b\n", "dir/base": dumpText("a")})
	for name, want := range map[string]Shape{"redis-7.0": ShapeDir, "redis-6.2": ShapeMixed, "redis-3.2": ShapeAOF} {
		if got := d.convert(name, ConvertOptions{Target: name}, "dir"); got.Shape != want || len(got.Warnings) == 0 != (want == ShapeDir) {
			t.Errorf("for %s got %+v, want %s", name, got, want)
		}
	}
	_, err := d.tryConvert("out", ConvertOptions{Target: "redis-6.2", Shape: ShapeDir}, "dir")
	wantError(t, err, "redis-6.2 cannot load", "redis-7.0")
}

func TestCompressionFollowsTheSuffix(t *testing.T) {
	d := newDisk(t, tree{"in": logText("SET a 1")})
	for _, c := range [][3]string{{"o.gz", "", "gzip"}, {"o.zst", "", "zstd"}, {"o.lz4", "", "lz4"}, {"v.lz4", "valkey-9.2", "valkey-lz4"}} {
		d.convert(c[0], ConvertOptions{Shape: ShapeRDB, Target: c[1]}, "in")
		if _, err := Rewrite(d.open(c[0]), ConvertOptions{}); err != nil {
			t.Fatal(err)
		}
		if got := d.open(c[0]).Parts[0].Compression; got != c[2] {
			t.Errorf("%s has compression %q, want %q", c[0], got, c[2])
		}
		d.holds(c[0], "SET a 1")
	}
}

func TestDumpValuesAreCopiedRawAndReplicationStateIsNot(t *testing.T) {
	const plain = "\x00\x01k\x28aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa" // a writer would compress it
	d := newDisk(t, tree{"in": "REDIS0009\xfa\x07repl-id\x01x\xfa\x05ctime\x03123\xfe\x00" + plain + "\xff" + strings.Repeat("\x00", 8)})
	d.convert("out", ConvertOptions{Target: "valkey-9"}, "in")
	if out := d.read("out"); !strings.HasPrefix(out, "VALKEY080") || !strings.Contains(out, plain) ||
		strings.Contains(out, "repl-id") || !strings.Contains(out, "ctime\xc0\x7b") {
		t.Errorf("got %q", out)
	}
}

func TestDamageWithoutAChecksumGetsNone(t *testing.T) {
	badLZF := strings.Replace(dumpText("a", "z"), "z\x011", "z\xc3\x02\x0a\xe0\xff", 1)
	for content, says := range map[string]string{badLZF: "repair", dumpText("a", "b", "a"): "twice"} {
		for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
			_, err := newDisk(t, tree{"in": content}).tryConvert("out", ConvertOptions{Shape: shape}, "in")
			wantError(t, err, says)
		}
	}
}

// lyingDisk stores one text in place of another.
type lyingDisk struct {
	durable.FS
	from, to string
}

type lyingFile struct {
	durable.File
	disk lyingDisk
}

func (d lyingDisk) OpenFile(name string, flag int, perm fs.FileMode) (durable.File, error) {
	f, err := d.FS.OpenFile(name, flag, perm)
	return lyingFile{f, d}, err
}

func (f lyingFile) Write(p []byte) (int, error) {
	return f.File.Write(bytes.Replace(p, []byte(f.disk.from), []byte(f.disk.to), 1))
}

func TestOutputThatReadsBackWrongNeverAppears(t *testing.T) {
	files := tree{"in": logText("SET key value PXAT 4102444800000", "HSET h field 1", "HPEXPIREAT h 4102444811111 FIELDS 1 field",
		"XADD x 1-1 f v", "XGROUP CREATE x group 0", "XCLAIM x group owner 0 1-1 TIME 1700000000000 FORCE", "JSON.SET j $ text")}
	for shape, lies := range map[Shape][]string{
		ShapeAOF:   {"value", "4102444800000", "4102444811111", "owner", "1700000000000", "text"},
		ShapeMixed: {"value", "text"},
		ShapeDir:   {"field", "text", "type b"},
	} {
		for _, from := range lies {
			fsys := files.fs()
			in, err := Open(durable.WithFS(t.Context(), lyingDisk{fsys, from, from[:len(from)-1] + "9"}), "in", OpenOptions{})
			if err != nil {
				t.Fatal(err)
			}
			_, err = Convert([]*Input{in}, "out", ConvertOptions{Shape: shape})
			if left := slices.Collect(maps.Keys(fsys.Files())); !errors.Is(err, ErrRefused) || len(left) != 1 {
				t.Errorf("%s with a wrong %q: got %v, and files %q", shape, from, err, left)
			}
		}
	}
}

func TestDryRunWritesNothing(t *testing.T) {
	d := newDisk(t, tree{"in": logText("SET a 1", "SET a 2")})
	dry, err := Rewrite(d.open("in"), ConvertOptions{DryRun: true})
	if err != nil || d.Ops() != 0 {
		t.Fatalf("got %v after %d changes", err, d.Ops())
	}
	if d.convert("out", ConvertOptions{}, "in"); dry.Keys != 1 || dry.Size != int64(len(d.read("out"))) {
		t.Errorf("got %+v for %q", dry, d.read("out"))
	}
}

func TestExistingOutputAndInputsAreSafe(t *testing.T) {
	d := newDisk(t, tree{"in": logText("SET a 1"), "out": "precious"})
	if _, err := d.tryConvert("out", ConvertOptions{}, "in"); !errors.Is(err, os.ErrExist) || d.read("out") != "precious" {
		t.Errorf("got %v and %q", err, d.read("out"))
	}
	_, err := d.tryConvert("in", ConvertOptions{Force: true}, "in")
	wantError(t, err, "is an input")
}

func TestValkeysOwnLuaNameIsALossForRedis(t *testing.T) {
	d := newDisk(t, tree{"in": string(redistest.Encode("FUNCTION", "LOAD", "#!lua name=lib\nserver.register_function('f', function() end)"))})
	if got := d.convert("out", ConvertOptions{Shape: ShapeRDB}, "in").Target; got != "valkey-7.2" {
		t.Errorf("it is written for %s", got)
	}
	_, err := d.tryConvert("redis", ConvertOptions{Target: "redis-7.4"}, "out")
	wantError(t, err, "Valkey's additions to the Lua API")
}

func TestWarnings(t *testing.T) {
	d := newDisk(t, tree{
		"flushed": logText("SET k 1", "FLUSHALL", "RPUSH k a", "RPUSH k b"), "dump": dumpText("a"),
		"dir/a.manifest": twoIncrs, "dir/base": "#TS:5\r\n", "dir/a.1.incr.aof": logText("INCR a"), "dir/a.2.incr.aof": "#TS:20\r\n",
	})
	for _, c := range []struct {
		in, out string
		history History
		says    string
	}{
		{"flushed", "out", History{SkipCommands: []string{"FLUSHALL"}}, "offset 45: RPUSH fails on the data before it, and is passed over as on a server (2 such commands"},
		{"dump", "out", History{SkipCommands: []string{"FLUSHALL"}}, "no command fits"},
		{"flushed", "out.rdb.gz", History{}, "whatever its name suggests"},
		{"dir/a.1.incr.aof", "out", History{}, "name its directory"},
		{"dir", "outdir", History{Until: time.Unix(10, 0)}, "the last 1 command kept had no timestamp"},
	} {
		if got := d.convert(c.out, ConvertOptions{LoadOptions: LoadOptions{History: c.history}}, c.in).Warnings; len(got) != 1 || !strings.Contains(got[0], c.says) {
			t.Errorf("got %q, want one that says %q", got, c.says)
		}
	}
	_, err := Rewrite(d.open("dir/a.1.incr.aof"), ConvertOptions{})
	wantError(t, err, "Run 'redisx rewrite dir'")
}

func TestNewestDataIsKeptOrListedForEveryTarget(t *testing.T) {
	for _, c := range []struct {
		feature rdb.Feature
		input   string
		// rest is what is left for a target without the feature.
		rest []string
	}{
		{rdb.FeatureArrays, logText("ARSET a 5 x y", "ARINSERT a z"), nil},
		{rdb.FeaturePathHashes, logText("PHSET p /a FIELDS 1 f v"), nil},
		{rdb.FeatureMemberExpiry, logText("SADD s a b c", "SPEXPIREAT s 5 MEMBERS 1 a", "SPEXPIREAT s 4102444800000 MEMBERS 1 b"), []string{"SADD s b c"}},
		{rdb.FeatureNoEvict, logText("SET k 1", "BLESS SET k NO-EVICT"), []string{"SET k 1"}},
		{rdb.FeatureKeyMetadata, "REDIS0013\xfe\x00\xf3\x01abcd\x02\x07\x00\x00\x01k\x011\xff" + strings.Repeat("\x00", 8), []string{"SET k 1"}},
	} {
		d := newDisk(t, tree{"in": c.input})
		for _, to := range target.All() {
			for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
				result, err := d.tryConvert("out", ConvertOptions{Shape: shape, Target: to.String(), AllowLoss: true, Force: true}, "in")
				switch {
				case err != nil:
					t.Errorf("%v as %s for %v: %v", c.feature, shape, to, err)
				case to.Holds(c.feature) && (len(result.Losses) > 0 || d.sum("out") != d.sum("in")):
					t.Errorf("%v as %s for %v is not kept: %v", c.feature, shape, to, result.Losses)
				case !to.Holds(c.feature):
					if d.holds("out", c.rest...); len(result.Losses) != 1 || result.Losses[0].What != c.feature.String() {
						t.Errorf("%v as %s for %v lists %v", c.feature, shape, to, result.Losses)
					}
				}
			}
		}
	}
}

func TestFarFieldExpiryOfValkeyIsBroughtWithinReach(t *testing.T) {
	d := newDisk(t, tree{"in": "VALKEY080\xfe\x00\x16\x01h\x01\x01f\x01v\x01\x00\x00\x00\x00\x00\x01\x00\xff" + strings.Repeat("\x00", 8)})
	if got := d.convert("same", ConvertOptions{}, "in").Losses; len(got) > 0 {
		t.Errorf("got %v", got)
	}
	for shape, year := range map[Shape]string{ShapeRDB: "10889", ShapeAOF: "4199"} {
		if got := d.convert(string(shape), ConvertOptions{Shape: shape, Target: "redis-7.4", AllowLoss: true}, "in").Losses; len(got) != 1 || !strings.HasSuffix(got[0].What, year) {
			t.Errorf("%s lists %v", shape, got)
		}
	}
	d.holds("aof", "HSET h f v", "HPEXPIREAT h 70368744177663 FIELDS 1 f")
}

// A checksum shows that the bytes are as written, not that a server loads them.
func TestRepeatedKeyIsRefusedWhateverVouchesForTheInput(t *testing.T) {
	body := strings.TrimSuffix(dumpText("a", "b", "a"), strings.Repeat("\x00", 8))
	dump := string(binary.LittleEndian.AppendUint64([]byte(body), crc64.Update(0, []byte(body))))
	for name, content := range map[string]string{"dump": dump, "preamble": dump + logText("DEL b"), "gzip": compressed(t, "gzip", dump)} {
		d := newDisk(t, tree{"in": content})
		_, err := d.tryConvert("out", ConvertOptions{}, "in")
		if wantError(t, err, "key a of database 0", "--on-conflict"); !errors.Is(err, ErrRefused) || len(d.Files()) != 1 {
			t.Errorf("%s: got %v and %d files", name, err, len(d.Files()))
		}
		if _, err := d.tryConvert("out", ConvertOptions{OnConflict: ConflictFirst}, "in"); err != nil {
			t.Errorf("%s: the advice fails: %v", name, err)
		}
	}
	in, err := Open(t.Context(), "-", OpenOptions{Stdin: strings.NewReader(dump)})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	if _, err := Convert([]*Input{in}, "", ConvertOptions{DryRun: true}); !errors.Is(err, ErrRefused) {
		t.Errorf("from a pipe: got %v", err)
	}
}

func TestMemcachedFlagsOfDragonflyAreAListedLoss(t *testing.T) {
	flagged := func(name, flags string) string { return "\xdc\x02\x00\x00\x00" + flags + "\x00\x01" + name + "\x011" }
	keys := flagged("a", "abcd") + flagged("b", "\x00\x00\x00\x00") + flagged("c", "abcd")
	d := newDisk(t, tree{"in": "REDIS0009\xfa\x06df-ver\x03v1x\xfe\x00" + keys + "\xff" + strings.Repeat("\x00", 8)})
	_, err := d.tryConvert("out", ConvertOptions{}, "in")
	wantError(t, err, "Dragonfly memcached flags (2)", "--allow-loss")
	if result, err := d.tryConvert("out", ConvertOptions{AllowLoss: true}, "in"); err != nil || result.Keys != 3 {
		t.Errorf("got %+v, %v", result, err)
	}
}
