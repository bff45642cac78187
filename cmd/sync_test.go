//go:build unix

package cmd

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// syncEnds is a source with a key, and an empty target.
func syncEnds(t *testing.T) (from, to *redistest.Client, urls []string) {
	source, target := redistest.Redis74.Start(t, "--repl-diskless-sync-delay", "0"), redistest.Redis70.Start(t)
	from, to = source.Connect(), target.Connect()
	from.Must("SET", "k", "v")
	return from, to, []string{"sync", socketURL(source), socketURL(target)}
}

// startSync returns once the program has printed "in sync", with that line.
func startSync(t *testing.T, args []string, more ...string) (process *exec.Cmd, lines *bufio.Scanner) {
	process = exec.Command("redisx", append(args, more...)...)
	process.Stderr = t.Output()
	output, err := process.StdoutPipe()
	mustNotFail(t, err)
	mustNotFail(t, process.Start())
	stuck := time.AfterFunc(redistest.Timeout, func() { _ = process.Process.Kill() })
	t.Cleanup(func() { stuck.Reset(0) })
	for lines = bufio.NewScanner(output); lines.Scan(); {
		if strings.Contains(lines.Text(), "in sync") {
			return process, lines
		}
	}
	t.Fatal("it ends with", process.Wait())
	return nil, nil
}

func TestSyncAppliesAllBeforeASignalAndTellsItsFigures(t *testing.T) {
	from, to, args := syncEnds(t)
	temporary, address := t.TempDir(), fmt.Sprint("127.0.0.1:", redistest.FreePort(t))
	t.Setenv("TMPDIR", temporary)
	process, lines := startSync(t, args, "--json", "--metrics", address)

	response, err := http.Get("http://" + address + "/metrics")
	mustNotFail(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	mustNotFail(t, err)
	mustSay(t, string(page), "redisx_sync_keys_total 1\n", `redisx_sync_phase{phase="in sync"} 1`, "redisx_sync_lag_seconds ")

	for range 1000 {
		from.Must("INCR", "n")
	}
	mustNotFail(t, process.Process.Signal(syscall.SIGTERM))
	var last syncLine
	for lines.Scan() {
		mustNotFail(t, json.Unmarshal(lines.Bytes(), &last))
	}
	mustNotFail(t, process.Wait())
	if last.Phase != "done" || last.Keys != 1 || last.Commands != 1000 || last.Lag == nil || from.Digest() != to.Digest() {
		t.Errorf("the last line is %+v, and the target has %q", last, to.State())
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("%s is left", left[0].Name())
	}
}

func TestSyncGoesOnAfterAKillAndEndsWithACutover(t *testing.T) {
	from, to, args := syncEnds(t)
	args = append(args, "--state", t.TempDir())
	process, _ := startSync(t, args)
	from.Must("INCR", "n")
	mustNotFail(t, process.Process.Kill())
	_ = process.Wait() // it was killed
	from.Must("INCR", "n")
	output, err := exec.Command("redisx", append(args, "--cutover")...).CombinedOutput()
	mustNotFail(t, err)
	mustSay(t, string(output), "in sync", "The source has 2 keys and the target 2", "switch the clients")
	if from.Info("stats")["sync_full"] != "1" || to.Must("GET", "n").Str != "2" {
		t.Errorf("the target has %q after %s full syncs", to.State(), from.Info("stats")["sync_full"])
	}
}

func TestSyncRefusals(t *testing.T) {
	from, to, args := syncEnds(t)
	refused := func(status int, flags string, wanted ...string) {
		t.Helper()
		process := exec.Command("redisx", append(args, strings.Fields(flags)...)...)
		output, _ := process.CombinedOutput()
		if mustSay(t, string(output), wanted...); process.ProcessState.ExitCode() != status {
			t.Errorf("%s: exit status %d, want %d\n%s", flags, process.ProcessState.ExitCode(), status, output)
		}
	}
	refused(2, "--strip-ttl", "cannot be followed")
	refused(2, "--type hash --cutover", "cannot follow a filter by type")
	refused(2, "--pause 5s", "needs --cutover")
	to.Must("SET", "k", "own")
	refused(1, "--once", "already has 1 key", "Add --replace", "Nothing was written")
	from.Must("HSET", "h", "f", "v")
	from.Must("HEXPIRE", "h", "1000", "FIELDS", "1", "f")
	refused(1, "--once --replace --json", `"exit_status":1`, "hash field expiry", "--allow-loss")
	refused(0, "--once --replace --allow-loss", "in sync", "1 lost")
}
