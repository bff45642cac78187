package aof

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

const line = "file a seq 1 type b\n"

var manifests = map[string]string{ // the text, and a word of the error
	line:                                "",
	"# note\nTYPE i x y File a SEQ 1\n": "",
	"file a seq 1 type b\r\n":           "",
	"file \"b c\\x21\" seq 1 type i startoffset 5\nfile 'a' seq 9 type b\nfile gone seq 1 type h\n": "",
	"\xef\xbb\xbf" + line:      "",
	"":                         "empty",
	line + "\n":                "",
	"file a seq 1 type b":      "",
	"file a seq 1 type\n":      "expected",
	"file \"a seq 1 type b\n":  "quotes",
	"file ../a seq 1 type b\n": "path",
	"file c\\a seq 1 type b\n": "path",
	"file a seq 0 type b\n":    "seq",
	"file a seq 1 type x\n":    "type",
	line + line:                "second base",
	"file a seq 2 type i\nfile a seq 2 type i\n":                "rise",
	"file a seq 1 type b x " + strings.Repeat("y", 1024) + "\n": "longer",
}

func TestManifestRules(t *testing.T) {
	for text, want := range manifests {
		_, err := ParseManifest([]byte(text))
		if (err == nil) != (want == "") || err != nil && (!errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), want)) {
			t.Errorf("%.60q: %v, want %q", text, err, want)
		}
	}
}

func TestRedisAgreesOnManifests(t *testing.T) {
	for text := range manifests {
		dir := t.TempDir()
		for name, content := range map[string]string{"a": log("SET a 1"), "b c!": "", DefaultName + ManifestSuffix: text} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		m, err := ParseManifest([]byte(text))
		if _, refusal := redistest.TryLoad(t, dir); (refusal == nil) != (err == nil && m.Refusal == "") {
			t.Errorf("%.60q: we say %v, Redis says %v", text, err, refusal)
		}
	}
}

func TestPartNames(t *testing.T) {
	for _, part := range []Part{NewBase("my.log", 12, true), NewBase("my.log", 1, false), NewIncr("my.log", 3)} {
		if name, got, ok := ParsePartName(part.Name); !ok || name != "my.log" || !reflect.DeepEqual(got, part) {
			t.Errorf("%s: %q, %+v", part.Name, name, got)
		}
	}
	for _, name := range []string{"a.1.incr.rdb", "a.01.incr.aof", "a.1.incr.aof.bak", "dump.rdb"} {
		if _, _, ok := ParsePartName(name); ok {
			t.Errorf("%s is taken for a part", name)
		}
	}
}

func FuzzManifest(f *testing.F) {
	for text := range manifests {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := ParseManifest(data)
		if err != nil {
			return
		}
		for _, part := range m.Parts {
			if filepath.Dir(filepath.Join("dir", part.Name)) != "dir" {
				t.Fatalf("%q leaves its directory", part.Name)
			}
		}
		text, err := m.MarshalText()
		if err != nil && strings.Contains(err.Error(), "longer") {
			return // escapes have lengthened a line
		}
		if again, err := ParseManifest(text); err != nil || !reflect.DeepEqual(again.Parts, m.Parts) {
			t.Fatalf("%q was written as %q: %v", data, text, err)
		}
	})
}
