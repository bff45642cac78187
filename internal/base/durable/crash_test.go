package durable_test

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
)

func start() *crashfs.FS {
	fsys := crashfs.New()
	fsys.Put("d/file", []byte("old"))
	return fsys
}

func write(o *durable.Output, err error) error {
	if err != nil {
		return err
	}
	defer o.Abort()
	if _, err := o.Write([]byte("new")); err != nil {
		return err
	}
	return o.Commit()
}

func TestNewFileIsWholeOrAbsent(t *testing.T) {
	work := func(fsys *crashfs.FS) error { return write(durable.Create(fsys, "d/out", durable.Options{})) }
	crashfs.Explore(t, start(), work, func(o crashfs.Outcome) {
		if got, exists := o.FS.Files()["d/out"]; (exists || o.Err == nil) && string(got) != "new" {
			t.Errorf("%s: %q", o.Name, o.FS.Files())
		}
	})
}

func TestReplacedFileIsOldOrNewWithABackup(t *testing.T) {
	work := func(fsys *crashfs.FS) error { return write(durable.Replace(fsys, "d/file")) }
	crashfs.Explore(t, start(), work, func(o crashfs.Outcome) {
		files := o.FS.Files()
		isNew := string(files["d/file"]) == "new" && string(files["d/file.bak"]) == "old"
		if !isNew && (o.Err == nil || string(files["d/file"]) != "old") {
			t.Errorf("%s: %q", o.Name, files)
		}
	})
}

func TestDirectoryIsWholeOrAbsent(t *testing.T) {
	fsys := start()
	fsys.Put("out/old.aof", []byte("old"))
	work := func(fsys *crashfs.FS) error {
		dir, err := durable.CreateDir(fsys, "out", durable.Options{Force: true})
		if err != nil {
			return err
		}
		defer dir.Abort()
		if err := errors.Join(dir.WriteFile("a", []byte("A")), dir.WriteFile("b", []byte("B"))); err != nil {
			return err
		}
		return dir.Commit()
	}
	crashfs.Explore(t, fsys, work, func(o crashfs.Outcome) {
		files := o.FS.Files()
		isNew := string(files["out/a"])+string(files["out/b"])+string(files["out/old.aof"]) == "AB"
		isOld := string(files["out/old.aof"])+string(files["out.bak/old.aof"]) == "old" && !durable.Exists(o.FS, "out/a")
		if !isNew && (o.Err == nil || !isOld) {
			t.Errorf("%s: %q", o.Name, files)
		}
	})
}

// The tests above mean something only if crashfs catches a missing sync.
func TestCrashesExposeCarelessWriting(t *testing.T) {
	seen := map[string]bool{}
	work := func(fsys *crashfs.FS) error {
		f, err := fsys.OpenFile("d/temp", os.O_WRONLY|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		if _, err := f.Write([]byte("new")); err != nil {
			return err
		}
		return fsys.Rename("d/temp", "d/file")
	}
	fsys := start()
	if err := work(fsys); err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(200) {
		seen[string(fsys.Crash(seed).Files()["d/file"])] = true
	}
	for _, want := range []string{"old", "new", "", "n", "n\x00\x00"} {
		if !seen[want] {
			t.Errorf("no crash leaves %q, only %q", want, strings.Join(slices.Sorted(maps.Keys(seen)), " "))
		}
	}
}
