package rdb

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReadsEveryLayout(t *testing.T) {
	for _, f := range fixtures {
		t.Run(f.name, func(t *testing.T) {
			sameLines(t, transcribe(t, f.file()).lines, []string{f.want})
			for form := range FormRaw + 1 {
				for _, deep := range []bool{false, true} {
					r, err := NewReader(iotest.OneByteReader(bytes.NewReader(f.file())), ReaderOptions{Deep: deep})
					must(t, err)
					must(t, Copy(&transcript{form: form}, r))
				}
			}
		})
	}
}

func TestReadsRealFiles(t *testing.T) {
	for _, s := range dumps(t) {
		want := transcribe(t, s.file)
		if len(want.lines) != s.Keys {
			t.Errorf("%s: %d keys, want %d", s.Name, len(want.lines), s.Keys)
		}
		r, err := NewReader(iotest.DataErrReader(iotest.HalfReader(bytes.NewReader(s.file))), ReaderOptions{})
		must(t, err)
		got := newTranscript()
		must(t, Copy(got, r))
		sameLines(t, got.lines, want.lines)
		if !r.Checksummed() || r.Offset() != int64(len(s.file)) || !r.LoadableBy(r.Header().Format) {
			t.Errorf("%s: checksummed %v, offset %d", s.Name, r.Checksummed(), r.Offset())
		}
	}
}

// Values and names fall across many refills, and some exceed the buffer.
func TestElementsSurviveRefills(t *testing.T) {
	var body strings.Builder
	var want []string
	for i := range 60 {
		name := strings.Repeat(string(rune('A'+i)), 1+i*i*i*2%300000)
		value := strings.Repeat("0123456789"[i%10:], i*i*30)
		body.WriteString(str(name, value))
		want = append(want, name+"="+value)
	}
	file := dump("REDIS0009", key(4, "\x3C", body.String()))
	for _, form := range []Form{FormRaw, FormBlocks} {
		file, err := convert(file, Format{Redis, 9}, form)
		must(t, err)
		sameLines(t, transcribe(t, file).lines, []string{"0 k hash: " + strings.Join(want, " ")})
	}
}

func TestHandsOnWhatFollowsTheDump(t *testing.T) {
	file := dump("REDIS0009", key(0, str("v")))
	src := bytes.NewReader(append(slices.Clone(file), bytes.Repeat([]byte("log"), bufferSize)...))
	r, err := NewReader(src, ReaderOptions{Offset: 1000})
	must(t, err)
	got := newTranscript()
	must(t, Copy(got, r))
	rest, err := io.ReadAll(io.MultiReader(bytes.NewReader(r.Buffered()), src))
	must(t, err)
	if string(rest) != strings.Repeat("log", bufferSize) || r.Offset() != int64(1000+len(file)) || got.offsets[0] != 1009 {
		t.Errorf("%d bytes follow offset %d; key at %d", len(rest), r.Offset(), got.offsets[0])
	}
}

func TestNextSkipsUnreadElements(t *testing.T) {
	for _, f := range fixtures {
		r, err := NewReader(bytes.NewReader(dump(f.magic, f.records, "\x00", str("next", "v"))), ReaderOptions{Deep: true})
		must(t, err)
		var last string
		for rec, err := r.Next(); !errors.Is(err, io.EOF); rec, err = r.Next() {
			must(t, err)
			if rec.Kind == RecordKey {
				last = string(rec.Key.Name)
				_, err = r.NextElement()
				must(t, err)
			}
		}
		if last != "next" {
			t.Errorf("%s: the last key is %q", f.name, last)
		}
	}
}

func TestEmptyCollectionsAreNoKeys(t *testing.T) {
	got := transcribe(t, dump("REDIS0012", key(1, "\x00"), key(4, "\x00"), key(9, emptyZipmap), key(13, emptyZiplist),
		key(14, "\x01", emptyZiplist), key(16, emptyListpack), key(18, "\x02", emptyNode, emptyNode), key(25, le64(0), emptyListpack)))
	if len(got.lines) != 0 || len(got.records) != 8 {
		t.Errorf("keys %q, records %q", got.lines, got.records)
	}
}

func TestKeyDBExpiryWithoutAPlaceIsNotDropped(t *testing.T) {
	file := dump("REDIS0009", key(5, "\x01", str("m"), float(1)), subexpire("m", "7"))
	if got := transcribe(t, file).records; len(got) != 1 || !strings.Contains(got[0], `KeyDB member expiry in key "k"`) {
		t.Errorf("records %q", got)
	}
	_, err := convert(file, Format{Redis, 17}, FormRaw)
	wantRefusal(t, err, FeatureServerData)
}

func TestHeaderAndLoadability(t *testing.T) {
	v := key(0, str("v"))
	for _, c := range []struct {
		file           []byte
		want           Header
		loads, refuses Format
	}{
		{dump("REDIS0011", aux("valkey-ver", "8.0.1"), v), Header{Format{Redis, 11}, "valkey", "8.0.1"}, Format{Valkey, 80}, Format{Redis, 10}},
		{dump("REDIS0012", aux("redis-ver", "7.4.1"), v), Header{Format{Redis, 12}, "redis", "7.4.1"}, Format{Redis, 13}, Format{Valkey, 81}},
		{dump("VALKEY080", v), Header{Format: Format{Valkey, 80}}, Format{Valkey, 81}, Format{Redis, 17}},
		{dump("REDIS0009", aux("redis-ver", "6.3.4"), v), Header{Format{KeyDB, 9}, "keydb", "6.3.4"}, Format{Redis, 9}, Format{Redis, 8}},
		{dump(dragonfly, key(20, packed("x"))), Header{Format{Dragonfly, 9}, "dragonfly", ""}, Format{Redis, 11}, Format{Redis, 10}},
	} {
		r, err := NewReader(bytes.NewReader(c.file), ReaderOptions{})
		must(t, err)
		got := r.Header()
		must(t, Copy(Discard{}, r))
		if got != c.want || !r.LoadableBy(c.loads) || r.LoadableBy(c.refuses) {
			t.Errorf("got %+v, want %+v, loadable by %v and not by %v", got, c.want, c.loads, c.refuses)
		}
	}
}

func TestDamageIsNamedAndLocated(t *testing.T) {
	v12 := func(records ...string) []byte { return dump("REDIS0012", records...) }
	stream := func(parts ...string) []byte { return v12(key(21, parts...)) }
	node := func(entries string) string { return "\x01" + str(id16(1)) + packed(entries) }
	for _, c := range []struct {
		file  []byte
		class error
		says  string
	}{
		{[]byte("<html>403 Forbidden"), ErrCorrupt, "offset 0: not a dump"},
		{dump("REDIS0042"), ErrUnsupported, "RDB 42"},
		{dump("VALKEY082"), ErrUnsupported, "Valkey RDB 82"},
		{v12("\xFE\x00\x00", str("a", "1"), "\x63"), ErrCorrupt, "offset 16: unknown value type 99"},
		{v12("\uFFFD"), ErrCorrupt, "UTF-8"},
		{v12(key(28)), ErrCorrupt, "unknown value type 28"},
		{[]byte("REDIS0009\xFF12345678"), ErrChecksum, "offset 10: wrong checksum"},
		{v12("\x00\x81\x7F\xFF\xFF\xFF\xFF\xFF\xFF\xFF"), ErrCorrupt, "offset 10: string length"},
		{v12(key(0, "\x80\xFF\xFF\xFF\xFF")), ErrTruncated, `offset 12: key "k": unexpected end`},
		{v12(key(0, "\xC3\x02\x80\xFF\xFF\xFF\xFF")), ErrCorrupt, "LZF"},
		{v12(key(0, "\xC3\x02\x0A\xE0\xFF")), ErrCorrupt, "LZF"},
		{v12(key(1, "\x80\xFF\xFF\xFF\xFF")), ErrCorrupt, "does not start a length"},
		{v12("\xFC", le64(1)), ErrCorrupt, "between a key and its attributes"},
		{v12(key(6, jsonID)), ErrUnsupported, "release candidate"},
		{v12(key(7, jsonID, "\x09")), ErrCorrupt, "unknown kind 9"},
		{dump(dragonfly, "\xCA"), ErrUnsupported, "Dragonfly"},
		{v12(key(2, "\x03", str("1", "b"), "\xC0\x01")), ErrCorrupt, "duplicate member: number 3 repeats number 1"},
		{v12(key(4, "\x02", str("f", "1", "f", "2"))), ErrCorrupt, "duplicate field"},
		{v12(key(16, packed("f 1 f 2"))), ErrCorrupt, "duplicate field"},
		{v12(key(16, packed("f 1 g"))), ErrCorrupt, "no multiple of 2"},
		{v12(key(17, packed("a nan"))), ErrCorrupt, "not a number"},
		{v12(key(17, packed("a 2 b 1"))), ErrCorrupt, "out of order"},
		{v12(key(3, "\x01", str("a"), "\xFD")), ErrCorrupt, "not a number"},
		{v12(key(5, "\x01", str("a"), le64(-1))), ErrCorrupt, "not a number"},
		{v12(key(11, str("\x02\x00\x00\x00\x02\x00\x00\x00\x05\x00\x01\x00"))), ErrCorrupt, "out of order"},
		{v12(key(11, str("\x02\x00\x00\x00\x00\x00\x00\x00"))), ErrCorrupt, "empty"},
		{v12(key(18, "\x01\x03", str("x"))), ErrCorrupt, "unknown kind 3"},
		{v12(key(25, le64(1), packed("f v soon"))), ErrCorrupt, "not a time"},
		{v12(key(24, le64(1<<48), "\x01\x09", str("f", "v"))), ErrCorrupt, "out of range"},
		{stream(node("2 0 1 f 0 2 0 0 a 4")), ErrCorrupt, "entries that it declares"},
		{stream(node("1 0 1 f 0 2 0 0 a 5")), ErrCorrupt, "malformed"},
		{stream(node("1 0 9 f 0")), ErrCorrupt, "malformed"},
		{stream(node("2 0 1 f 0 2 1 0 a 4 2 0 0 b 4")), ErrCorrupt, "entry 1-0 is repeated or out of order"},
		{stream("\x00\x01\x01\x00\x00\x00\x00\x00\x00\x00"), ErrCorrupt, "holds none"},
		{stream(streamNodes, "\x02\x02\x00\x00\x00\x00\x00\x00\x00"), ErrCorrupt, "beyond its last id"},
		{stream(streamBody, groupHead, twoPending, "\x01", consumer("c", 1)), ErrCorrupt, "without a consumer"},
		{stream(streamBody, groupHead, twoPending, "\x01", consumer("c", 2)), ErrCorrupt, "not pending"},
		{stream(streamBody, groupHead, twoPending, "\x02", consumer("c", 1), consumer("d", 1)), ErrCorrupt, "two owners"},
		{stream(streamBody, groupHead, twoPending, "\x02", consumer("c", 1), consumer("c", 3)), ErrCorrupt, "duplicate consumer"},
		{stream(streamBody, groupHead, "\x02", strings.Repeat(id16(1)+le64(7)+"\x01", 2)), ErrCorrupt, "duplicate pending"},
		{stream(streamBody, "\x02", strings.Repeat(groupHead[1:]+"\x00\x00", 2)), ErrCorrupt, "duplicate consumer group"},
		{dump("REDIS0014", key(28, "\x02\x00", "\x01\x03", str("a"), "\x01\x03", str("b"))), ErrCorrupt, "index 1 is repeated"},
		{dump("REDIS0015", key(32, "\x07")), ErrCorrupt, "template 7 is not defined"},
		{dump("REDIS0015", template7, key(30, packed("7 1"))), ErrCorrupt, "1 values for 2 fields"},
		{dump("REDIS0016", key(33, "\x01", str(twoBits))), ErrCorrupt, "beyond its size"},
	} {
		for form := range FormRaw + 1 {
			err := copyFile(&transcript{form: form}, c.file)
			if !errors.Is(err, c.class) || asFormatError(err) == nil || !strings.Contains(err.Error(), c.says) {
				t.Errorf("form %d: got %v, want %v saying %q", form, err, c.class, c.says)
			}
		}
	}
}

func TestIOErrorsAreNotDamage(t *testing.T) {
	for _, f := range fixtures {
		for n := range len(f.file()) {
			r, err := NewReader(io.MultiReader(bytes.NewReader(f.file()[:n]), iotest.ErrReader(errMeter)), ReaderOptions{})
			if err == nil {
				err = Copy(newTranscript(), r)
			}
			if !errors.Is(err, errMeter) {
				t.Fatalf("%s after %d bytes: %v", f.name, n, err)
			}
		}
	}
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryFollowsNeitherClaimsNorValues(t *testing.T) {
	const items = 1 << 20
	list := dump("REDIS0009", key(1, num64(items), strings.Repeat(str("an item"), items)))
	keys, _ := stringKeys("k", 100000)
	for name, c := range map[string]struct {
		file []byte
		form Form
		want error
	}{
		"huge list":      {list, FormItems, nil},
		"huge raw list":  {list, FormRaw, nil},
		"skipped string": {dump("REDIS0009", key(0, str(strings.Repeat("x", 8<<20)))), FormSkip, nil},
		"many keys":      {dump("REDIS0009", keys), FormItems, nil},
		"claimed string": {dump("REDIS0009", key(0, "\x80\xFF\xFF\xFF\xFF")), FormItems, ErrTruncated},
		"claimed LZF":    {dump("REDIS0009", key(0, "\xC3", num64(1<<17), num64(10<<20), strings.Repeat("\xFF", 1<<17))), FormItems, ErrCorrupt},
		"claimed bitmap": {dump("REDIS0016", key(33, num64(1<<40), str(twoBits))), FormItems, ErrUnsupported},
	} {
		var err error
		if n := allocated(func() { err = copyFile(inForm{Discard{}, c.form}, c.file) }); n > 4*bufferSize || !errors.Is(err, c.want) {
			t.Errorf("%s: %d bytes allocated, error %v", name, n, err)
		}
	}
}
