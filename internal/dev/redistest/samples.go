package redistest

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Sample is an input written by a real server, and what Redis 7.4 loads from it.
type Sample struct {
	Name, Path string
	Keys       int
	Digest     string
}

// startDir is read before any test can change directory.
var startDir, _ = os.Getwd()

// Testdata returns the absolute path of name in the project's testdata.
func Testdata(t testing.TB, name string) string {
	t.Helper()
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(dir, "testdata", filepath.FromSlash(name))
		}
	}
	t.Fatalf("no go.mod above %s", startDir)
	return ""
}

// Samples returns the rows of testdata/expected.tsv.
func Samples(t testing.TB) []Sample {
	t.Helper()
	table, err := os.ReadFile(Testdata(t, "expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	var samples []Sample
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Fields(row)
		keys, err := strconv.Atoi(cells[1])
		if err != nil {
			t.Fatal(err)
		}
		samples = append(samples, Sample{Name: filepath.Base(cells[0]), Path: Testdata(t, cells[0]), Keys: keys, Digest: cells[2]})
	}
	return samples
}
