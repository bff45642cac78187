package durable_test

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
)

func put(t *testing.T, files tree) {
	t.Helper()
	for name, content := range files {
		must(t, errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(content), 0o644)))
	}
}

func wantFiles(t *testing.T, want tree) {
	t.Helper()
	got := tree{}
	must(t, filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			content, err := os.ReadFile(path)
			got[path] = string(content)
			return err
		}
		return err
	}))
	if !maps.Equal(got, want) {
		t.Errorf("left %q, want %q", got, want)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestForceReplacesOnlyItsOwnAndWhatAnIndexLists(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"own/index": "1 ../victim", "own/1": "old", "victim": "precious", "shared/index": "1 week", "shared/1": "old", "shared/3": "unlisted", "shared/week/monday": "precious"})
	shared := stat(t, "shared")
	for _, dir := range []string{"own", "shared"} {
		must(t, writeDir(durable.OS, dir, tree{"index": "2", "2": "new", "sub/x": "new"}))
	}
	wantFiles(t, tree{
		"own/index": "2", "own/2": "new", "own/sub/x": "new", "victim": "precious",
		"shared/index": "2", "shared/2": "new", "shared/sub/x": "new", "shared/3": "unlisted", "shared/week/monday": "precious",
	})
	if !os.SameFile(shared, stat(t, "shared")) {
		t.Error("a directory that holds more than the output was swapped")
	}
}

func TestWorkingDirectoryIsFilledAndNotSwapped(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, writeDir(durable.OS, ".", tree{"a": "new"}))
	wantFiles(t, tree{"a": "new"})
}

// closedParent lets nothing be made directly in the working directory.
type closedParent struct{ durable.FS }

func (c closedParent) Mkdir(name string, perm fs.FileMode) error {
	if filepath.Dir(name) == "." {
		return fs.ErrPermission
	}
	return c.FS.Mkdir(name, perm)
}

func TestDirectoryInAnUnwritableOneIsFilled(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"dir/a": "old"})
	must(t, writeDir(closedParent{durable.OS}, "dir", tree{"a": "new", "sub/b": "new"}))
	wantError(t, writeDir(closedParent{durable.OS}, "absent", tree{"a": "new"}), "permission denied")
	wantFiles(t, tree{"dir/a": "new", "dir/sub/b": "new"})
}

func TestPathThroughALinkAndUp(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"x": "precious", "y": "precious", "d/a": "precious", "real/y": "old", "real/release/keep": ""})
	must(t, os.Symlink("real/release", "cur"))
	must(t, write(durable.Create(durable.OS, "cur/../x", durable.Options{Force: true})))
	must(t, write(durable.Replace(durable.OS, "cur/../y")))
	must(t, writeDir(durable.OS, "cur/../d/", tree{"a": "new"}))
	wantError(t, write(durable.Create(durable.OS, "absent/../x", durable.Options{Force: true})), "no such file")
	wantError(t, write(durable.Create(durable.OS, "y/../x", durable.Options{Force: true})), "not a directory")
	wantError(t, write(durable.Create(durable.OS, "x/", durable.Options{Force: true})), "name of a directory")
	wantFiles(t, tree{
		"x": "precious", "y": "precious", "d/a": "precious",
		"real/x": "new", "real/y": "new", "real/y.bak": "old", "real/d/a": "new", "real/release/keep": "",
	})

	want, err := filepath.Abs("real/x")
	must(t, err)
	link, err := filepath.Abs("cur")
	must(t, err)
	t.Chdir(link) // which a shell then has in PWD
	if got, err := durable.Abs("../x"); err != nil || !os.SameFile(stat(t, got), stat(t, want)) {
		t.Errorf("Abs gives %s, %v", got, err)
	}
}

func TestForceKeepsOwnerAndMode(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"file": "old", "dir/index": "1", "dir/1": "old"})
	uid, gid := os.Geteuid(), os.Getegid()
	if uid == 0 {
		uid, gid = 1234, 4321
	}
	for name, mode := range map[string]fs.FileMode{"file": 0o664, "dir": 0o710 | fs.ModeSetgid, "dir/index": 0o660, "dir/1": 0o660} {
		must(t, errors.Join(os.Chown(name, uid, gid), os.Chmod(name, mode)))
	}
	must(t, write(durable.Create(durable.OS, "file", durable.Options{Force: true})))
	must(t, writeDir(durable.OS, "dir", tree{"index": "2", "2": "new"}))
	for name, want := range map[string]fs.FileMode{"file": 0o664, "dir": 0o710 | fs.ModeSetgid | fs.ModeDir, "dir/index": 0o660, "dir/2": 0o660} {
		info := stat(t, name)
		if owner := info.Sys().(*syscall.Stat_t); info.Mode() != want || int(owner.Uid) != uid || int(owner.Gid) != gid {
			t.Errorf("%s: %v of %d:%d, want %v of %d:%d", name, info.Mode(), owner.Uid, owner.Gid, want, uid, gid)
		}
	}
}

func TestUnusableOutputIsRefusedAtTheStart(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"dir/a/x": "precious"})
	must(t, errors.Join(os.Symlink("gone", "dangling"), os.Symlink("loop", "loop")))
	force := durable.Options{Force: true}
	for path, want := range map[string]string{"dangling": "is a link to gone", "loop": "too many", "absent/out": "no such file"} {
		_, err := durable.Create(durable.OS, path, force)
		wantError(t, err, want)
		_, err = durable.CreateDir(durable.OS, path, force)
		wantError(t, err, want)
	}
	dir, err := durable.CreateDir(durable.OS, "dir", force)
	must(t, err)
	_, err = dir.Create("a")
	wantError(t, err, "is not a file")
	dir.Abort()
	wantFiles(t, tree{"dir/a/x": "precious"})
	// This only looks. The root is a mount point on every machine.
	wantError(t, durable.OS.CheckReplaceable("/"), "mount point")
}

func TestClaimsExcludeEachOther(t *testing.T) {
	inTempDir(t)
	put(t, tree{"other": ""})
	must(t, os.Link("in", "alias"))
	release, warning, err := durable.Claim(durable.OS, "in", "alias")
	if err != nil || warning != "" {
		t.Fatal(err, warning)
	}
	_, _, err = durable.Claim(durable.OS, "other", "alias")
	wantError(t, err, "another job")
	release()
	release, _, err = durable.Claim(durable.OS, "other", "alias")
	must(t, err)
	release()
}

// lateWriter has a process open a file for writing just before a name is replaced.
type lateWriter struct {
	durable.FS
	open func()
}

func (l lateWriter) Rename(from, to string) error { l.open(); return l.FS.Rename(from, to) }
func (l lateWriter) Exchange(a, b string) error   { l.open(); return l.FS.Exchange(a, b) }

func TestWriterThatComesBeforeTheRenameIsNoticed(t *testing.T) {
	t.Chdir(t.TempDir())
	put(t, tree{"file": "old", "dir/a": "old"})
	opening := func(name string) durable.FS {
		return lateWriter{durable.OS, sync.OnceFunc(func() {
			f, err := os.OpenFile(name, os.O_WRONLY, 0)
			must(t, err)
			t.Cleanup(func() { f.Close() })
		})}
	}
	for _, err := range []error{write(durable.Replace(opening("file"), "file")), writeDir(opening("dir/a"), "dir", tree{"a": "new"})} {
		if !errors.As(err, new(*durable.LateServerError)) {
			t.Errorf("got %v", err)
		}
	}
	wantFiles(t, tree{"file": "new", "file.bak": "old", "dir/a": "new", "dir.bak/a": "old"})
}

func TestShrinkingIsNoEndOfFile(t *testing.T) {
	inTempDir(t)
	f, err := durable.Open(durable.OS, "in")
	must(t, err)
	defer f.Close()
	viewErr := durable.View(f, 3, func(*durable.Mapping) error { return os.Truncate("in", 2) })
	_, readErr := io.ReadAll(durable.Section(f, 0, 3))
	if !errors.Is(viewErr, durable.ErrShrank) || !errors.Is(readErr, durable.ErrShrank) {
		t.Errorf("got %v and %v", viewErr, readErr)
	}
}
