package screen

import (
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/words"
)

func TestEscapeIsReadBackByRedisQuoting(t *testing.T) {
	for key, want := range map[string]string{
		"user:1": "user:1", "café": "café", "": `""`, "a b": `"a b"`, `a"\`: `"a\"\\"`,
		"\x1b[2J\n": `"\x1b[2J\n"`, "\xff": `"\xff"`, "a\u202eb": `"a\xe2\x80\xaeb"`, "\u009b": `"\xc2\x9b"`,
	} {
		got := Escape(key)
		if back, _ := words.Split(got); got != want || len(back) != 1 || back[0] != key {
			t.Errorf("Escape(%q) = %s, read back as %q; want %s", key, got, back, want)
		}
	}
}

func TestShellWord(t *testing.T) {
	for path, want := range map[string]string{"a/b.rdb": "a/b.rdb", "my dump": "'my dump'", "it's": `'it'\''s'`, "$(x)": "'$(x)'", "-f": "./-f", "-": "-"} {
		if got := ShellWord(path); got != want {
			t.Errorf("ShellWord(%q) = %s, want %s", path, got, want)
		}
	}
}

func TestTableShortensTextAndKeepsNumbers(t *testing.T) {
	table := NewTable("KEY", ">SIZE", "TYPE")
	table.Add("a-rather-long-key-name", "1,234,567", "hash")
	table.Add("b\x1b", "7", "set")
	for width, want := range map[int]string{
		0:  "KEY                          SIZE  TYPE\na-rather-long-key-name  1,234,567  hash\nb\\x1b                           7  set\n",
		27: "KEY              SIZE  TYPE\na-rather-…  1,234,567  hash\nb\\x1b               7  set\n",
	} {
		var got strings.Builder
		if err := table.PrintWithin(&got, width); err != nil || got.String() != want {
			t.Errorf("width %d: %v\n%s\nwant\n%s", width, err, &got, want)
		}
	}
}
