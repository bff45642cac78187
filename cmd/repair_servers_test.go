package cmd

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// runProgram returns the standard output and exit status of a command.
func runProgram(t *testing.T, program *exec.Cmd) (string, int) {
	t.Helper()
	var stderr strings.Builder
	program.Stderr = &stderr
	stdout, err := program.Output()
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	t.Logf("%q:\n%.3000s%s", program.Args, stdout, &stderr)
	return string(stdout), program.ProcessState.ExitCode()
}

func mustExit(t *testing.T, status int, args ...string) string {
	t.Helper()
	stdout, got := runProgram(t, exec.Command("redisx", args...))
	if got != status {
		t.Fatalf("exit status %d, want %d", got, status)
	}
	return stdout
}

// session runs a server with its log on, sends it commands, and stops it.
func session(t *testing.T, judge redistest.Judge, dir string, args []string, commands ...string) (last redistest.Reply) {
	t.Helper()
	s := judge.StartWith(t, redistest.Options{Dir: dir, Args: append([]string{"--appendonly", "yes", "--appendfsync", "always"}, args...)})
	c := s.Connect()
	for _, command := range commands {
		last = c.Must(strings.Fields(command)...)
		redistest.Eventually(t, "the rewrite", func() bool {
			info := c.Info("persistence")
			return info["aof_rewrite_in_progress"] == "0" && info["aof_rewrite_scheduled"] == "0"
		})
	}
	s.Kill()
	return last
}

// repairAndInstall runs the commands with which the report ends.
func repairAndInstall(t *testing.T, input, output string) {
	t.Helper()
	_, commands, found := strings.Cut(mustExit(t, 0, "repair", input, "-o", output), "stop the server and run:\n")
	if _, status := runProgram(t, exec.Command(redistest.Require(t, "sh"), "-ec", commands)); !found || status != 0 {
		t.Fatal("no commands, or they fail")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRepairKeepsBothHistoriesOfARestartedServer(t *testing.T) {
	const rewrite = "BGREWRITEAOF"
	older := []string{"SET old 1", "SET both old", "RPUSH list a", rewrite, rewrite, "INCR old"}
	newer := []string{"INCR new", "SET both new"}
	for _, tc := range []struct {
		name           string
		judge          redistest.Judge
		args, restart  []string
		older, rewrite []string
	}{
		{name: "7.0", judge: redistest.Redis70, older: older},
		{name: "rewritten 7.4", judge: redistest.Redis74, older: older, rewrite: []string{rewrite}},
		{name: "rewritten 8.8", judge: redistest.Redis88, older: older, rewrite: []string{rewrite}},
		{name: "rewritten Valkey", judge: redistest.Valkey91, older: older, rewrite: []string{rewrite}},
		{name: "no preamble", judge: redistest.Redis70, args: []string{"--aof-use-rdb-preamble", "no"}, older: older, rewrite: []string{rewrite}},
		{name: "renamed", judge: redistest.Redis70, restart: []string{"--appendfilename", "other.aof"}, older: older},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			dir, restart := t.TempDir(), slices.Concat(tc.args, tc.restart)
			session(t, tc.judge, dir, tc.args, tc.older...)
			must(t, os.Remove(filepath.Join(dir, "appendonlydir", "appendonly.aof.manifest")))
			session(t, tc.judge, dir, restart, slices.Concat(newer, tc.rewrite, []string{"INCR new"})...)
			if !strings.Contains(mustExit(t, 1, "check", dir), "appendonly.aof.3.base") {
				t.Error("check does not name the old base")
			}
			repairAndInstall(t, dir, filepath.Join(t.TempDir(), "out"))
			mustExit(t, 0, "check", dir)
			got := session(t, tc.judge, dir, restart, "RPUSH list b", rewrite, "MGET old both new").Strings()
			if !slices.Equal(got, []string{"2", "new", "2"}) || session(t, tc.judge, dir, restart, "LLEN list").Int != 2 {
				t.Errorf("the server holds %q", got)
			}
		})
	}
}

func TestLeftoversOfRealRewritesAreNoDamage(t *testing.T) {
	dir, saved := t.TempDir(), t.TempDir()
	log := filepath.Join(dir, "appendonlydir")
	session(t, redistest.Redis70, dir, nil, "INCR n", "RPUSH gone a", "LPOP gone", "XADD s * f v", "XGROUP CREATE s g 0", "XREADGROUP GROUP g c STREAMS s >")
	must(t, os.CopyFS(saved, os.DirFS(log)))
	session(t, redistest.Redis70, dir, nil, "BGREWRITEAOF", "INCR n")
	must(t, errors.Join(os.Remove(filepath.Join(saved, "appendonly.aof.manifest")), os.CopyFS(log, os.DirFS(saved))))
	mustExit(t, 0, "check", dir)
	repairAndInstall(t, dir, filepath.Join(t.TempDir(), "out"))
	if got := session(t, redistest.Redis70, dir, nil, "GET n").Str; got != "2" {
		t.Errorf("n is %s", got)
	}
}

func TestPrintedCommandsPutARepairInPlace(t *testing.T) {
	const log, manifest, incr = "my logs", "my logs/my.aof.manifest", "my logs/my.aof.1.incr.aof"
	names := []string{"--appenddirname", log, "--appendfilename", "my.aof", "--dbfilename", "my.rdb"}
	for _, tc := range []struct {
		judge                 redistest.Judge
		input, output, broken string
	}{
		{redistest.Redis70, ".", "../out", incr},
		{redistest.Valkey91, ".", "inside", incr},
		{redistest.Redis74, log, "../out", incr},
		{redistest.Redis88, manifest, log + "/inside", incr},
		{redistest.Redis70, incr, "../out", incr},
		{redistest.Redis62, ".", "../out", "my.aof"},
		{redistest.Redis70, ".", "../out", "my.rdb"},
		{redistest.Redis70, "my.rdb", "../out", "my.rdb"},
	} {
		t.Run(tc.input+" "+tc.broken, func(t *testing.T) {
			t.Parallel()
			dir, args := filepath.Join(t.TempDir(), "it's $(a) 100% \x1b\n dir"), names
			if tc.judge == redistest.Redis62 {
				args = names[2:]
			}
			must(t, errors.Join(os.Mkdir(dir, 0o700), os.WriteFile(filepath.Join(dir, "nodes.conf"), nil, 0o600)))
			session(t, tc.judge, dir, args, "SET a 1", "SAVE", "SET b 2")
			broken := filepath.Join(dir, tc.broken)
			content, err := os.ReadFile(broken)
			want := []string{"1", "2"}
			if tc.broken == "my.rdb" {
				content, want, args = content[:len(content)-4], []string{"1", "$-1"}, append([]string{"--appendonly", "no"}, args...)
			} else {
				content = slices.Concat([]byte("\x00\x00\x00"), content)
			}
			must(t, errors.Join(err, os.WriteFile(broken, content, 0o600)))

			output := filepath.Join(dir, tc.output)
			if tc.input == "." {
				mustExit(t, 0, "repair", dir, "-o", output+".whole")
				if got := session(t, tc.judge, output+".whole", args, "MGET a b").Strings(); !slices.Equal(got, want) {
					t.Errorf("a server on the output holds %q", got)
				}
			}
			repairAndInstall(t, filepath.Join(dir, tc.input), output)
			mustExit(t, 0, "check", dir)
			if got := session(t, tc.judge, dir, args, "MGET a b").Strings(); !slices.Equal(got, want) {
				t.Errorf("the server holds %q", got)
			}
			_, err = os.Stat(filepath.Join(dir, "nodes.conf"))
			must(t, err)
		})
	}
}
