package restore

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/rdb"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func bulk(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }

// restoreKeys restores strings, each named by a letter.
func restoreKeys(t *testing.T, address string, opts Options, names string) (Result, []Failure, error) {
	var failures []Failure
	opts.PieceSize, opts.Failed = 1<<20, func(f Failure) { failures = append(failures, f) }
	to, err := endpoint.ParseURL("redis://"+address, endpoint.Access{Timeout: redistest.Timeout})
	must(t, err)
	r, err := Connect(t.Context(), to, opts)
	must(t, err)
	defer r.Close()
	result, err := r.Run(t.Context(), func(dst rdb.Sink) error {
		for _, name := range names {
			_, err := dst.BeginKey(&rdb.Key{Name: []byte{byte(name)}, Type: rdb.TypeString, Len: 1})
			if err := errors.Join(err, dst.Element(&rdb.Element{Kind: rdb.ElementItem}), dst.EndKey()); err != nil {
				return err
			}
		}
		return nil
	})
	return result, failures, err
}

func TestRestoreFollowsMovedSlots(t *testing.T) {
	var restored []string
	var seed string
	heir := redistest.Mock(t, func(args []string) (string, bool) {
		if args[0] != "RESTORE" {
			return "-ERR unknown command\r\n", false
		}
		restored = append(restored, args[1])
		return "+OK\r\n", false
	})
	owner := make(chan *string, 1)
	seed = redistest.Mock(t, func(args []string) (string, bool) {
		current := <-owner
		defer func() { owner <- current }()
		switch {
		case args[0] == "INFO":
			return bulk("redis_version:7.2.4\r\ncluster_enabled:1"), false
		case args[0] == "CLUSTER":
			_, port, _ := net.SplitHostPort(*current)
			return "*1\r\n*3\r\n:0\r\n:16383\r\n*2\r\n" + bulk("") + ":" + port + "\r\n", false
		case args[0] == "RESTORE" && len(args) > 1:
			current = &heir
			return "-MOVED 1 " + heir + "\r\n", false
		}
		return "-ERR wrong number of arguments\r\n", false
	})
	owner <- &seed
	if totals, failures, err := restoreKeys(t, seed, Options{}, "ab"); err != nil || totals.Restored != 2 || fmt.Sprint(restored) != "[a b]" {
		t.Errorf("totals %+v, failures %v, error %v; the new master got %v", totals, failures, err, restored)
	}
}

func TestRestoreNeverRepeatsOrCommitsInDoubt(t *testing.T) {
	var heard []string
	hangsUp := true
	to := redistest.Mock(t, func(args []string) (string, bool) {
		switch heard = append(heard, args[0]); args[0] {
		case "INFO":
			return bulk("redis_version:7.2.4\r\nevicted_keys:0"), false
		case "SET":
			if hangsUp {
				hangsUp = false
				return "", true
			}
			return "+OK\r\n", false
		case "RESTORE":
			return "-ERR unknown command 'RESTORE'\r\n", false
		}
		return ":0\r\n", false
	})
	totals, failures, err := restoreKeys(t, to, Options{}, "a")
	if err == nil || totals.Restored != 0 || len(failures) != 1 {
		t.Errorf("after a lost connection: totals %+v, failures %v, error %v", totals, failures, err)
	}
	// PERSIST answers 0, as it does once the server has evicted the draft.
	_, failures, err = restoreKeys(t, to, Options{}, "a")
	if err != nil || len(failures) != 1 || failures[0].Reason != errDraftLost.Error() {
		t.Errorf("after an eviction: failures %v, error %v", failures, err)
	}
	if all := strings.Join(heard, " "); strings.Count(all, " SET") != 2 || strings.Contains(all, "RENAME") || strings.Count(all, " DEL") != 2 {
		t.Errorf("the server heard %s", all)
	}
}

func TestDraftsShareTheSlot(t *testing.T) {
	p := pipeline{Restorer: &Restorer{cluster: true, token: "token"}}
	for _, key := range []string{"", "plain", "{tag}rest", "open{", "{}empty", "}{"} {
		if draft := p.draftName([]byte(key)); slot.Of(draft) != slot.Of([]byte(key)) || string(draft) == key {
			t.Errorf("the draft of %q is %q", key, draft)
		}
	}
}
