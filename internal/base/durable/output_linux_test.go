package durable_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/dev/redistest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inTempDir(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in", []byte("old"), 0o600))
}

func stat(t *testing.T, name string) fs.FileInfo {
	info, err := os.Lstat(name)
	must(t, err)
	return info
}

func TestNothingIsReplacedUnasked(t *testing.T) {
	inTempDir(t)
	late, err := durable.Create(durable.OS, "late", durable.Options{})
	must(t, errors.Join(err, os.WriteFile("late", nil, 0o600), os.Symlink("in", "link")))
	lateErr := late.Commit()
	_, dirErr := durable.CreateDir(durable.OS, "late", durable.Options{Force: true})
	for want, err := range map[string]error{
		"late already exists": lateErr,
		"already exists":      write(durable.Create(durable.OS, "in", durable.Options{})),
		"is an input":         write(durable.Create(durable.OS, "link", durable.Options{Force: true, Inputs: []string{"in"}})),
		"late is a file":      dirErr,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if names, _ := filepath.Glob("*"); !slices.Equal(names, []string{"in", "late", "link"}) || stat(t, "late").Size() != 0 {
		t.Errorf("left %q", names)
	}
}

func TestOutputIsNoMoreReadableThanItsInputs(t *testing.T) {
	inTempDir(t)
	defer syscall.Umask(syscall.Umask(0o022))
	for mode, want := range map[fs.FileMode]fs.FileMode{0o400: 0o600, 0o640: 0o640, 0o777: 0o644} {
		must(t, os.Chmod("in", mode))
		must(t, durable.WriteFile(durable.OS, mode.String(), nil, durable.Options{Inputs: []string{"in"}}))
		if got := stat(t, mode.String()).Mode(); got != want {
			t.Errorf("input %v: output %v, want %v", mode, got, want)
		}
	}
}

func TestReplaceKeepsLinkModeOwnerAndEveryBackup(t *testing.T) {
	inTempDir(t)
	must(t, errors.Join(os.Chmod("in", 0o664), os.Symlink("in", "link")))
	if os.Geteuid() == 0 {
		must(t, os.Chown("in", 1234, 1234))
	}
	owner := stat(t, "in").Sys().(*syscall.Stat_t).Uid
	must(t, write(durable.Replace(durable.OS, "link")))
	must(t, write(durable.Replace(durable.OS, "link")))
	for name, want := range map[string]string{"in": "new", "in.bak": "old", "in.bak.2": "new"} {
		got, err := os.ReadFile(name)
		if info := stat(t, name); err != nil || string(got) != want || info.Mode() != 0o664 || info.Sys().(*syscall.Stat_t).Uid != owner {
			t.Errorf("%s: %q, %v, %v", name, got, info.Mode(), err)
		}
	}
	if stat(t, "link").Mode()&fs.ModeSymlink == 0 {
		t.Error("the link was replaced")
	}
}

func TestFilesOfARunningServerAreBusy(t *testing.T) {
	server := redistest.Start(t, "--appendonly", "yes")
	server.Connect().Must("SAVE")
	names := []string{filepath.Join(server.Dir, "dump.rdb")}
	for _, part := range []string{"1.incr.aof", "1.base.rdb", "manifest"} {
		names = append(names, filepath.Join(server.Dir, "appendonlydir/appendonly.aof."+part))
	}
	for _, name := range names {
		if _, err := durable.Replace(durable.OS, name); !errors.As(err, new(*durable.BusyError)) || !strings.Contains(err.Error(), "redis-server (pid") {
			t.Errorf("%s: %v", name, err)
		}
	}
	server.Kill()
	for _, name := range names {
		must(t, durable.OS.CheckIdle(name))
	}
}

func TestLockedDirectory(t *testing.T) {
	inTempDir(t)
	lock, err := durable.OS.Lock(".")
	must(t, errors.Join(err, os.Rename("in", "dump.rdb")))
	defer lock.Close()
	if _, err := durable.OS.Lock("."); !errors.Is(err, durable.ErrLocked) || durable.OS.CheckIdle("dump.rdb") == nil {
		t.Errorf("second lock: %v", err)
	}
}

func TestViewSurvivesAFileThatShrinks(t *testing.T) {
	inTempDir(t)
	f, err := durable.Open(durable.OS, "in")
	must(t, errors.Join(err, os.Truncate("in", 1<<20)))
	defer f.Close()
	err = durable.View(f, 1<<20, func(m *durable.Mapping) error {
		must(t, os.Truncate("in", 0))
		return errors.New(string(m.Data[1<<19:]))
	})
	if !strings.Contains(err.Error(), "shrank") {
		t.Errorf("got %.80q", err)
	}
}
