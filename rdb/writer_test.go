package rdb

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/intset"
)

func writableFormats() []Format {
	formats := []Format{{Valkey, 80}, {Valkey, 81}}
	for version := 6; version <= 17; version++ {
		formats = append(formats, Format{Redis, version})
	}
	return formats
}

func wantRefusal(t *testing.T, err error, feature Feature) {
	t.Helper()
	if refusal, ok := errors.AsType[*CannotHoldError](err); !ok || refusal.Feature != feature {
		t.Errorf("got %v, want a refusal of %v", err, feature)
	}
}

// withoutTypes drops what an old format cannot hold.
type withoutTypes struct {
	Sink
	format Format
}

func (s withoutTypes) Record(*Record) error { return nil }

func (s withoutTypes) BeginKey(key *Key) (Form, error) {
	if key.Type == TypeStream && !s.format.Holds(FeatureStreamCounters) {
		return FormSkip, nil
	}
	return s.Sink.BeginKey(key)
}

func TestRedisLoadsEveryVersionToTheSameData(t *testing.T) {
	for _, s := range dumps(t) {
		if !slices.Contains([]string{"redis-2.8.rdb", "redis-7.0.rdb"}, s.Name) {
			continue
		}
		all := load(t, s.file).State()
		noStreams := slices.DeleteFunc(slices.Clone(all), func(line string) bool { return strings.Contains(line, " stream ") })
		for version := 6; version <= 10; version++ {
			for _, form := range []Form{FormItems, FormBlocks} {
				var out bytes.Buffer
				w, err := NewWriter(&out, WriterOptions{Format: Format{Redis, version}, NoCompression: version == 8})
				must(t, err)
				must(t, errors.Join(copyFile(withoutTypes{inForm{w, form}, w.format}, s.file), w.Close()))
				want := all
				if version < 10 {
					want = noStreams
				}
				redistest.SameState(t, load(t, out.Bytes()).State(), want)
			}
		}
	}
}

func TestRedisLoadsStreamsInTheOldestLayout(t *testing.T) {
	for _, s := range dumps(t) {
		if s.Name == "redis-6.2.rdb" {
			file, err := convert(s.file, Format{Redis, 9}, FormItems)
			must(t, err)
			redistest.SameState(t, load(t, file).State(), load(t, s.file).State())
		}
	}
}

func TestConversionKeepsTheDataOrRefuses(t *testing.T) {
	for _, f := range fixtures {
		kept := 0
		for _, format := range writableFormats() {
			for _, form := range []Form{FormItems, FormBlocks, FormRaw} {
				file, err := convert(f.file(), format, form)
				if refusal, ok := errors.AsType[*CannotHoldError](err); ok && !format.Holds(refusal.Feature) {
					continue
				}
				if err != nil {
					t.Fatalf("%s to %v in form %d: %v", f.name, format, form, err)
				}
				kept++
				r, err := NewReader(bytes.NewReader(file), ReaderOptions{Deep: true})
				must(t, err)
				got := newTranscript()
				must(t, Copy(got, r))
				if !r.LoadableBy(format) || r.Header().Format != format {
					t.Errorf("%s to %v: the output needs another server", f.name, format)
				}
				if format.Holds(FeatureConsumerActivity) || !strings.Contains(f.want, "stream") {
					sameLines(t, got.lines, []string{f.want})
				}
			}
		}
		if (kept == 0) != strings.Contains(f.want, "opaque") {
			t.Errorf("%s was written %d times", f.name, kept)
		}
	}
}

func TestRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		format  Format
		feature Feature
	}{
		"module":              {Format{Redis, 7}, FeatureModules},
		"stream 1":            {Format{Redis, 8}, FeatureStreams},
		"stream 4":            {Format{Valkey, 81}, FeatureIdempotence},
		"stream 5":            {Format{Redis, 13}, FeatureReleasedEntries},
		"field expiry":        {Format{Redis, 11}, FeatureFieldExpiry},
		"metadata":            {Format{Redis, 12}, FeatureKeyMetadata},
		"array":               {Format{Redis, 13}, FeatureArrays},
		"member expiry":       {Format{Redis, 16}, FeatureNoEvict},
		"KeyDB set":           {Format{Redis, 9}, FeatureMemberExpiry},
		"path hash":           {Format{Valkey, 80}, FeaturePathHashes},
		"Valkey field expiry": {Format{Redis, 12}, FeatureServerData},
	} {
		f := fixtures[slices.IndexFunc(fixtures, func(f fixture) bool { return f.name == name })]
		_, err := convert(f.file(), c.format, FormRaw)
		wantRefusal(t, err, c.feature)
	}
	_, err := convert(dump("REDIS0010", "\xF5", str("#!lua")), Format{Redis, 9}, FormRaw)
	wantRefusal(t, err, FeatureFunctions)
	_, err = convert(dump("VALKEY080", key(22, "\x01", str("f", "v"), le64(1<<50))), Format{Redis, 12}, FormRaw)
	wantRefusal(t, err, FeatureFarExpiry)
	if _, err := NewWriter(io.Discard, WriterOptions{Format: Format{Redis, 5}}); !errors.Is(err, ErrUnsupported) {
		t.Errorf("RDB 5: %v", err)
	}
}

func TestCopyToTheSameFormatKeepsEveryByte(t *testing.T) {
	for _, s := range dumps(t) {
		format, _ := parseMagic(s.file[:magicSize])
		file, err := convert(s.file, format, FormRaw)
		must(t, err)
		// Function code before the keys is compressed anew, which changes the checksum.
		keys := s.file[keySpans(t, s.file)[0].start : len(s.file)-8]
		if !bytes.HasSuffix(file[:len(file)-8], keys) {
			t.Errorf("%s: %d bytes became %d others", s.Name, len(s.file), len(file))
		}
	}
	want := dump("REDIS0017", "\xFE\x00\xFC", le64(5), "\xF8\x09\xF1\xF3\x01name\x00", key(31, "\x01\x02", str("a", "bb", "1", "x")))
	got, err := convert(dump("REDIS0017", template7, "\xFC", le64(5), "\xF8\x09\xF1\xF3\x01name\x00", key(32, "\x07", str("1", "x"))), Format{Redis, 17}, FormRaw)
	must(t, err)
	if !bytes.Equal(got[:len(got)-8], want[:len(want)-8]) {
		t.Errorf("template hash with attributes:\n got %q\nwant %q", got, want)
	}
}

// value is a key and its elements, as a producer gives them.
type value struct {
	key      Key
	elements []Element
}

func (v *value) feed(dst Sink) error {
	if _, err := dst.BeginKey(&v.key); err != nil {
		return err
	}
	for i := range v.elements {
		if err := dst.Element(&v.elements[i]); err != nil {
			return err
		}
	}
	return dst.EndKey()
}

func item(name, text string) Element {
	return Element{Kind: ElementItem, Name: []byte(name), Value: []byte(text), Score: 0.1}
}

func block(entries ...string) Element { return Element{Kind: ElementListpack, Value: pack(entries...)} }

// noisy returns text that compresses to about half.
func noisy(n int) string {
	random, text := rand.New(rand.NewPCG(1, 1)), make([]byte, 0, n+32)
	for len(text) < n {
		text = fmt.Appendf(text, "%016x and then some more", random.Uint64())
	}
	return string(text[:n])
}

// boundaryItem has an entry of exactly 16383 bytes in a listpack.
var boundaryItem = strings.Repeat("x", 16378)

func keyspaceValues() []value {
	huge, random := noisy(5<<20), make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random)
	values := []value{
		{Key{Type: TypeString, Len: 1, HasExpiry: true, ExpireAt: 1 << 42, HasIdle: true}, []Element{item("", "12345")}},
		{Key{Type: TypeString, Len: 1, DB: 1}, []Element{item("", huge)}},
		{Key{Type: TypeString, Len: 1}, []Element{item("", string(random))}},
		{Key{Type: TypeList, Packed: true, Len: 3, Items: 6}, []Element{block("a", "-70000", boundaryItem), item("", huge[:300000]), block("b", "13")}},
		{Key{Type: TypeSet, Packed: true, Len: 1}, []Element{block("a", "1")}},
		{Key{Type: TypeSet, Packed: true, Len: 1}, []Element{{Kind: ElementIntset, Value: intset.Insert(intset.New(nil), 0, 7)}}},
		{Key{Type: TypeSet, Len: 1}, []Element{item("m", "")}},
		{Key{Type: TypeZSet, Packed: true, Len: 1}, []Element{block("a", "1.5")}},
		{Key{Type: TypeZSet, Len: 1}, []Element{item("m", "")}},
		{Key{Type: TypeHash, Packed: true, Len: 1}, []Element{block("f", huge[:200000], "g", "9223372036854775807")}},
		{Key{Type: TypeHash, Len: 1, MinMemberExpiry: 1}, []Element{item("f", "v")}},
		{Key{Type: TypeStream, Packed: true, Len: 1}, []Element{
			{Kind: ElementStreamNode, ID: StreamID{1, 0}, Value: pack(strings.Fields("1 0 1 f 0 2 0 0 v 4")...)},
			{Kind: ElementStreamState, Stream: StreamState{1, 1, StreamID{1, 0}, StreamID{1, 0}, StreamID{}, 1}},
			{Kind: ElementGroup, Name: []byte("g"), Group: Group{Pending: 1, Consumers: 1}},
			{Kind: ElementPending, ID: StreamID{1, 0}},
			{Kind: ElementConsumer, Name: []byte("c"), Consumer: Consumer{Pending: 1}},
			{Kind: ElementOwnedID, ID: StreamID{1, 0}},
		}},
		{Key{Type: TypeModule, Len: 1}, []Element{{Kind: ElementOpaque, Value: []byte(jsonID + "\x00")}}},
		{Key{Type: TypeArray, Len: 1}, []Element{item("", "v")}},
		{Key{Type: TypePathHash, Len: 1}, []Element{{Kind: ElementPath, Count: 1}, item("f", "v")}},
	}
	for i := range values {
		values[i].key.Name = fmt.Appendf(nil, "k%02d", i)
	}
	return values
}

func heldBy(f Format, values []value) []value {
	return slices.DeleteFunc(slices.Clone(values), func(v value) bool { return v.key.Type.Feature() != 0 && !f.Holds(v.key.Type.Feature()) })
}

// A forked child uses a new Writer, so there is no run to warm it up.
func TestWriterNeverAllocates(t *testing.T) {
	all := keyspaceValues()
	for _, format := range writableFormats() {
		values, records := heldBy(format, all), []Record{{Kind: RecordAux, Name: []byte("a")}, {Kind: RecordResizeDB}}
		var writers []*Writer
		for range 2 {
			w, err := NewWriter(io.Discard, WriterOptions{Format: Format{Redis, 10}, Trusted: true})
			must(t, err)
			writers = append(writers, w)
		}
		var err error
		allocations := testing.AllocsPerRun(1, func() {
			w := writers[0]
			writers = writers[1:]
			_ = w.Reset(io.Discard, WriterOptions{Format: format, Trusted: true}) // it is writable
			for i := range records {
				_ = w.Record(&records[i]) // errors stick
			}
			for i := range values {
				_ = values[i].feed(w)
			}
			err = w.Close()
		})
		if must(t, err); allocations != 0 {
			t.Errorf("%v: %v allocations", format, allocations)
		}
	}
}

func TestRedisLoadsLargeAndOddValues(t *testing.T) {
	values := slices.DeleteFunc(keyspaceValues(), func(v value) bool { return v.key.Type > TypeHash })
	want := newTranscript()
	var x Expander
	for _, v := range values {
		_, _ = want.BeginKey(&v.key)
		for i := range v.elements {
			must(t, x.Expand(want, v.key.Type, &v.elements[i]))
		}
		must(t, want.EndKey())
	}
	digests := map[string]bool{}
	for _, version := range []int{6, 7, 10} {
		var out bytes.Buffer
		w, err := NewWriter(&out, WriterOptions{Format: Format{Redis, version}})
		must(t, err)
		for i := range values {
			must(t, values[i].feed(w))
		}
		must(t, w.Close())
		sameLines(t, transcribe(t, out.Bytes()).lines, want.lines)
		client := load(t, out.Bytes())
		digests[client.Digest()] = true
		client.Must("SELECT", "1")
		if client.Must("GET", "k01").Str != string(values[1].elements[0].Value) || out.Len() > 5<<20 || w.Offset() != int64(out.Len()) {
			t.Errorf("RDB %d: the huge string is wrong or uncompressed in %d bytes", version, out.Len())
		}
	}
	if len(digests) != 1 {
		t.Errorf("the versions load differently: %v", digests)
	}
}

func TestBackLengthsFollowTheFormat(t *testing.T) {
	const wide, narrow = "x\x00\xFF\xFF\x81z", "x\x7F\xFF\x81z"
	file := dump("REDIS0013", key(18, "\x01\x02", str(string(pack(boundaryItem, "z")))))
	for _, step := range []struct {
		version int
		want    string
	}{{14, narrow}, {15, narrow}, {17, wide}, {15, narrow}, {12, wide}} {
		var out bytes.Buffer
		w, err := NewWriter(&out, WriterOptions{Format: Format{Redis, step.version}, NoCompression: true})
		must(t, err)
		must(t, errors.Join(copyFile(w, file), w.Close()))
		if file = out.Bytes(); !bytes.Contains(file, []byte(step.want)) {
			t.Errorf("RDB %d ends in %q", step.version, file[len(file)-20:])
		}
		sameLines(t, transcribe(t, file).lines, []string{"0 k list: " + boundaryItem + " z"})
	}
}

func TestWriterRejectsWhatWouldNotLoad(t *testing.T) {
	state := Element{Kind: ElementStreamState}
	entry := Element{Kind: ElementStreamEntry, ID: StreamID{1, 1}, Fields: [][]byte{nil, nil}}
	for name, v := range map[string]value{
		"too few items":       {Key{Type: TypeList, Len: 2}, []Element{item("", "a")}},
		"too many items":      {Key{Type: TypeSet, Len: 1}, []Element{item("a", ""), item("b", "")}},
		"no string":           {Key{Type: TypeString}, nil},
		"two strings":         {Key{Type: TypeString}, []Element{item("", "a"), item("", "b")}},
		"NaN":                 {Key{Type: TypeZSet, Len: 1}, []Element{{Kind: ElementItem, Score: math.NaN()}}},
		"unannounced expiry":  {Key{Type: TypeHash, Len: 1}, []Element{{Kind: ElementItem, ExpireAt: 5}}},
		"expiry before least": {Key{Type: TypeHash, Len: 1, MinMemberExpiry: 9}, []Element{{Kind: ElementItem, ExpireAt: 5}}},
		"negative database":   {Key{Type: TypeString, DB: -1}, []Element{item("", "a")}},
		"no stream state":     {Key{Type: TypeStream, Len: 1}, []Element{entry}},
		"repeated entry":      {Key{Type: TypeStream, Len: 2}, []Element{entry, entry, state}},
		"missing group":       {Key{Type: TypeStream}, []Element{{Kind: ElementStreamState, Stream: StreamState{Groups: 1}}}},
		"pending, no group":   {Key{Type: TypeStream}, []Element{state, {Kind: ElementPending}}},
	} {
		w, err := NewWriter(io.Discard, WriterOptions{Format: Format{Redis, 12}})
		must(t, err)
		if v.feed(w) == nil || w.Close() == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errMeter }

func TestWriteErrorsStickUntilReset(t *testing.T) {
	w, err := NewWriter(fullDisk{}, WriterOptions{Format: Format{Redis, 10}})
	must(t, err)
	if err := keyspaceValues()[2].feed(w); !errors.Is(err, errMeter) || !errors.Is(w.Close(), errMeter) {
		t.Errorf("got %v", err)
	}
	var out bytes.Buffer
	must(t, errors.Join(w.Reset(&out, WriterOptions{Format: Format{Valkey, 80}, NoChecksum: true}), w.Close()))
	if !bytes.Equal(out.Bytes(), dump("VALKEY080")) {
		t.Errorf("after Reset: %q", out.Bytes())
	}
}
