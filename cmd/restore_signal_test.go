//go:build unix

package cmd

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestInterruptedRestoreReportsAndLeavesNoDraft(t *testing.T) {
	// At this bandwidth the list stays a draft for half a minute.
	small := writeInput(t, redistest.Log("SELECT 1", "SET small 1"))
	big := writeInput(t, redistest.Log("SELECT 2", "RPUSH big "+strings.Repeat(noise(9)+" ", 100_000)))
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		client := server.Connect()
		client.Must("SELECT", "2")
		client.Must("SET", "big", "old")
		var output bytes.Buffer
		cmd := exec.Command("redisx", "restore", small, big, socketURL(server), "--replace", "--piece-size", "1kb", "--bandwidth", "40kb")
		cmd.Stdout, cmd.Stderr = &output, &output
		mustNotFail(t, cmd.Start())
		t.Cleanup(func() { _ = cmd.Process.Kill() })
		redistest.Eventually(t, "a draft", func() bool { return client.Must("DBSIZE").Int == 2 })
		mustNotFail(t, cmd.Process.Signal(os.Interrupt))
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
			t.Errorf("it ends with %v", err)
		}
		mustSay(t, output.String(), "Restored 1 of 2 keys", "Not sent: 1", "interrupted")
		if keys, value := client.KeyCount(), client.Must("GET", "big").Str; keys != 2 || value != "old" {
			t.Errorf("%d keys are left, and the old value is %q", keys, value)
		}
	})
}
