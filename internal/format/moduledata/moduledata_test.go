package moduledata

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/rdblength"
	"github.com/redisx/redisx/rdb"
)

var samples = []string{"valkey-json", "timeseries", "vectorset", "redisbloom"}

func storedValues(t testing.TB, sample string) map[string][]byte {
	t.Helper()
	dump, err := os.ReadFile(redistest.Testdata(t, "modules/"+sample+"/dump.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err != nil {
		t.Fatal(err)
	}
	values := map[string][]byte{}
	for e, err := range r.Entries() {
		if err != nil {
			t.Fatal(err)
		}
		if e.Type == rdb.TypeModule {
			values[e.Name] = e.Rest[0].Value
		}
	}
	return values
}

// words flattens a reply, with each number in one spelling.
func words(reply json.RawMessage) (flat []string) {
	var list []json.RawMessage
	var text string
	switch {
	case string(reply) == "null":
		return []string{""}
	case json.Unmarshal(reply, &list) == nil:
		for _, item := range list {
			flat = append(flat, words(item)...)
		}
		return flat
	case json.Unmarshal(reply, &text) == nil:
		return []string{text}
	}
	return []string{string(reply)}
}

func sameWord(a, b string) bool {
	x, errX := strconv.ParseFloat(a, 64)
	y, errY := strconv.ParseFloat(b, 64)
	return strings.EqualFold(a, b) || errX == nil && errY == nil && x == y
}

func (v *Value) parameter(name string) string {
	return v.Parameters[slices.IndexFunc(v.Parameters, func(p Parameter) bool { return p.Name == name })].Text
}

// answer gives the words of the reply to a command, with "?" for those that the
// view leaves out, and false for a command that needs the module's hashing or maths.
func (v *Value) answer(args []string) (reply []string, known bool) {
	say := func(format string, values ...any) {
		reply = append(reply, strings.Split(fmt.Sprintf(format, values...), "|")...)
	}
	p := v.parameter
	element := func() *Element {
		return &v.Elements[slices.IndexFunc(v.Elements, func(e Element) bool { return string(e.Name) == args[2] })]
	}
	switch args[0] {
	case "JSON.GET":
		reply = []string{string(v.Document)}
	case "TS.RANGE":
		for point := range v.Points {
			say("%d|%v", point.Time, point.Value)
		}
	case "TS.INFO":
		say("?|%d|?|?|?|?|?|%s|?|%d|?|%s|?|%s|?|%s|?", v.Count, p("retention"), len(v.chunks), p("chunk_size"), p("chunk_type"), p("duplicate_policy"))
		for _, label := range v.Labels {
			say("%s|%s", label.Name, label.Value)
		}
		say("?|%s|?", v.Source)
		for _, rule := range v.Rules {
			say("%s|%d|%s|%d", rule.Destination, rule.Bucket, rule.Aggregator, rule.Alignment)
		}
		say("?|%s|?|%s", p("ignore_max_time_diff"), p("ignore_max_val_diff"))
	case "VCARD":
		say("%d", v.Count)
	case "VDIM":
		say("%s", p("dimension"))
	case "VGETATTR":
		reply = []string{string(element().Attributes)}
	case "VEMB":
		for component := range v.Vector(element()) {
			say("%v", float64(component))
		}
		return reply, len(args) == 3
	case "BF.INFO":
		say("?|%s|?|?|?|%s|?|%d|?|%s", p("capacity"), p("filters"), v.Count, strings.TrimPrefix(p("expansion"), "0"))
	case "CF.INFO":
		say("?|?|?|%s|?|%s|?|%d|?|%s|?|%s|?|%s|?|%s", p("buckets"), p("filters"), v.Count, p("deleted"), p("bucket_size"), p("expansion"), p("max_iterations"))
	case "CMS.INFO":
		say("?|%s|?|%s|?|%d", p("width"), p("depth"), v.Count)
	case "TOPK.INFO":
		say("?|%s|?|%s|?|%s|?|%s", p("k"), p("width"), p("depth"), p("decay"))
	case "TOPK.LIST":
		for _, item := range v.Top {
			say("%s|%d", item.Name, item.Count)
		}
	case "TDIGEST.MIN", "TDIGEST.MAX":
		say("%s", p(strings.ToLower(args[0][len("TDIGEST."):])))
	default:
		return nil, false
	}
	return reply, true
}

func TestDecodedValuesEqualTheServersReplies(t *testing.T) {
	for _, sample := range samples {
		text, err := os.ReadFile(redistest.Testdata(t, "modules/"+sample+"/expected.json"))
		var expected struct {
			Live map[string][][2]json.RawMessage
		}
		if err != nil || json.Unmarshal(text, &expected) != nil {
			t.Fatal(sample, err)
		}
		values := storedValues(t, sample)
		if len(values) != len(expected.Live) {
			t.Errorf("%s: %d values, want %d", sample, len(values), len(expected.Live))
		}
		for key, exchanges := range expected.Live {
			v, compared := Decode(values[key]), 0
			if v == nil {
				t.Fatalf("%s: %s stays opaque", sample, key)
			}
			for _, exchange := range exchanges {
				got, known := v.answer(words(exchange[0]))
				if !known {
					continue
				}
				compared++
				want := words(exchange[1])
				if !slices.EqualFunc(got, want, func(a, b string) bool { return a == b || v.Kind != JSON && (a == "?" || sameWord(a, b)) }) {
					t.Errorf("%s: %s\n got %q\nwant %q", sample, words(exchange[0]), got, want)
				}
			}
			if compared == 0 {
				t.Errorf("%s: nothing of %s was compared", sample, key)
			}
		}
	}
}

// item is one item as a module saves it.
type item []byte

func u(n uint64) item { return rdblength.Append([]byte{tagUnsigned}, n) }
func s(x string) item { return appendString(nil, []byte(x)) }
func d(f float64) item {
	return binary.LittleEndian.AppendUint64([]byte{tagDouble}, math.Float64bits(f))
}

func build(name string, version uint64, items ...item) []byte {
	var id uint64
	for _, c := range name {
		id = id<<6 | uint64(strings.IndexRune("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_", c))
	}
	return append(append(rdblength.Append(nil, id<<10|version), slices.Concat(items...)...), tagEnd)
}

func cbor(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return build(JSONType, 4, s(string(data)))
}

var documents = []struct {
	stored []byte
	want   string
	count  int64
}{
	{AppendJSON(nil, []byte(` { } `)), ` { } `, 0},
	{AppendJSON(nil, []byte(`["a,]",[1,2]]`)), `["a,]",[1,2]]`, 2},
	{build(JSONType, 2, s(`[1]`), u(0)), `[1]`, 1},
	{build(JSONType, 2, s(`7`), u(1), s("index"), s("$")), `7`, 1},
	{
		build(JSONType, 0, u(32), u(2), u(128), s("a\n"), u(64), u(5), u(1), u(4), d(2), u(8), u(math.MaxUint64), u(16), s("1"), u(2), s("é"), u(128), s("b"), u(32), u(0)),
		`{"a\n":[null,2.0,-1,true,"é"],"b":{}}`, 2,
	},
	// The numbers are those of RFC 8949's table of examples.
	{cbor("a2 6161 01 6162 87 3903e7 f93e00 fa47c35000 fb7e37e43c8800759c f4 f6 1bffffffffffffffff"), `{"a":1,"b":[-1000,1.5,100000.0,1e300,false,null,18446744073709551615]}`, 2},
	{cbor("85 d840 4201ff d84d 42feff d855 44cdcc8c3f d854 42003e da00010000 42c03f"), `[[1,255],[-2],[1.1],[1.5],[1.5]]`, 5},
}

func TestEveryVersionOfJSON(t *testing.T) {
	for _, doc := range documents {
		if v := Decode(doc.stored); v == nil || string(v.Document) != doc.want || v.Count != doc.count {
			t.Errorf("got %+v, want %s", v, doc.want)
		}
	}
}

func TestTheUnknownStaysOpaque(t *testing.T) {
	for name, stored := range map[string][]byte{
		"later version":   build(JSONType, 5, s("1")),
		"unused version":  build(JSONType, 1, s("1")),
		"unknown type":    build("Something", 3, s("1")),
		"one item more":   build(JSONType, 3, s("1"), u(0)),
		"one byte more":   append(build(JSONType, 3, s("1")), 0),
		"no JSON":         build(JSONType, 3, s("{")),
		"no UTF-8":        build(JSONType, 3, s("\"\xff\"")),
		"CBOR goes on":    cbor("01 01"),
		"unknown tag":     cbor("d841 420001"),
		"number as name":  cbor("a1 01 01"),
		"huge array":      cbor("9b7fffffffffffffff"),
		"deep array":      cbor(strings.Repeat("81", 1e6) + "01"),
		"huge expansion":  build(JSONType, 3, item{tagString, stringLZF, 1, length64, 0x7f, 0, 0, 0, 0, 0, 0, 0, 0}),
		"huge vector set": build("vectorset", 0, u(4), u(1<<62), u(1), u(0)),
	} {
		if v := Decode(stored); v != nil {
			t.Errorf("%s: decoded as %+v", name, v)
		}
	}
}

func TestSeriesOfTheFirstVersions(t *testing.T) {
	v := Decode(build("TSDB-TYPE", 0, s("k"), u(10), u(256), u(1), s("a"), s("b"), u(0), u(3), u(1), d(1), u(15), d(2), u(20), d(3)))
	if got := slices.Collect(v.Points); !slices.Equal(got, []Point{{15, 2}, {20, 3}}) || v.Count != 2 {
		t.Errorf("got %v", got)
	}
}

func TestIndexNames(t *testing.T) {
	rule := slices.Concat(s("HASH\x00"), u(1), s("user:\x00"), u(0), u(1), s("lang\x00"), u(0), u(0), d(1), u(0), u(0))
	items := []item{
		u(1), u(2),
		s("users\x00"), u(8 | 256), u(3),
		s("bio\x00"), u(0), u(1), u(0), u(0), u(0), d(1),
		s("v\x00"), u(1), s("$.v\x00"), u(16), u(0), u(0), u(16), u(0), u(0), u(4), u(1), u(0),
		s("tags\x00"), u(0), u(8), u(0), u(0), u(0), s(","),
		rule, u(1), s("the"), u(1), s("car"), u(1), s("~1"), u(0), u(1), s("people\x00"),
		s("bare\x00"), u(0), u(0), rule, u(0), u(0),
	}
	if names, _ := IndexNames(build(indexType, 24, items...)); fmt.Sprintf("%s", names) != "[users bare]" {
		t.Errorf("got %q", names)
	}
	for _, aux := range [][]byte{build(indexType, 99, items...), build(indexType, 24, items[:len(items)-1]...), build("scdtype00", 24, items...)} {
		if names, understood := IndexNames(aux); understood {
			t.Errorf("guessed %q", names)
		}
	}
}

func TestMapTextsChangesOnlyTexts(t *testing.T) {
	for _, sample := range samples[1:] {
		for key, stored := range storedValues(t, sample) {
			v := Decode(stored)
			changed := Decode(v.MapTexts(func(text Text) []byte { return bytes.ToUpper(text.Bytes) }))
			if changed == nil || changed.Count != v.Count || !slices.Equal(changed.Parameters, v.Parameters) {
				t.Fatalf("%s: got %+v", key, changed)
			}
			for i, text := range changed.texts {
				if !bytes.Equal(text.Bytes, bytes.ToUpper(v.texts[i].Bytes)) {
					t.Errorf("%s: %q became %q", key, v.texts[i].Bytes, text.Bytes)
				}
			}
		}
	}
}

func TestFind(t *testing.T) {
	for name, want := range map[string]string{
		"json": "JSON", "ReJSON": "JSON", "rejson-rl": "JSON", "timeseries": "TimeSeries", "bf": "Bloom", "TopK-TYPE": "Bloom",
		"search": "Search", "vectorset": "VectorSet", "other": "",
	} {
		if m, found := Find(name); m.Name != want || found != (want != "") {
			t.Errorf("%s: got %q", name, m.Name)
		}
	}
}

func TestDamageNeverPanics(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var all [][]byte
	for _, doc := range documents {
		all = append(all, doc.stored)
	}
	for _, sample := range samples {
		for _, stored := range storedValues(t, sample) {
			all = append(all, stored)
		}
	}
	slices.SortFunc(all, bytes.Compare)
	for _, stored := range all {
		for at := range stored {
			if Decode(stored[:at]) != nil {
				t.Fatalf("the first %d bytes of %q decode", at, stored)
			}
			damaged := bytes.Clone(stored)
			damaged[at] = byte(random.Uint32())
			for range Strings(damaged) {
				continue
			}
			if v := Decode(damaged); v != nil {
				for range v.Parts {
					continue
				}
			}
		}
	}
}
