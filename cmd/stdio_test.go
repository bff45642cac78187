package cmd

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

const oneKeyDump = "REDIS0009\xfe\x00\x00\x01k\x01v\xff\x00\x00\x00\x00\x00\x00\x00\x00"

func runPiped(stdout io.Writer, args ...string) error {
	root := NewRoot()
	root.SetArgs(args)
	root.SetIn(strings.NewReader(oneKeyDump))
	root.SetOut(stdout)
	root.SetErr(io.Discard)
	return root.Execute()
}

func TestStandardInputIsNamedOnlyOnce(t *testing.T) {
	for _, name := range []string{"check", "convert", "diff", "export", "inspect", "keys", "memory", "restore"} {
		if err := runPiped(io.Discard, name, "-", "-"); err == nil || !strings.Contains(err.Error(), "only once") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestAReportThatCannotBeWrittenIsAnError(t *testing.T) {
	for _, line := range []string{
		"check -", "rdb-check -", "aof-check -", "repair --dry-run -", "inspect -", "digest -", "keys -", "get - k",
		"export -", "memory -", "convert --dry-run -", "split --dry-run --shards 2 -",
	} {
		if err := runPiped(fullDisk{}, strings.Fields(line)...); !errors.Is(err, syscall.ENOSPC) && !errors.Is(err, errCannotRun) || exitStatus(err) != exitCannotRun {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func TestRepairCompressesBySuffix(t *testing.T) {
	out := filepath.Join(t.TempDir(), "mended.rdb.gz")
	if err := runPiped(io.Discard, "repair", "-", "-o", out); err != nil {
		t.Fatal(err)
	}
	if got, err := os.ReadFile(out); err != nil || !strings.HasPrefix(string(got), "\x1f\x8b") {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestARepeatedKeyHasNoDigest(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in")
	if err := os.WriteFile(path, []byte(strings.Replace(oneKeyDump, "\xff", "\x00\x01k\x01w\xff", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := runPiped(io.Discard, "digest", path); exitStatus(err) != exitFound {
		t.Errorf("got %v", err)
	}
}
