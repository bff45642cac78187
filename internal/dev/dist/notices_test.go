package main

import (
	"strings"
	"testing"
)

func TestNoticesFollowWhatIsLinked(t *testing.T) {
	text, err := notices(nil)
	if err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]bool{
		"== Go: LICENSE\n\nCopyright 2009 The Go Authors": true,
		"== github.com/spf13/cobra v":                     true,
		": zstd/internal/xxhash/LICENSE.txt":              true,
		"== github.com/rogpeppe/go-internal":              false, // only tests use it
		"== github.com/redis/go-redis":                    false,
	} {
		if strings.Contains(string(text), part) != want {
			t.Errorf("the notices have %q: %v, want %v", part, !want, want)
		}
	}
	empty := t.TempDir()
	if err := (tree{}).addNotices("bare", empty, empty); err == nil {
		t.Error("a module without a licence passes")
	}
}
