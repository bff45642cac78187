package durable_test

import (
	"io"
	"maps"
	"os"
	"path/filepath"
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

// listed takes a file named "index" for a list of names.
func listed(fsys durable.FS, path string) []string {
	if filepath.Base(path) != "index" {
		return nil
	}
	f, err := durable.Open(fsys, path)
	if err != nil {
		return nil
	}
	defer f.Close()
	text, _ := io.ReadAll(f)
	return strings.Fields(string(text))
}

type tree = map[string]string

func writeDir(fsys durable.FS, path string, files tree) error {
	dir, err := durable.CreateDir(fsys, path, durable.Options{Force: true, Listed: listed})
	if err != nil {
		return err
	}
	defer dir.Abort()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err := dir.WriteFile(name, []byte(files[name])); err != nil {
			return err
		}
	}
	return dir.Commit()
}

// exploreDir replaces the directory out, which holds old, with files. check gets
// what a crash leaves, as a test of whether some files are all there at a prefix
// and a suffix.
func exploreDir(t *testing.T, fsys *crashfs.FS, old, files tree, check func(has func(prefix string, want tree, suffix string) bool) bool) {
	t.Helper()
	for name, content := range old {
		fsys.Put("out/"+name, []byte(content))
	}
	work := func(fsys *crashfs.FS) error { return writeDir(fsys, "out", files) }
	crashfs.Explore(t, fsys, work, func(o crashfs.Outcome) {
		left := o.FS.Files()
		has := func(prefix string, want tree, suffix string) bool {
			for name, content := range want {
				if string(left[prefix+name+suffix]) != content {
					return false
				}
			}
			return true
		}
		if !check(has) || o.Err == nil && !has("out/", files, "") {
			t.Errorf("%s: %q", o.Name, left)
		}
	})
}

func TestDirectorySwapsInOneStep(t *testing.T) {
	old, files := tree{"sub/index": "1", "sub/1": "old", "a": "old"}, tree{"sub/index": "2", "sub/2": "new", "a": "new"}
	exploreDir(t, start(), old, files, func(has func(string, tree, string) bool) bool {
		return has("out/", old, "") && has("out/", tree{"sub/2": ""}, "") || has("out/", files, "") && has("out/", tree{"sub/1": ""}, "")
	})
}

func TestDirectoryWithoutExchangeIsWholeOrBeside(t *testing.T) {
	fsys := start()
	fsys.NoExchange = true
	old, files := tree{"a": "old", "b": "old"}, tree{"a": "new", "b": "new"}
	exploreDir(t, fsys, old, files, func(has func(string, tree, string) bool) bool {
		return has("out/", old, "") || has("out/", files, "") || has("out.bak/", old, "") && has("out/", tree{"a": "", "b": ""}, "")
	})
}

func TestIndexAloneSwitchesASharedDirectory(t *testing.T) {
	old, files := tree{"index": "1", "1": "old", "monday": "precious"}, tree{"index": "2", "2": "new"}
	exploreDir(t, start(), old, files, func(has func(string, tree, string) bool) bool {
		return has("out/", tree{"monday": "precious"}, "") && (has("out/", old, "") || has("out/", files, ""))
	})
}

func TestSharedDirectoryNeverMixesOldAndNew(t *testing.T) {
	old, files := tree{"index": "a b", "a": "old", "b": "old", "week/monday": "precious"}, tree{"index": "b a", "a": "new", "b": "new"}
	exploreDir(t, start(), old, files, func(has func(string, tree, string) bool) bool {
		var someOld, someNew, lost bool
		for name, content := range files {
			was := tree{name: old[name]}
			someOld, someNew = someOld || has("out/", was, ""), someNew || has("out/", tree{name: content}, "")
			lost = lost || !has("out/", was, "") && !has("out/", was, ".bak")
		}
		// Until the new set is whole, an index is there only with its files, and nothing is lost.
		sound := has("out/", files, "") || !lost && (!someOld || !someNew) && (has("out/", old, "") || has("out/", tree{"index": ""}, ""))
		return sound && has("out/", tree{"week/monday": "precious"}, "")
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
