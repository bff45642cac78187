package terminal

import (
	"testing"

	"github.com/redisx/redisx/internal/encoding/confline"
)

func TestEscapeIsReadBackByRedisQuoting(t *testing.T) {
	for key, want := range map[string]string{
		"user:1": "user:1", "café": "café", "": `""`, "a b": `"a b"`, `a"\`: `"a\"\\"`,
		"\x1b[2J\n": `"\x1b[2J\n"`, "\xff": `"\xff"`, "a\u202eb": `"a\xe2\x80\xaeb"`, "\u009b": `"\xc2\x9b"`,
	} {
		got := Escape(key)
		if back, _ := confline.Split(got); got != want || len(back) != 1 || back[0] != key {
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
