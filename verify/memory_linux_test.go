//go:build !race

package verify

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

// inOwnProcess runs a test again in a child, which may lower its limits for good.
func inOwnProcess(t *testing.T) bool {
	t.Helper()
	const marker = "REDISX_TEST_CHILD"
	if os.Getenv(marker) != "" {
		return true
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), marker+"=1")
	if said, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v: %.2000s", err, said)
	}
	return false
}

// allowData lets the process map so much more for its data.
func allowData(t *testing.T, size uint64) {
	t.Helper()
	status, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		t.Fatal(err)
	}
	var limit unix.Rlimit
	pages, err := strconv.ParseUint(strings.Fields(string(status))[5], 10, 64)
	err = errors.Join(err, unix.Getrlimit(unix.RLIMIT_DATA, &limit))
	limit.Cur = pages*uint64(os.Getpagesize()) + size
	if err := errors.Join(err, unix.Setrlimit(unix.RLIMIT_DATA, &limit)); err != nil {
		t.Fatal(err)
	}
}

func TestLackOfMemoryIsAnError(t *testing.T) {
	if !inOwnProcess(t) {
		return
	}
	dir := t.TempDir()
	open := func(name string, content []byte) *mixed.Input {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = in.Close() })
		return in
	}
	var commands []string
	for db := range 16 {
		commands = append(commands, fmt.Sprint("SELECT ", db), "SET k v", "ZADD z 1 m")
	}
	log, dump := open("log", redistest.Log(commands...)), open("dump", []byte("REDIS0009\x00\x01k\x01v\xff\x00\x00\x00\x00\x00\x00\x00\x00"))
	out := filepath.Join(dir, "out")

	allowData(t, 150<<20)
	var digester Digester
	if err := log.Feed(&digester); err != nil || digester.Keys() != 32 {
		t.Fatalf("keys in each of 16 databases: %v", err)
	}

	// This is less than slabs leave to the Go heap.
	for name, call := range map[string]func() error{
		"Feed":    func() error { return log.Feed(new(Digester)) },
		"Check":   func() error { _, err := Check(log, CheckOptions{}); return err },
		"Diff":    func() error { _, err := Diff(dump, log, DiffOptions{}); return err },
		"Losses":  func() error { _, err := mixed.Losses(log, "redis-6.2"); return err },
		"Convert": func() error { _, err := mixed.Convert([]*mixed.Input{log}, out, mixed.ConvertOptions{}); return err },
		"Rewrite": func() error { _, err := mixed.Rewrite(log, mixed.ConvertOptions{}); return err },
		"Repair":  func() error { _, err := mixed.Repair(t.Context(), log.Path, out, mixed.RepairOptions{}); return err },
	} {
		allowData(t, 23<<20)
		err := call()
		if left, _ := os.ReadDir(dir); !errors.Is(err, mixed.ErrOutOfMemory) || len(left) != 2 {
			t.Errorf("%s: %v, leaving %v", name, err, left)
		}
	}
}
