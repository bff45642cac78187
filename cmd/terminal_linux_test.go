package cmd

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// onTerminal runs a shell line in dir, and returns what a terminal of that width gets.
func onTerminal(t *testing.T, dir string, width uint16, line string) string {
	t.Helper()
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	defer screen.Close()
	fd := int(screen.Fd())
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: width}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	must(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	shell := exec.Command("sh", "-c", line)
	shell.Dir, shell.Stdout, shell.Stderr, shell.Env = dir, tty, tty, append(os.Environ(), "TERM=xterm", "NO_COLOR=")
	must(t, shell.Start())
	must(t, tty.Close())
	shown, _ := io.ReadAll(screen) // it ends with EIO when the program has gone
	_ = shell.Wait()               // the output decides
	text := strings.ReplaceAll(string(shown), "\r\n", "\n")
	// A slow machine may have drawn a progress bar, and erased it.
	return text[strings.LastIndex("\r\x1b[K"+text, "\r\x1b[K"):]
}

func TestOnATerminal(t *testing.T) {
	dir := t.TempDir()
	long := strings.Repeat("k", 50)
	log := "#TS:1772375400\r\n" + string(redistest.Log("SET "+long+" 1", "PEXPIREAT "+long+" 4102444800000"))
	must(t, os.WriteFile(filepath.Join(dir, "log"), []byte(log), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "a log"), []byte(log+"*3\r\n"), 0o600))
	const plainCheck = "a log: log, 193 B, 2 commands before the\n  damage\ndamage: offset 193: the file ends inside\n  a command\n" +
		"The input is damaged: 1 finding.\nNext: redisx aof-check --fix 'a log'\n"
	for _, c := range []struct {
		width      uint16
		line, want string
	}{
		{40, "NO_COLOR=1 redisx check 'a log'", plainCheck},
		{40, "TERM=dumb redisx check 'a log'", plainCheck},
		{40, "redisx check 'a log' | grep damage:", "damage: offset 193: the file ends inside a command\n"},
		{80, "redisx check log", "\x1b[1mlog:\x1b[0m log, 189 B, 2 commands\n\x1b[1;32mThe input is sound.\x1b[0m\n"},
		{30, "redisx digest 'a log'", "\x1b[1;31mredisx:\x1b[0m a log: offset 193: the\n  file ends inside a command\nRun\n  'redisx aof-check --fix 'a log''\n" +
			"  to cut a torn tail, or\n  'redisx repair 'a log' -o OUT'\n  to keep all that can be read\n"},
		{30, "redis-check-aof log", "Start checking Old-Style AOF\nAOF analyzed: filename=log, size=189, ok_up_to=189, ok_up_to_line=15, diff=0\nAOF log is valid\n"},
		{60, "redisx log log", "log, 2026-03-01 UTC:\n      16 14:30:00 db0 SET " + long[:33] + "…\n      93 14:30:00 db0 PEXPIREAT " + long[:27] + "…\n"},
		{60, "redisx log log --full --command set", "log:16 2026-03-01T14:30:00Z db0 SET " + long + " 1\n"},
		{80, "redisx keys -l log --target redis-7.0", "DB TYPE   LENGTH   BYTES EXPIRES    KEY\n 0 string      1     144 2100-01-01 " + long[:43] + "…\n"},
	} {
		if got := onTerminal(t, dir, c.width, c.line); got != c.want {
			t.Errorf("%s at %d columns shows\n%s\nwant\n%s", c.line, c.width, got, c.want)
		}
	}
}
