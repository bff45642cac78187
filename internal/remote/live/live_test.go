package live

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/rdb"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// mock starts a server on loopback that answers by a function, and hangs up
// after an answer that is the last.
func mock(t *testing.T, answer func(args []string) (reply string, last bool)) Endpoint {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	var mutex sync.Mutex
	serve := func(conn net.Conn) {
		defer conn.Close()
		for in := bufio.NewReader(conn); ; {
			request, err := redistest.ReadReply(in)
			if err != nil {
				return
			}
			mutex.Lock()
			reply, last := answer(append([]string{strings.ToUpper(request.Elems[0].Str)}, request.Strings()[1:]...))
			mutex.Unlock()
			if _, err := conn.Write([]byte(reply)); err != nil || last {
				return
			}
		}
	}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go serve(conn)
		}
	}()
	return Endpoint{network: "tcp", address: listener.Addr().String(), timeout: redistest.Timeout}
}

func bulk(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }

func TestBackupKeepsOnlyWholeSnapshots(t *testing.T) {
	content, err := os.ReadFile(redistest.Testdata(t, "servers/redis-7.0.rdb"))
	must(t, err)
	dump, mark := string(content), strings.Repeat("5a", 20)
	sized := func(text string) string { return fmt.Sprintf("\n\n$%d\r\n%s", len(text), text) }
	for name, c := range map[string]struct{ reply, kept, failure string }{
		"sized":      {reply: sized(dump) + "*1\r\n$4\r\nPING\r\n", kept: dump},
		"marked":     {reply: "\n$EOF:" + mark + "\r\n" + dump + mark + "*1\r\n", kept: dump},
		"too new":    {reply: sized("REDIS0077 unknown"), kept: "REDIS0077 unknown"},
		"cut":        {reply: sized(dump)[:9000], failure: "before the end"},
		"no mark":    {reply: "$EOF:" + mark + "\r\n" + dump, failure: "before the end"},
		"flipped":    {reply: sized(dump[:len(dump)-1] + "?"), failure: "checksum"},
		"too long":   {reply: sized(dump + "??"), failure: "2 bytes follow"},
		"not a dump": {reply: sized("something else"), failure: "snapshot"},
		"refused":    {reply: "-ERR unknown command 'SYNC'\r\n", failure: "has to allow SYNC"},
	} {
		from := mock(t, func(args []string) (string, bool) {
			if args[0] == "SYNC" {
				return c.reply, true
			}
			return "-ERR no such option\r\n", false
		})
		dir := t.TempDir()
		_, err := Backup(t.Context(), from, filepath.Join(dir, "out"), BackupOptions{Single: true})
		kept, _ := os.ReadFile(filepath.Join(dir, "out"))
		left, _ := os.ReadDir(dir)
		if (err == nil) != (c.failure == "") || err != nil && (!strings.Contains(err.Error(), c.failure) || len(left) > 0) || string(kept) != c.kept {
			t.Errorf("%s: error %v, %d files, %d bytes kept", name, err, len(left), len(kept))
		}
	}
}

// restoreKeys restores strings, each named by a letter.
func restoreKeys(t *testing.T, to Endpoint, opts RestoreOptions, names string) (Totals, []Failure, error) {
	var failures []Failure
	opts.PieceSize, opts.Failed = 1<<20, func(f Failure) { failures = append(failures, f) }
	r, err := NewRestorer(t.Context(), to, opts)
	must(t, err)
	for _, name := range names {
		_, err := r.BeginKey(&rdb.Key{Name: []byte{byte(name)}, Type: rdb.TypeString, Len: 1})
		must(t, errors.Join(err, r.Element(&rdb.Element{Kind: rdb.ElementItem}), r.EndKey()))
	}
	totals, err := r.Finish()
	return totals, failures, err
}

func TestRestoreFollowsMovedSlots(t *testing.T) {
	var restored []string
	var seed Endpoint
	heir := mock(t, func(args []string) (string, bool) {
		if args[0] != "RESTORE" {
			return "-ERR unknown command\r\n", false
		}
		restored = append(restored, args[1])
		return "+OK\r\n", false
	})
	owner := make(chan *Endpoint, 1)
	seed = mock(t, func(args []string) (string, bool) {
		current := <-owner
		defer func() { owner <- current }()
		switch {
		case args[0] == "INFO":
			return bulk("redis_version:7.2.4\r\ncluster_enabled:1"), false
		case args[0] == "CLUSTER":
			_, port, _ := net.SplitHostPort(current.address)
			return "*1\r\n*3\r\n:0\r\n:16383\r\n*2\r\n" + bulk("") + ":" + port + "\r\n", false
		case args[0] == "RESTORE" && len(args) > 1:
			current = &heir
			return "-MOVED 1 " + heir.address + "\r\n", false
		}
		return "-ERR wrong number of arguments\r\n", false
	})
	owner <- &seed
	if totals, failures, err := restoreKeys(t, seed, RestoreOptions{}, "ab"); err != nil || totals.Restored != 2 || fmt.Sprint(restored) != "[a b]" {
		t.Errorf("totals %+v, failures %v, error %v; the new master got %v", totals, failures, err, restored)
	}
}

func TestRestoreNeverRepeatsOrCommitsInDoubt(t *testing.T) {
	var heard []string
	hangsUp := true
	to := mock(t, func(args []string) (string, bool) {
		switch heard = append(heard, args[0]); args[0] {
		case "INFO":
			return bulk("redis_version:7.2.4"), false
		case "SET":
			if hangsUp {
				hangsUp = false
				return "", true
			}
			return "+OK\r\n", false
		case "HELLO", "RESTORE":
			return "-ERR unknown command\r\n", false
		}
		return ":0\r\n", false
	})
	totals, failures, err := restoreKeys(t, to, RestoreOptions{}, "a")
	if err == nil || totals.Restored != 0 || len(failures) != 1 {
		t.Errorf("after a lost connection: totals %+v, failures %v, error %v", totals, failures, err)
	}
	// PERSIST answers 0, as it does once the server has evicted the draft.
	_, failures, err = restoreKeys(t, to, RestoreOptions{}, "a")
	if err != nil || len(failures) != 1 || failures[0].Reason != errDraftLost.Error() {
		t.Errorf("after an eviction: failures %v, error %v", failures, err)
	}
	if all := strings.Join(heard, " "); strings.Count(all, " SET") != 2 || strings.Contains(all, "RENAME") || !strings.HasSuffix(all, "DEL") {
		t.Errorf("the server heard %s", all)
	}
}

func TestDraftsShareTheSlot(t *testing.T) {
	p := pipeline{sender: &sender{cluster: true, token: "token"}}
	for _, key := range []string{"", "plain", "{tag}rest", "open{", "{}empty", "}{"} {
		if draft := p.draftName([]byte(key)); slot.Of(draft) != slot.Of([]byte(key)) || string(draft) == key {
			t.Errorf("the draft of %q is %q", key, draft)
		}
	}
}

func TestPacerSpreadsWork(t *testing.T) {
	p := pacer{perSecond: 100}
	for i, c := range []struct{ atMs, waitMs int64 }{{0, 0}, {0, 500}, {700, 300}, {9000, 0}, {9000, 500}} {
		if wait := p.reserve(50, time.UnixMilli(c.atMs)); wait.Milliseconds() != c.waitMs {
			t.Errorf("step %d waits %v, want %d ms", i, wait, c.waitMs)
		}
	}
}

func TestParseURL(t *testing.T) {
	for url, want := range map[string]string{
		"redis://host":            "tcp host:6379  env",
		"redis://u:p%40@[::1]:7/": "tcp [::1]:7 u p@",
		"rediss://u@host/0":       "tcp host:6379 u env",
		"unix:///run/r.sock":      "unix /run/r.sock  env",
		"redis://host/3":          "",
		"redis://host?db=1":       "",
		"redis://":                "",
		"unix://run/r.sock":       "",
		"host:6379":               "",
	} {
		e, err := ParseURL(url, Access{Password: "env"})
		if got := strings.Join([]string{e.network, e.address, e.user, e.password}, " "); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: got %q and %v, want %q", url, got, err, want)
		}
	}
}
