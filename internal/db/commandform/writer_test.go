package commandform

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parseTarget(t *testing.T, name string) target.Target {
	t.Helper()
	parsed, err := target.Parse(name)
	must(t, err)
	return parsed
}

func copyDump(t *testing.T, dst rdb.Sink, path string) {
	t.Helper()
	dump, err := os.ReadFile(path)
	must(t, err)
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	must(t, err)
	must(t, rdb.Copy(dst, r))
}

func newKeyspace(t *testing.T) *keyspace.Keyspace {
	ks := keyspace.New()
	t.Cleanup(ks.Close)
	return ks
}

func record(t *testing.T, to target.Target, write func(*Writer)) []byte {
	t.Helper()
	var log bytes.Buffer
	out := aof.NewWriter(&log)
	w := NewWriter(out, to)
	defer w.Close()
	write(w)
	must(t, out.Flush())
	return log.Bytes()
}

// fill makes every type in every encoding, and streams in every odd state.
func fill(c *redistest.Client) {
	long := strings.Repeat("x", 70_000)
	for i := range 1200 {
		for _, line := range []string{"RPUSH list %d", "SADD set m%d", "HSET hash f%d 7", "ZADD zset 0.1%[1]d m%[1]d", "XADD log 1-1%04d n 5"} {
			c.Send(strings.Fields(fmt.Sprintf(line, i))...)
			_, _ = c.Read()
		}
	}
	for _, line := range []string{
		"SET plain 1", "SET timed v", "PEXPIREAT timed 4102444800000", "SADD ints 1 2", "SADD few a", "HSET small a 1",
		"ZADD scores inf a -inf b 1e-300 c", "PEXPIREAT list 4102444800001", "RPUSH list " + long + " last", "HSET hash " + long + " v",
		"XGROUP CREATE log g 0", "XREADGROUP GROUP g a COUNT 300 STREAMS log >", "XREADGROUP GROUP g b COUNT 2 STREAMS log >",
		"XGROUP CREATE log h 0", "XREADGROUP GROUP h a COUNT 9 STREAMS log >", "XGROUP CREATE log late $",
		"XREADGROUP GROUP g idle STREAMS log 0", "XTRIM log MAXLEN 1195", "XDEL log 1-10007 1-10301 1-11199",
		"XADD trimmed 5-1 a 1 a 2", "XADD trimmed 6-1 b 2", "XGROUP CREATE trimmed g 0", "XREADGROUP GROUP g c STREAMS trimmed >", "XTRIM trimmed MAXLEN 0",
		"XGROUP CREATE fresh g $ MKSTREAM", "XADD emptied MAXLEN 0 9-9 a b", "XADD ahead 1-1 a b", "XSETID ahead 7-7", "PEXPIREAT ahead 4102444800002",
		"SELECT 3", "SET elsewhere v", "SELECT 0",
	} {
		c.Must(strings.Fields(line)...)
	}
}

// streamViews returns all that a server of any release tells about the streams.
func streamViews(c *redistest.Client) (views []string) {
	for _, key := range []string{"log", "trimmed", "fresh", "emptied", "ahead"} {
		info := c.Must("XINFO", "STREAM", key)
		for _, field := range []string{"length", "last-generated-id", "max-deleted-entry-id", "entries-added", "recorded-first-entry-id"} {
			views = append(views, key+" "+field+" "+info.Field(field).String())
		}
		groups := c.Must("XINFO", "GROUPS", key)
		views = append(views, groups.String())
		for _, group := range groups.Elems {
			for _, p := range c.Must("XPENDING", key, group.Field("name").Str, "-", "+", "9999").Elems {
				views = append(views, fmt.Sprint(key, p.Elems[0], p.Elems[1], p.Elems[3]))
			}
		}
	}
	return views
}

// REDISX_OTHER_SERVER names another server to judge by, from Redis 5.0 on.
func TestRedisRebuildsTheData(t *testing.T) {
	options, hasState := redistest.Options{}, true
	if program := os.Getenv("REDISX_OTHER_SERVER"); program != "" {
		options.Command, hasState = []string{program}, false
		if extra := os.Getenv("REDISX_OTHER_ARGS"); extra != "" {
			options.Args = strings.Fields(extra)
		}
	}
	server := redistest.StartWith(t, options)
	source := server.Connect()
	fill(source)
	source.Must("SAVE")
	dump := filepath.Join(server.Dir, "dump.rdb")
	to, _ := target.ForRelease(target.Redis, source.Info("server")["redis_version"])
	ks := newKeyspace(t)
	copyDump(t, keyspace.NewLoader(ks), dump)

	for name, write := range map[string]func(*Writer){
		"keyspace": func(w *Writer) { must(t, w.Keyspace(ks, keyspace.SaveOptions{})) },
		"sink":     func(w *Writer) { copyDump(t, w, dump) },
	} {
		loading := options
		loading.Dir, loading.Args = t.TempDir(), append([]string{"--appendonly", "yes"}, options.Args...)
		must(t, os.WriteFile(filepath.Join(loading.Dir, "appendonly.aof"), record(t, to, write), 0o600))
		rebuilt := redistest.StartWith(t, loading).Connect()
		if got, want := rebuilt.Digest(), source.Digest(); got != want {
			t.Errorf("%s: digest is %s, want %s", name, got, want)
		}
		redistest.SameState(t, streamViews(rebuilt), streamViews(source))
		if hasState {
			redistest.SameState(t, rebuilt.State(), source.State())
		}
	}
}

func TestSamplesSurvive(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		if !strings.HasSuffix(sample.Path, ".rdb") {
			continue
		}
		t.Run(sample.Name, func(t *testing.T) {
			judge, original := loadOnOldestJudge(t, sample.Path)
			to := parseTarget(t, string(judge))
			path := filepath.Join(t.TempDir(), "commands.aof")
			must(t, os.WriteFile(path, record(t, to, func(w *Writer) { copyDump(t, w, sample.Path) }), 0o600))
			rebuilt := judge.Load(t, path)
			if got := rebuilt.KeyCount(); got != sample.Keys {
				t.Errorf("%d keys, want %d", got, sample.Keys)
			}
			redistest.SameState(t, rebuilt.State(), original.State())
		})
	}
}

func loadOnOldestJudge(t *testing.T, path string) (redistest.Judge, *redistest.Client) {
	for _, judge := range redistest.Judges[1:] { // from Redis 7.0 on
		if loaded, err := judge.TryLoad(t, path); err == nil {
			return judge, loaded
		}
	}
	t.Fatalf("no release loads %s", path)
	return "", nil
}

func put(t *testing.T, dst rdb.Sink, key rdb.Key, elements ...rdb.Element) {
	t.Helper()
	key.Len = rdb.UnknownLen
	_, err := dst.BeginKey(&key)
	must(t, err)
	for i := range elements {
		must(t, dst.Element(&elements[i]))
	}
	must(t, dst.EndKey())
}

var moduleValue = []byte("\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03\x05\x011\x00")

// newerData has what the installed Redis cannot make, with its commands.
var newerData = []struct {
	key      rdb.Key
	elements []rdb.Element
	server   string
	feature  rdb.Feature
	commands []string
}{
	{
		rdb.Key{Name: []byte("h"), Type: rdb.TypeHash},
		[]rdb.Element{{Kind: rdb.ElementItem, Name: []byte("f"), Value: []byte("v"), ExpireAt: 9}},
		"valkey-9", rdb.FeatureFieldExpiry, []string{"HSET h f v", "HPEXPIREAT h 9 FIELDS 1 f"},
	},
	{
		rdb.Key{Name: []byte("s"), Type: rdb.TypeSet},
		[]rdb.Element{{Kind: rdb.ElementItem, Name: []byte("m"), ExpireAt: 9}},
		"redis-8.12", rdb.FeatureMemberExpiry, []string{"SADD s m", "SPEXPIREAT s 9 MEMBERS 1 m"},
	},
	{
		rdb.Key{Name: []byte("pinned"), Type: rdb.TypeString, NoEvict: true, HasExpiry: true},
		[]rdb.Element{{Kind: rdb.ElementItem, Value: []byte("v")}},
		"redis-8.12", rdb.FeatureNoEvict, []string{"SET pinned v", "PEXPIREAT pinned 0", "BLESS SET pinned NO-EVICT"},
	},
	{
		rdb.Key{Name: []byte("a"), Type: rdb.TypeArray},
		[]rdb.Element{{Kind: rdb.ElementInsertIndex, Index: 4}, {Kind: rdb.ElementItem, Index: 1 << 63, Value: []byte("v")}},
		"redis-8.8", rdb.FeatureArrays, []string{"ARMSET a 9223372036854775808 v", "ARSEEK a 5"},
	},
	{
		rdb.Key{Name: []byte("p"), Type: rdb.TypePathHash},
		[]rdb.Element{
			{Kind: rdb.ElementPath, Name: []byte("/a")},
			{Kind: rdb.ElementItem, Name: []byte("f"), Value: []byte("1")},
			{Kind: rdb.ElementPath, Name: []byte("/b")},
			{Kind: rdb.ElementItem, Name: []byte("f"), Value: []byte("2")},
		},
		"valkey-9.2", rdb.FeaturePathHashes, []string{"PHSET p /a FIELDS 1 f 1", "PHSET p /b FIELDS 1 f 2"},
	},
	{
		rdb.Key{Name: []byte("x"), Type: rdb.TypeStream},
		[]rdb.Element{
			{Kind: rdb.ElementStreamEntry, ID: rdb.StreamID{Ms: 1}, Fields: [][]byte{[]byte("f"), []byte("v")}},
			{Kind: rdb.ElementStreamState, Stream: rdb.StreamState{Length: 1, EntriesAdded: 1, LastID: rdb.StreamID{Ms: 1}}},
			{Kind: rdb.ElementGroup, Name: []byte("g"), Group: rdb.Group{EntriesRead: -1}},
			{Kind: rdb.ElementPending, ID: rdb.StreamID{Ms: 1}, Pending: rdb.Pending{Deliveries: 4}},
			{Kind: rdb.ElementReleasedID, ID: rdb.StreamID{Ms: 1}},
			{Kind: rdb.ElementIdempotence, Idempotence: rdb.Idempotence{Duration: 5, MaxEntries: 6}},
			{Kind: rdb.ElementProducer, Name: []byte("p")},
			{Kind: rdb.ElementIdempotentID, Name: []byte("i"), ID: rdb.StreamID{Ms: 1}},
		},
		"redis-8.8", rdb.FeatureReleasedEntries,
		[]string{
			"XADD x 1-0 f v", "XGROUP CREATE x g 0-0", "XNACK x g FAIL IDS 1 1-0 FORCE RETRYCOUNT 4",
			"XCFGSET x IDMP-DURATION 5 IDMP-MAXSIZE 6", "XIDMPRECORD x p i 1-0",
		},
	},
}

func TestNewerData(t *testing.T) {
	for _, data := range newerData {
		ks := newKeyspace(t)
		put(t, keyspace.NewLoader(ks), data.key, data.elements...)
		want := redistest.Log(append([]string{"SELECT 0"}, data.commands...)...)
		for _, write := range []func(*Writer){
			func(w *Writer) { put(t, w, data.key, data.elements...) },
			func(w *Writer) { must(t, w.Keyspace(ks, keyspace.SaveOptions{})) },
		} {
			if got := record(t, parseTarget(t, data.server), write); !bytes.Equal(got, want) {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		err := NewWriter(aof.NewWriter(io.Discard), parseTarget(t, "redis-7.2")).Keyspace(ks, keyspace.SaveOptions{})
		if refusal, ok := errors.AsType[*rdb.CannotHoldError](err); !ok || refusal.Feature != data.feature || !bytes.Equal(refusal.Key, data.key.Name) {
			t.Errorf("key %s for Redis 7.2: got %v, want a refusal of %v", data.key.Name, err, data.feature)
		}
	}
}

func TestModuleDataIsRestored(t *testing.T) {
	to := parseTarget(t, "redis-8.6")
	for _, metadata := range []string{"", "\x01abcd\x02\x07\x00"} {
		key := rdb.Key{Name: []byte("j"), Type: rdb.TypeModule, Metadata: []byte(metadata)}
		value := rdb.Element{Kind: rdb.ElementOpaque, Value: moduleValue}
		encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: to.Format()})
		must(t, err)
		put(t, encoder, key, value)
		want := append(redistest.Log("SELECT 0"), redistest.Encode("RESTORE", "j", "0", string(encoder.Bytes()))...)
		if got := record(t, to, func(w *Writer) { put(t, w, key, value) }); !bytes.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestKeyspaceDoesNotAllocate(t *testing.T) {
	server := redistest.Start(t)
	source := server.Connect()
	fill(source)
	source.Must("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() end)")
	source.Must("SAVE")
	for _, name := range []string{"redis-8.12", "valkey-9.2"} {
		to, ks := parseTarget(t, name), newKeyspace(t)
		loader := keyspace.NewLoader(ks)
		copyDump(t, loader, filepath.Join(server.Dir, "dump.rdb"))
		ks.DB(0).Find([]byte("few")).Delete()
		ks.DB(0).Create([]byte("few"), rdb.TypeSet).Set().Add([]byte("packed"))
		put(t, loader, rdb.Key{Name: []byte("j"), Type: rdb.TypeModule}, rdb.Element{Kind: rdb.ElementOpaque, Value: moduleValue})
		for _, data := range newerData {
			if Holds(to, data.feature) {
				put(t, loader, data.key, data.elements...)
			}
		}
		// AllocsPerRun warms up with one run, which a forked child does not get.
		writers := []*Writer{NewWriter(aof.NewWriter(io.Discard), to), NewWriter(aof.NewWriter(io.Discard), to)}
		allocations := testing.AllocsPerRun(1, func() {
			must(t, writers[0].Keyspace(ks, keyspace.SaveOptions{}))
			writers = writers[1:]
		})
		if allocations != 0 {
			t.Errorf("%s: %v allocations", name, allocations)
		}
	}
}
