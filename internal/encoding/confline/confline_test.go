package confline

import (
	"slices"
	"testing"
)

func TestSplit(t *testing.T) {
	for line, want := range map[string][]string{
		" a\tb \r\n":            {"a", "b"},
		`"a b\x41\n\"\xg" ''`:   {"a bA\n\"xg", ""},
		`'it\'s \n' pre"fix a"`: {`it's \n`, "prefix a"},
		`"open`:                 nil,
		`"a"b`:                  nil,
	} {
		if got, ok := Split(line); ok != (want != nil) || !slices.Equal(got, want) {
			t.Errorf("Split(%q) = %q, %v", line, got, ok)
		}
	}
}

func TestQuoteIsUndoneBySplit(t *testing.T) {
	for b := range 256 {
		word := string([]byte{byte(b), 'x', byte(b)})
		if got, _ := Split(Quote(word)); !slices.Equal(got, []string{word}) {
			t.Errorf("%q came back as %q", word, got)
		}
	}
}

func TestDecode(t *testing.T) {
	for _, saved := range []string{"é\n", "\xef\xbb\xbfé\n", "\xff\xfe\xe9\x00\n\x00", "\xfe\xff\x00\xe9\x00\n"} {
		if text, encoding := Decode([]byte(saved)); string(text) != "é\n" || (encoding == "") != (saved == "é\n") {
			t.Errorf("Decode(%q) = %q, %q", saved, text, encoding)
		}
	}
}
