package housekeeping

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

var tree = os.DirFS("../../..")

// files returns the project's files that end in suffix, by path.
func files(t *testing.T, suffix string) map[string]string {
	t.Helper()
	found := map[string]string{}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (path.Base(name)[0] == '.' || slices.Contains([]string{"bin", "dist"}, name)):
			return fs.SkipDir
		case entry.IsDir() || !strings.HasSuffix(name, suffix):
			return nil
		}
		text, err := fs.ReadFile(tree, name)
		found[name] = string(text)
		return err
	})
	if err != nil || len(found) == 0 {
		t.Fatalf("no %s files: %v", suffix, err)
	}
	return found
}
