package cmd

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

var soundLog, tornTail = redistest.Log("SET a 1"), []byte("*3\r\n$3\r\nSE")

func mustHold(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s holds %q, want %q: %v", path, got, want, err)
	}
}

func TestWhoeverMayWriteALogMayFixIt(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("skipped: only root can act as another user")
	}
	const nobody = 65534
	for name, tc := range map[string]struct {
		user, group   int
		log, dir      fs.FileMode
		saved         string
		status, stays int
	}{
		"owner outside its group": {user: nobody, group: 4711, log: 0o660, dir: 0o777, saved: "data"},
		"member of its group":     {group: nobody, log: 0o660, dir: 0o777, saved: "data"},
		"another user's":          {log: 0o666, dir: 0o777, saved: "data"},
		"unwritable directory":    {user: nobody, log: 0o600, dir: 0o755, saved: "tmp"},
		"unwritable log":          {log: 0o644, dir: 0o777, status: 2, stays: len(tornTail)},
	} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			data, tmp, log := filepath.Join(root, "data"), filepath.Join(root, "tmp"), filepath.Join(root, "data", "log")
			must(t, errors.Join(os.Chmod(filepath.Dir(root), 0o755), os.Chmod(root, 0o755),
				os.Mkdir(data, 0), os.Chmod(data, tc.dir), os.Mkdir(tmp, 0), os.Chmod(tmp, 0o777),
				os.WriteFile(log, slices.Concat(soundLog, tornTail), 0), os.Chmod(log, tc.log), os.Chown(log, tc.user, tc.group)))
			// That user may not enter the directory of the test's binary.
			fix := &exec.Cmd{
				Path: "/proc/self/exe", Args: []string{"redisx", "aof-check", "--fix", log}, Dir: root, Env: []string{"TMPDIR=" + tmp},
				SysProcAttr: &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}},
			}
			if _, status := runProgram(t, fix); status != tc.status {
				t.Errorf("exit status %d", status)
			}
			mustHold(t, log, slices.Concat(soundLog, tornTail[:tc.stays]))
			if tc.saved != "" {
				mustHold(t, filepath.Join(root, tc.saved, "log.cut-27"), tornTail)
			} else if entries, _ := os.ReadDir(data); len(entries) != 1 {
				t.Errorf("left %v", entries)
			}
		})
	}
}

func TestFixWhereNoFileCanGrow(t *testing.T) {
	log := filepath.Join(t.TempDir(), "log")
	must(t, os.WriteFile(log, slices.Concat(soundLog, tornTail), 0o600))
	fix := func(flags string) (string, int) {
		return runProgram(t, exec.Command("sh", "-c", `ulimit -f 0; redisx aof-check --fix `+flags+` "$0" 2>&1`, log))
	}
	if said, status := fix(""); status != 2 || !strings.Contains(said, "--no-save") {
		t.Errorf("exit status %d", status)
	}
	mustHold(t, log, slices.Concat(soundLog, tornTail))
	if _, status := fix("--no-save"); status != 0 {
		t.Errorf("exit status %d", status)
	}
	mustHold(t, log, soundLog)
}
