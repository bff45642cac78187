package mixed

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

// onRealDisk writes the files to a new working directory.
func (files tree) onRealDisk(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(content), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func aofDir(dir, incr string) tree {
	return tree{
		dir + "/appendonly.aof.manifest":   "file appendonly.aof.1.base.rdb seq 1 type b\nfile appendonly.aof.1.incr.aof seq 1 type i\n",
		dir + "/appendonly.aof.1.base.rdb": dumpText("k"),
		dir + "/appendonly.aof.1.incr.aof": incr,
	}
}

func rewriteInPlace(ctx context.Context, path string) error {
	in, err := Open(ctx, path, OpenOptions{})
	if err != nil {
		return err
	}
	defer in.Close()
	_, err = Rewrite(in, ConvertOptions{})
	return err
}

func TestDirectoryThroughALinkAndUp(t *testing.T) {
	files := aofDir("real/log", logText("SET meant 1"))
	for name, content := range aofDir("log", logText("SET unrelated 1")) {
		files[name] = content
	}
	files["real/release/x"] = ""
	files.onRealDisk(t)
	if err := errors.Join(os.Symlink("real/release", "cur"), rewriteInPlace(t.Context(), "cur/../log")); err != nil {
		t.Fatal(err)
	}
	base, err := os.ReadFile("real/log/appendonly.aof.2.base.rdb")
	if unrelated, _ := os.ReadDir("log"); err != nil || !strings.Contains(string(base), "meant") || len(unrelated) != 3 {
		t.Errorf("the new base is %q (%v), and the unrelated directory has %v", base, err, unrelated)
	}
}

// meddler runs something just before the last step of work in place: the rename
// over a file, or the cut.
type meddler struct {
	durable.FS
	meddle func()
}

func meddling(t *testing.T, meddle func()) context.Context {
	return durable.WithFS(t.Context(), meddler{durable.OS, sync.OnceFunc(meddle)})
}

func (m meddler) Rename(from, to string) error {
	if durable.Exists(m, to) {
		m.meddle()
	}
	return m.FS.Rename(from, to)
}

func (m meddler) OpenFile(name string, flag int, perm os.FileMode) (durable.File, error) {
	f, err := m.FS.OpenFile(name, flag, perm)
	if err != nil || flag != os.O_WRONLY {
		return f, err
	}
	return meddledFile{f, m.meddle}, nil
}

type meddledFile struct {
	durable.File
	meddle func()
}

func (f meddledFile) Truncate(size int64) error {
	f.meddle()
	return f.File.Truncate(size)
}

const tornEnd = "*3\r\n$"

func TestJobsInPlaceExcludeEachOther(t *testing.T) {
	const incr = "log/appendonly.aof.1.incr.aof"
	aofDir("log", logText("SET a 1")).onRealDisk(t)
	var secondRewrite, cut, rewriteDuringCut error
	err := rewriteInPlace(meddling(t, func() {
		secondRewrite = rewriteInPlace(t.Context(), "log")
		part := openReal(t, incr)
		_, cut = part.Cut(part.Parts[0], 0)
	}), "log")
	if err != nil {
		t.Fatal(err)
	}
	aofDir("log", logText("SET a 1")+tornEnd).onRealDisk(t)
	if err := fixTail(meddling(t, func() { rewriteDuringCut = rewriteInPlace(t.Context(), "log") }), incr); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{secondRewrite, cut, rewriteDuringCut} {
		wantError(t, err, "another job")
	}
}

func TestServerThatStartsBeforeTheLastStepIsNoticed(t *testing.T) {
	redistest.Require(t, "redis-server") // a skip from within the work would be a panic
	for name, c := range map[string]struct {
		end, appendOnly string
		work            func(context.Context, string) error
	}{
		"rewrite": {"", "yes", rewriteInPlace}, "cut": {tornEnd, "yes", fixTail},
		"a server that has no file open yet": {"", "no", rewriteInPlace},
	} {
		aofDir("appendonlydir", logText("SET a 1")+c.end).onRealDisk(t)
		dir, err := os.Getwd()
		if err != nil {
			t.Fatal(err)
		}
		err = c.work(meddling(t, func() { redistest.Start(t, "--dir", dir, "--appendonly", c.appendOnly).Connect() }), "appendonlydir")
		if !errors.As(err, new(*durable.LateServerError)) || !strings.Contains(err.Error(), "redis-server (pid") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestInputThatShrinksIsNeitherWholeNorDamaged(t *testing.T) {
	first := logText("SET a 1")
	// The first log still ends between two commands.
	for _, content := range []string{first + logText("SET b 2"), logText("SET long 1"), dumpText("a", "b", "c", "d", "e")} {
		tree{"in": content}.onRealDisk(t)
		in := openReal(t, "in")
		if err := os.Truncate("in", int64(len(first))); err != nil {
			t.Fatal(err)
		}
		_, convertErr := Convert([]*Input{in}, "out", ConvertOptions{})
		for _, err := range []error{in.Walk(Visitor{}), in.Feed(rdb.Discard{}), convertErr} {
			if !errors.Is(err, durable.ErrShrank) || errors.Is(err, ErrDamaged) || !strings.HasPrefix(err.Error(), "in: ") {
				t.Errorf("%q: got %v", content, err)
			}
		}
	}
}

func TestForcedDirectoryKeepsWhatItsManifestDoesNotList(t *testing.T) {
	files := aofDir("appendonlydir", logText("SET old 1"))
	files["appendonlydir/monday.rdb"], files["appendonlydir/appendonly.aof.4.incr.aof"] = "precious", ""
	files["in"] = dumpText("new")
	files.onRealDisk(t)
	result, err := Convert([]*Input{openReal(t, "in")}, "appendonlydir", ConvertOptions{Shape: ShapeDir, Force: true})
	if err != nil || len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], "appendonly.aof.4.incr.aof, monday.rdb") {
		t.Fatal(result, err)
	}
	left, _ := filepath.Glob("appendonlydir/*")
	want := []string{"appendonly.aof.4.incr.aof", "appendonly.aof.5.base.rdb", "appendonly.aof.5.incr.aof", "appendonly.aof.manifest", "monday.rdb"}
	if !slices.EqualFunc(left, want, func(path, name string) bool { return filepath.Base(path) == name }) {
		t.Errorf("left %q", left)
	}
	_, err = Convert([]*Input{openReal(t, "in")}, ".", ConvertOptions{Shape: ShapeDir, Force: true})
	wantError(t, err, "is a data directory")

	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	client := redistest.Start(t, "--dir", dir, "--appendonly", "yes").Connect()
	if hasNew, size := client.Must("EXISTS", "new"), client.Must("DBSIZE"); hasNew.Int != 1 || size.Int != 1 {
		t.Errorf("the server has the new key: %v, of %v", hasNew, size)
	}
}
