//go:build unix

package cmd

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// TestManualExamples runs the console blocks that use the samples, page by page,
// and demands the output that they show. A line of three dots stands for any lines.
func TestManualExamples(t *testing.T) {
	pages, err := filepath.Glob("../docs/commands/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("the manual has no pages: %v", err)
	}
	ran := 0
	for _, page := range append(pages, "../README.md", "../docs/memory.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		var examples []string
		for _, block := range regexp.MustCompile("(?s)```console(\n.*?)\n```").FindAllStringSubmatch(string(text), -1) {
			if strings.Contains(block[1], "testdata/") {
				examples = append(examples, strings.Split(block[1], "\n$ ")[1:]...)
			}
		}
		runExamples(t, page, examples)
		ran += len(examples)
	}
	if ran == 0 {
		t.Error("the manual has no examples")
	}
}

func runExamples(t *testing.T, page string, examples []string) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(redistest.Testdata(t, ""))); err != nil {
		t.Fatal(err)
	}
	for _, example := range examples {
		line, shown, _ := strings.Cut(example+"\n", "\n")
		shell := exec.Command("sh", "-c", strings.Replace(line, "go run ./cmd/redisx", "redisx", 1))
		shell.Dir = dir
		// The output decides, as some examples end with status 1.
		printed, _ := shell.CombinedOutput()
		pattern := strings.ReplaceAll(regexp.QuoteMeta(shown), `\.\.\.`+"\n", `(.*\n)*`)
		if !regexp.MustCompile("^" + pattern + "$").Match(printed) {
			t.Errorf("%s\nprints\n%s\nand %s shows\n%s", line, printed, page, shown)
		}
	}
}
