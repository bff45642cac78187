// Package promise lets tests hold what users rely on against a recorded list.
// Its own tests cover the exported API and the files that redisx has written;
// those of package cmd cover commands, flags and JSON fields.
package promise

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

// Keep compares lines with the record at path. A recorded line that is gone
// always fails. A new one fails until REDISX_PROMISE=1 adds it to the record.
func Keep(t testing.TB, path string, lines []string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		t.Fatal(err)
	}
	recorded := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range recorded {
		if !slices.Contains(lines, line) {
			t.Errorf("removed or changed, though %s promises it: %s", path, line)
		}
	}
	if os.Getenv("REDISX_PROMISE") == "1" {
		all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(recorded, lines))))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range lines {
		if !slices.Contains(recorded, line) {
			t.Errorf("new; run 'make promise' to add it to %s for good: %s", path, line)
		}
	}
}
