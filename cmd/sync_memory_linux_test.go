package cmd

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestSyncHoldsNoLongKeyInMemory(t *testing.T) {
	from, to, args := syncEnds(t)
	from.Must("CONFIG", "SET", "rdbcompression", "no")
	from.Must("EVAL", "for i = 1, 40000 do redis.call('RPUSH', 'long', string.rep('x', 3000)) end", "0")
	process, lines := startSync(t, args)
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Process.Pid))
	mustNotFail(t, err)
	mustNotFail(t, process.Process.Signal(syscall.SIGINT))
	for lines.Scan() {
		t.Log(lines.Text())
	}
	mustNotFail(t, process.Wait())
	var peak int
	_, figure, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(figure, &peak); err != nil || peak > 100<<10 || to.Must("LLEN", "long").Int != 40000 {
		t.Errorf("a list of 120 MB took %d KB", peak)
	}
}
