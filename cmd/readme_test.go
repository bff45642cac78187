//go:build unix

package cmd

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/redistest"
)

// TestReadmeExamples runs the console blocks of the README in order, and demands
// the output that they show. A line of three dots stands for any lines.
func TestReadmeExamples(t *testing.T) {
	readme, err := os.ReadFile("../README.md")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(redistest.Testdata(t, ""))); err != nil {
		t.Fatal(err)
	}
	var examples []string
	for _, block := range regexp.MustCompile("(?s)```console(\n.*?)\n```").FindAllStringSubmatch(string(readme), -1) {
		examples = append(examples, strings.Split(block[1], "\n$ ")[1:]...)
	}
	if len(examples) == 0 {
		t.Fatal("the README has no examples")
	}
	for _, example := range examples {
		line, shown, _ := strings.Cut(example+"\n", "\n")
		shell := exec.Command("sh", "-c", strings.Replace(line, "go run ./cmd/redisx", "redisx", 1))
		shell.Dir = dir
		// The output decides, as some examples end with status 1.
		printed, _ := shell.CombinedOutput()
		pattern := strings.ReplaceAll(regexp.QuoteMeta(shown), `\.\.\.`+"\n", `(.*\n)*`)
		if !regexp.MustCompile("^" + pattern + "$").Match(printed) {
			t.Errorf("%s\nprints\n%s\nand the README shows\n%s", line, printed, shown)
		}
	}
}
