//go:build unix

package cmd

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestInterruptLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	cmd := exec.Command("redisx", "repair", "-", "-o", "out")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "TMPDIR="+dir)
	stdin, err := cmd.StdinPipe()
	if err := errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	defer stdin.Close()
	// The pipe stays open, so the output stays unfinished.
	if _, err := stdin.Write(bytes.Repeat(redistest.Log("SET a 1"), 20_000)); err != nil {
		t.Fatal(err)
	}
	files := func() []string {
		names, _ := filepath.Glob(filepath.Join(dir, "*"))
		return names
	}
	redistest.Eventually(t, "a temporary file", func() bool { return len(files()) > 0 })
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 143 || len(files()) > 0 {
		t.Errorf("%v, left %q", err, files())
	}
}

func TestClosedPipeEndsQuietly(t *testing.T) {
	r, w, err := os.Pipe()
	if err := errors.Join(err, r.Close()); err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	var stderr bytes.Buffer
	cmd := exec.Command("redisx", "inspect", redistest.Testdata(t, "servers/redis-7.0.rdb"))
	cmd.Stdout, cmd.Stderr = w, &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 141 || stderr.Len() > 0 {
		t.Errorf("%v: %s", err, &stderr)
	}
}
