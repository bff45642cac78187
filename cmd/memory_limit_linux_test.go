package cmd

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

const smallLimit = 48 << 20

// limited runs the program in one directory, with a TMPDIR of its own.
type limited struct{ dir, tmp string }

func (l limited) command(args ...string) *exec.Cmd {
	process := exec.Command(args[0], args[1:]...)
	process.Dir, process.Env = l.dir, append(os.Environ(), "TMPDIR="+l.tmp)
	return process
}

// run checks the exit status, the peak and TMPDIR, and returns what was printed.
func (l limited) run(t *testing.T, status int, args string) string {
	t.Helper()
	peakFile := filepath.Join(t.TempDir(), "peak")
	timed := []string{redistest.Require(t, "time"), "-q", "-o", peakFile, "-f", "%M", "redisx"}
	process := l.command(append(timed, strings.Fields(fmt.Sprint(args, " --memory-limit ", smallLimit))...)...)
	out, _ := process.CombinedOutput()
	text, _ := os.ReadFile(peakFile)
	peak, err := strconv.Atoi(strings.TrimSpace(string(text)))
	t.Logf("%-60s%4d MB", args, peak>>10)
	if err != nil || peak<<10 > smallLimit || process.ProcessState.ExitCode() != status {
		t.Errorf("%s: %v at a peak of %d kB: %.500s", args, process.ProcessState, peak, out)
	}
	l.wantNoTemporaryFiles(t)
	return string(out)
}

func (l limited) wantNoTemporaryFiles(t *testing.T) {
	t.Helper()
	inTmp, _ := os.ReadDir(l.tmp)
	beside, _ := filepath.Glob(filepath.Join(l.dir, "temp-*"))
	if len(inTmp)+len(beside) > 0 {
		t.Errorf("%v and %v are left", inTmp, beside)
	}
}

func (l limited) write(t *testing.T, name string, content []byte) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(l.dir, name), content, 0o600); err != nil {
		t.Fatal(err)
	}
}

// stringKeys returns a dump and a log with the keys from first on. A value is
// random, and the same wherever its key is.
func stringKeys(t *testing.T, first, count, size int) (dump, log []byte) {
	t.Helper()
	var file bytes.Buffer
	w, err := rdb.NewWriter(&file, rdb.WriterOptions{Format: rdb.Format{Version: 10}, NoCompression: true})
	value := make([]byte, size)
	for i := first; i < first+count && err == nil; i++ {
		name, random := fmt.Appendf(nil, "key:%07d", i), rand.NewPCG(1, uint64(i))
		for at := range value {
			value[at] = 'a' + byte(random.Uint64()%26)
		}
		_, err = w.BeginKey(&rdb.Key{Name: name, Type: rdb.TypeString, Len: 1})
		err = errors.Join(err, w.Element(&rdb.Element{Kind: rdb.ElementItem, Value: value}), w.EndKey())
		log = fmt.Appendf(log, "*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$%d\r\n%s\r\n", len(name), name, size, value)
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return file.Bytes(), log
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q is not in: %.500s", want, got[max(len(got)-500, 0):])
	}
}

func TestWithinTheMemoryLimit(t *testing.T) {
	const keys, size = 200_000, 400
	l := limited{t.TempDir(), t.TempDir()}
	dump, log := stringKeys(t, 0, keys, size)
	shifted, _ := stringKeys(t, keys*3/4, keys/2, 1)
	l.write(t, "in.rdb", dump)
	l.write(t, "in.aof", log)
	l.write(t, "shifted.rdb", shifted)
	unlimited := func(args ...string) string {
		out, err := l.command(append([]string{"redisx"}, args...)...).Output()
		if err != nil {
			t.Fatal(args, err)
		}
		return string(out)
	}
	digest := unlimited("digest", "in.rdb")[:40]

	t.Run("the data stays the same", func(t *testing.T) {
		wantText(t, l.run(t, 0, "check in.rdb"), "200,000 keys")
		wantText(t, l.run(t, 0, "digest in.aof"), digest)
		for out, args := range map[string]string{
			"rewritten.rdb": "rewrite in.aof --format rdb",
			"out.aof.zst":   "convert in.rdb --format aof",
			"out.jsonl":     "export in.rdb",
		} {
			l.run(t, 0, args+" -o "+out)
			wantText(t, l.run(t, 0, "digest "+out), digest)
		}
	})
	t.Run("several inputs", func(t *testing.T) {
		wantText(t, l.run(t, 1, "diff in.rdb shifted.rdb"), "50,000 added, 150,000 removed, 50,000 changed")
		l.run(t, 0, "convert in.rdb shifted.rdb --on-conflict last -o merged.rdb")
		wantText(t, l.run(t, 1, "diff shifted.rdb merged.rdb --summary"), "150,000 added, 0 removed, 0 changed, 100,000 the same")
	})
	t.Run("split", func(t *testing.T) {
		l.run(t, 0, "split in.rdb --shards 30 -o few")
		unlimited("split", "in.rdb", "--shards", "30", "-o", "all")
		for shard := range 30 {
			name := fmt.Sprintf("shard-%02d.rdb", shard)
			got, _ := os.ReadFile(filepath.Join(l.dir, "few", name))
			if want, err := os.ReadFile(filepath.Join(l.dir, "all", name)); err != nil || !bytes.Equal(got, want) {
				t.Errorf("%s depends on the limit: %v", name, err)
			}
		}
	})
	t.Run("repair", func(t *testing.T) {
		l.write(t, "torn.rdb", dump[:len(dump)-size/2])
		l.write(t, "holed.aof", bytes.Replace(log, []byte("$11\r\nkey:0000009"), []byte("$1x\r\nkey:0000009"), 1))
		for _, name := range []string{"torn.rdb", "holed.aof"} {
			l.run(t, 0, "repair "+name+" -o mended-"+name)
			wantText(t, unlimited("digest", "--json", "mended-"+name), `"keys": 199999`)
		}
	})
	t.Run("errors", func(t *testing.T) {
		wantText(t, l.run(t, 1, "convert in.rdb shifted.rdb -o refused.rdb"), "key key:0150000 of database 0 would be written twice")
		hugeDump, hugeLog := stringKeys(t, 7, 1, smallLimit)
		l.write(t, "huge.rdb", hugeDump)
		l.write(t, "huge.aof", hugeLog)
		for _, args := range []string{"convert huge.rdb -o refused.rdb", "rewrite huge.aof -o refused.aof"} {
			wantText(t, l.run(t, 2, args), "key:0000007")
		}
		out, _ := l.command("redisx", "check", "in.rdb", "--memory-limit", "31m").CombinedOutput()
		wantText(t, string(out), "too little to work in")
	})
	t.Run("a signal", func(t *testing.T) {
		process := l.command("redisx", "convert", "-", "-o", "never.rdb", "--on-conflict=first", fmt.Sprint("--memory-limit=", smallLimit))
		pipe, err := process.StdinPipe()
		if err = errors.Join(err, process.Start()); err != nil {
			t.Fatal(err)
		}
		// By the end of this write, most keys have been read.
		_, err = io.Copy(pipe, bytes.NewReader(dump[:len(dump)-size]))
		err = errors.Join(err, process.Process.Signal(syscall.SIGTERM))
		if _ = process.Wait(); err != nil || process.ProcessState.ExitCode() != exitSignal+int(syscall.SIGTERM) {
			t.Errorf("it ends with %v: %v", process.ProcessState, err)
		}
		l.wantNoTemporaryFiles(t)
	})
}
