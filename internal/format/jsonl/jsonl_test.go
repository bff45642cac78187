package jsonl

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

func read(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func export(h rdb.Header, feed func(rdb.Sink) error) (string, error) {
	var text strings.Builder
	out := writebehind.New(&text)
	w := NewWriter(out)
	err := errors.Join(w.Header(h), feed(w), w.End(), out.Flush())
	return text.String(), err
}

func exportDump(dump string) (string, error) {
	r, err := rdb.NewReader(strings.NewReader(dump), rdb.ReaderOptions{Deep: true})
	if err != nil {
		return "", err
	}
	return export(r.Header(), func(w rdb.Sink) error { return rdb.Copy(w, r) })
}

// normalize reads an export and writes it again.
func normalize(text string) (string, error) {
	r, err := NewReader(iotest.HalfReader(strings.NewReader(text)))
	if err != nil {
		return "", err
	}
	return export(r.Header(), r.Copy)
}

// toDump writes an export in a format, or with the zero format in its own.
func toDump(text string, format rdb.Format) (string, error) {
	r, err := NewReader(strings.NewReader(text))
	if err != nil {
		return "", err
	}
	if format.Version == 0 {
		format = r.Header().Format
	}
	var dump strings.Builder
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: format})
	if err != nil {
		return "", err
	}
	if err = r.Copy(w); err == nil {
		err = w.Close()
	}
	return dump.String(), err
}

func TestEveryFieldSurvivesADump(t *testing.T) {
	for _, name := range []string{"every", "valkey"} {
		want := read(t, "testdata/"+name+".jsonl")
		dump, err := toDump(want, rdb.Format{})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := exportDump(dump); err != nil || got != want {
			t.Errorf("%v\ngot  %s\nwant %s", err, got, want)
		}
	}
}

func TestOpaqueValuesAreKept(t *testing.T) {
	const line = `{"db":0,"key":"cron","type":"opaque","encoding":"","value":{"base64":"AQI="}}`
	if got, err := normalize(line); err != nil || !strings.Contains(got, line) {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestRedisLoadsTheSameData(t *testing.T) {
	paths, _ := filepath.Glob(redistest.Testdata(t, "servers/redis-[2-7].[0-8]*.rdb"))
	loaded := 0
	for _, path := range paths {
		original, err := redistest.TryLoad(t, path)
		if err != nil {
			continue // too new for this server
		}
		text, err := exportDump(read(t, path))
		if err != nil {
			t.Fatal(err)
		}
		dump, err := toDump(reserialize(t, text, ""), rdb.Format{Version: 10})
		back := filepath.Join(t.TempDir(), "back.rdb")
		if err = errors.Join(err, os.WriteFile(back, []byte(dump), 0o600)); err != nil {
			t.Fatal(err)
		}
		redistest.SameState(t, redistest.Load(t, back).State(), original.State())
		loaded++
	}
	if loaded == 0 {
		t.Fatal("no sample was loaded")
	}
}

// reserialize does what jq does: it makes every number a float and sorts the fields.
func reserialize(t *testing.T, text, indent string) string {
	t.Helper()
	var out strings.Builder
	e := json.NewEncoder(&out)
	e.SetIndent("", indent)
	for line := range strings.Lines(text) {
		var object map[string]any
		if err := json.Unmarshal([]byte(line), &object); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		if err := e.Encode(object); err != nil {
			t.Fatal(err)
		}
	}
	return out.String()
}

func asUTF16(text string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(byteOrderMark + text)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

func TestToolsAndEditorsLoseNothing(t *testing.T) {
	want := read(t, "testdata/every.jsonl")
	for name, text := range map[string]string{
		"mark and CRLF":   byteOrderMark + strings.ReplaceAll(want, "\n", "\r\n"),
		"CR line ends":    strings.ReplaceAll(want, "\n", "\r"),
		"infinities":      strings.NewReplacer(`"inf"`, "Infinity", `"-inf"`, "-Infinity").Replace(want),
		"blank lines":     "\n \n" + strings.ReplaceAll(want, "\n", " \n\n\t"),
		"no last newline": strings.TrimSpace(want),
		"sorted fields":   reserialize(t, want, ""),
		"indented":        reserialize(t, want, "  "),
		"UTF-16LE":        asUTF16(want, false),
		"UTF-16BE":        asUTF16(want, true),
		"escaped":         strings.NewReplacer("😀", `\ud83d\uDE00`, "/", `\/`, "é", `\u00e9`).Replace(want),
		"floats":          strings.ReplaceAll(want, "4102444800000", "4.1024448e+12"),
		"notes and nulls": strings.ReplaceAll(want, `{"db":0,`, `{"_note":[{}],"ttl":null,`),
	} {
		if got, err := normalize(text); err != nil || got != want {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestLinesWrittenByHand(t *testing.T) {
	for text, want := range map[string]string{
		`{"key":7,"type":"hash","value":{"a":1,"base64":"x"}}`:                                                   `{"db":0,"key":"7","type":"hash","value":[{"name":"a","value":"1"},{"name":"base64","value":"x"}]}`,
		`{"key":"z","type":"zset","packed":true,"value":[{"member":"b","score":1},{"member":"a","score":"-0"}]}`: `[{"member":"a","score":"-0"},{"member":"b","score":1}],"packed":true}`,
		`{"key":"l","type":"list","value":[]}`:                                                                   `"schema":1}` + "\n" + `{"type":"end"}`,
		`{"key":"s","type":"stream","value":{"entries":[{"id":"3-1","fields":[{"name":"a","value":"b"}]}]}}`:     `"last_id":"3-1","max_deleted_id":"0-0","entries_added":1,"groups":[]`,
	} {
		if got, err := normalize(text); err != nil || !strings.Contains(got, want) {
			t.Errorf("%s gives %s, %v", text, got, err)
		}
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	const good = `{"key":"ok","type":"string","value":"v"}` + "\n"
	key := func(kind, rest string) string { return `{"key":"k","type":"` + kind + `",` + rest + `}` }
	group := func(rest string) string {
		return key("stream", `"value":{"groups":[{"name":"g","last_id":"0-0",`+rest+`}]}`)
	}
	for line, want := range map[string]string{
		`hello`:                            `not JSON at byte 1: found "hello", want a JSON object`,
		`{"key":"k","type":"string"`:       `the line ends inside its object`,
		`{"key":"k`:                        `found the end of the line, want the rest of a string`,
		`{"key":"k",}`:                     `want the name of a field`,
		`{}, {}`:                           `want the end of the line`,
		`{"key":"k"}`:                      `field "type" is missing`,
		`{"a":` + strings.Repeat("[", 1e5): `nested more than 32 deep`,
		strings.TrimSpace(good):            `key "ok": repeated key: line 1 has it too`,

		key("text", `"value":""`):                                               `"type" has "text", want a type`,
		key("string", `"db":-1,"value":""`):                                     `"db" has -1, want a number from 0 to 2147483647`,
		key("string", `"expires_at":1,"value":""`):                              `key "k": unknown field "expires_at"`,
		key("string", `"expire_at":1.5,"value":""`):                             `want a whole number`,
		key("string", `"expire_at":9223372036854776000,"value":0`):              `in quotes, as tools round`,
		key("string", `"expire_at":"9223372036854775808"`):                      `fits 64 bits`,
		key("string", `"value":"a","value":"b"`):                                `"value" is given twice`,
		key("string", `"value":1.10`):                                           `has 1.10, want it in quotes`,
		key("string", `"value":null`):                                           `has null, want a value`,
		key("string", `"value":"caf`+"\xe9"+`"`):                                `not valid UTF-8`,
		key("string", `"value":"\udc80"`):                                       `half a character`,
		key("string", `"value":{"base64":"!"}`):                                 `want base64`,
		key("string", `"metadata":{"base64":"AQ=="},"value":""`):                `"metadata" is damaged`,
		key("module", `"value":"abc"`):                                          `not a module's value`,
		key("list", `"value":"abc"`):                                            `want an array`,
		key("set", `"value":["a",{"base64":"YQ=="}]`):                           `repeated member "a"`,
		key("zset", `"value":[{"member":"a","score":"nan"}]`):                   `"score" has "nan"`,
		key("zset", `"value":[{"member":"a"}]`):                                 `field "score" is missing`,
		key("hash", `"value":{"a":"1","a":"2"}`):                                `repeated field "a"`,
		key("array", `"value":[{"index":2,"value":""},{"index":2,"value":""}]`): `index 2 is repeated`,
		key("stream", `"value":{"entries":[{"id":"1-0"}]}`):                     `has no fields`,
		group(`"pending":[{"id":"1-0"}]`):                                       `1 pending entries that are neither`,
		group(`"consumers":[{"name":"c","pending":["1-0"]}]`):                   `1-0 is not pending`,
		`{"type":"module_aux","value":"abc"}`:                                   `"value" is damaged`,
	} {
		_, err := normalize(good + "\n" + line + "\n" + `{"type":"end"}`)
		if !errors.Is(err, rdb.ErrCorrupt) || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %s", line, err, want)
		}
	}
	if _, err := normalize(`{"type":"header","schema":2,"new":1}`); !errors.Is(err, rdb.ErrUnsupported) {
		t.Errorf("a newer schema gives %v", err)
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	text := strings.TrimSpace(read(t, "testdata/every.jsonl"))
	for n := 1; n < len(text); n += 1 + n/600 {
		if _, err := normalize(text[:n]); !errors.As(err, new(*LineError)) {
			t.Fatalf("cut at %d: %v", n, err)
		}
	}
}

func TestStringsAgreeWithTheStandardLibrary(t *testing.T) {
	pieces := []string{"a", "plain text ", `"`, `\`, "\n", "\x00", "\x1f", " ", "~", "\x7f", "é", "\u0085", "\u2028", "\ufffd", "😀", "\xff", "\xc3"}
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 3000 {
		var data []byte
		count, choices := random.IntN(20), len(pieces)-2*(round%2)
		if round < 4 {
			count = 3 * piece
		}
		for range count {
			data = append(data, pieces[random.IntN(choices)]...)
		}
		var text bytes.Buffer
		w := NewWriter(writebehind.New(&text))
		w.fresh = true
		w.bytes("", data)
		var got string
		var wrapped struct{ Base64 []byte }
		err := w.out.Flush()
		if utf8.Valid(data) {
			err = errors.Join(err, json.Unmarshal(text.Bytes(), &got))
		} else {
			err = errors.Join(err, json.Unmarshal(text.Bytes(), &wrapped))
			got = string(wrapped.Base64)
		}
		if err != nil || got != string(data) || bytes.ContainsAny(text.Bytes(), "\x7f\u0085\u2028") {
			t.Fatalf("%.100q gives %.100q, %v", data, text.Bytes(), err)
		}
	}
}

func TestWritingAKeyAllocatesNothing(t *testing.T) {
	lines := slices.Collect(strings.Lines(read(t, "testdata/every.jsonl")))
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, `"module":`) }) // decoding does
	dump, err := toDump(strings.Join(lines, ""), rdb.Format{})
	if err != nil {
		t.Fatal(err)
	}
	w := NewWriter(writebehind.New(io.Discard))
	pass := func(sink rdb.Sink) float64 {
		return testing.AllocsPerRun(20, func() {
			w.out.B = w.out.B[:0]
			r, err := rdb.NewReader(strings.NewReader(dump), rdb.ReaderOptions{})
			if err = errors.Join(err, rdb.Copy(sink, r)); err != nil {
				t.Fatal(err)
			}
		})
	}
	if writing, reading := pass(w), pass(&measure{}); writing > reading {
		t.Errorf("%v allocations, of which the reader makes %v", writing, reading)
	}
}

// FuzzReader demands that whatever is accepted is written the same way again,
// and makes a dump that reads back.
func FuzzReader(f *testing.F) {
	for line := range strings.Lines(read(f, "testdata/every.jsonl") + read(f, "testdata/valkey.jsonl")) {
		f.Add(line)
	}
	f.Add(asUTF16(`{"key":"😀","type":"hash","value":{"a":1}}`, false))
	f.Fuzz(func(t *testing.T, text string) {
		once, err := normalize(text)
		if err != nil {
			if !errors.As(err, new(*LineError)) {
				t.Fatalf("error has no line: %v", err)
			}
			return
		}
		if twice, err := normalize(once); err != nil || twice != once {
			t.Fatalf("%v\n%s\n%s", err, once, twice)
		}
		dump, err := toDump(text, rdb.Format{Version: 17})
		if errors.As(err, new(*rdb.CannotHoldError)) {
			return
		}
		if err == nil {
			_, err = exportDump(dump)
		}
		if err != nil {
			t.Fatalf("accepted, yet no sound dump: %v", err)
		}
	})
}
