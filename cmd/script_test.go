package cmd

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestMain(m *testing.M) {
	run := func() { os.Exit(Main(os.Args)) }
	testscript.Main(m, map[string]func(){"redisx": run, "redis-check-aof": run, "redis-check-rdb": run})
}

// TestScripts runs each scenario in testdata/script. Besides the commands of
// testscript, a scenario has those below, $TESTDATA, $SERVERS (real servers'
// files) and the condition [redis].
func TestScripts(t *testing.T) {
	// The scripts pass over their lines marked [redis] without a word, so this says it.
	t.Run("lines that need a server", func(t *testing.T) { redistest.Require(t, "redis-server") })
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("TESTDATA", redistest.Testdata(t, ""))
			env.Setenv("SERVERS", redistest.Testdata(t, "servers"))
			env.Setenv("TZ", "UTC")
			return nil
		},
		Condition: func(name string) (bool, error) {
			if name != "redis" {
				return false, errors.New("unknown condition " + name)
			}
			_, err := exec.LookPath("redis-server")
			return err == nil || os.Getenv("CI") == "true", nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": scriptStatus,
			"write":  scriptWrite,
			"copy":   scriptCopy,
			"holds":  func(ts *testscript.TestScript, _ bool, args []string) { scriptHolds(t, ts, args) },
		},
	})
}

// status N PROGRAM ARG... runs a program and demands exit status N.
func scriptStatus(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] || strings.Contains(ts.ReadFile("stderr"), "goroutine ") {
		ts.Fatalf("exit status %d, want %s with no panic", status, args[0])
	}
}

// write FILE PIECE... builds a file, and the directories above it, from:
//
//	'SET a 1'      a command in RESP; any piece with none of the prefixes below
//	'raw:\xfe\r\n' bytes, with Go's escapes
//	zeros:N        N zero bytes
//	file:PATH      the content of a file
//	cut:N          drops the last N bytes so far
//	gzip:          compresses all so far
func scriptWrite(ts *testscript.TestScript, _ bool, args []string) {
	var content []byte
	for _, piece := range args[1:] {
		kind, rest, _ := strings.Cut(piece, ":")
		n, _ := strconv.Atoi(rest)
		switch kind {
		case "raw":
			text, err := strconv.Unquote(`"` + rest + `"`)
			ts.Check(err)
			content = append(content, text...)
		case "zeros":
			content = append(content, make([]byte, n)...)
		case "file":
			content = append(content, ts.ReadFile(rest)...)
		case "cut":
			content = content[:len(content)-n]
		case "gzip":
			var packed bytes.Buffer
			w := gzip.NewWriter(&packed)
			_, err := w.Write(content)
			ts.Check(errors.Join(err, w.Close()))
			content = packed.Bytes()
		default:
			content = append(content, redistest.Log(piece)...)
		}
	}
	path := ts.MkAbs(args[0])
	ts.Check(os.MkdirAll(filepath.Dir(path), 0o755))
	ts.Check(os.WriteFile(path, content, 0o644))
}

// copy FROM TO copies a directory.
func scriptCopy(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(os.CopyFS(ts.MkAbs(args[1]), os.DirFS(ts.MkAbs(args[0]))))
}

// [redis] holds PATH KEY=VALUE... demands that a real Redis loads exactly these
// strings from PATH, in database 0.
func scriptHolds(t *testing.T, ts *testscript.TestScript, args []string) {
	t.Helper()
	c, err := redistest.TryLoad(t, ts.MkAbs(args[0]))
	ts.Check(err)
	var got []string
	for _, key := range c.Must("KEYS", "*").Strings() {
		got = append(got, key+"="+c.Do("GET", key).Str)
	}
	slices.Sort(got)
	if want := slices.Sorted(slices.Values(args[1:])); !slices.Equal(got, want) || c.KeyCount() != len(want) {
		ts.Fatalf("Redis loads %d keys: %q, want %q", c.KeyCount(), got, want)
	}
}
