//go:build unix

package memreport

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// browser drives a headless Chromium over its debugging pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	session  string
	lastID   int
	// requests has each URL that the page asked for, and faults its errors.
	requests, faults []string
}

// reply has the fields of every message that the tests look at.
type reply struct {
	ID     int
	Method string
	Error  json.RawMessage
	Params struct{ Request struct{ URL string } }
	Result struct {
		TargetID, SessionID string
		Result              struct{ Value string }
		ExceptionDetails    json.RawMessage
	}
}

func startBrowser(t *testing.T) *browser {
	t.Helper()
	// Not t.TempDir: the browser's helpers may still be writing as it is removed.
	profile, err := os.MkdirTemp("", "chromium") //nolint:usetesting // see above
	t.Cleanup(func() { _ = os.RemoveAll(profile) })
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--remote-debugging-pipe", "--window-size=1280,1000", "--user-data-dir=" + profile,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // without which it does not start as root
	}
	theirCommands, commands, commandsErr := os.Pipe()
	replies, theirReplies, repliesErr := os.Pipe()
	process := exec.Command(redistest.Require(t, "chromium"), args...)
	process.ExtraFiles, process.SysProcAttr = []*os.File{theirCommands, theirReplies}, &syscall.SysProcAttr{Setpgid: true}
	if err := errors.Join(err, commandsErr, repliesErr, process.Start(), theirCommands.Close(), theirReplies.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-process.Process.Pid, syscall.SIGKILL)
		_ = errors.Join(process.Wait(), commands.Close(), replies.Close())
	})
	b := &browser{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	page := b.call("Target.createTarget", `{"url":"about:blank"}`).Result.TargetID
	b.session = b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId":%q,"flatten":true}`, page)).Result.SessionID
	for _, domain := range []string{"Network", "Runtime", "Log"} {
		b.call(domain+".enable", "{}")
	}
	return b
}

func (b *browser) call(method, params string) reply {
	b.t.Helper()
	b.lastID++
	fmt.Fprintf(b.commands, `{"id":%d,"sessionId":%q,"method":%q,"params":%s}`+"\x00", b.lastID, b.session, method, params)
	for {
		var r reply
		deadlineErr := b.replies.SetReadDeadline(time.Now().Add(redistest.Timeout))
		text, err := b.reader.ReadString(0)
		text = strings.TrimSuffix(text, "\x00")
		if err := errors.Join(deadlineErr, err, json.Unmarshal([]byte(text), &r)); err != nil || r.Error != nil || r.Result.ExceptionDetails != nil {
			b.t.Fatalf("%s %s: %v %s", method, params, err, text)
		}
		switch {
		case r.ID == b.lastID:
			return r
		case r.Method == "Network.requestWillBeSent":
			b.requests = append(b.requests, r.Params.Request.URL)
		case r.Method == "Runtime.exceptionThrown" || r.Method == "Log.entryAdded":
			b.faults = append(b.faults, text)
		}
	}
}

// eval returns the value of an expression as text.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	quoted, _ := json.Marshal("String(" + expression + ")")
	return b.call("Runtime.evaluate", `{"expression":`+string(quoted)+`}`).Result.Result.Value
}

// click presses the mouse near the top left of the first element that has a
// selector and whose text starts a certain way.
func (b *browser) click(selector, text string) {
	b.t.Helper()
	point := b.eval(fmt.Sprintf(`(() => {
		const node = [...document.querySelectorAll(%q)].find((n) => n.textContent.startsWith(%q));
		node.scrollIntoView({block: "center"});
		const box = node.getBoundingClientRect();
		return '"x":' + (box.x + 10) + ',"y":' + (box.y + 10);
	})()`, selector, text))
	for _, event := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", fmt.Sprintf(`{"type":%q,"button":"left","clickCount":1,%s}`, event, point))
	}
}

// expect demands the text of all elements that have a selector.
func (b *browser) expect(selector string, want ...string) {
	b.t.Helper()
	got := b.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((n) => n.textContent).join("\n")`, selector))
	if got != strings.Join(want, "\n") {
		b.t.Errorf("%s shows %q, want %q", selector, got, want)
	}
}
