package recopy

import (
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/translate"
)

func open(t *testing.T, url string) (*Reader, endpoint.Endpoint) {
	t.Helper()
	source, err := endpoint.ParseURL(url, endpoint.Access{Timeout: redistest.Timeout})
	if err != nil {
		t.Fatal(err)
	}
	r := New()
	t.Cleanup(r.Close)
	return r, source
}

func TestCopiesHaveValueExpiryAndOffset(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t, "--repl-ping-replica-period", "3600", "--repl-diskless-sync", "no")
		c, replica := server.Connect(), server.Connect()
		replica.Send("PSYNC", "?", "-1") // from now on the offset counts
		if _, err := replica.Read(); err != nil {
			t.Fatal(err)
		}
		c.Must("SET", "a", "1", "PXAT", "4000000000000")
		c.Must("SELECT", "3")
		c.Must("RPUSH", "l", "x")
		r, source := open(t, "unix://"+server.Socket)
		keys := []translate.Key{{Name: "a"}, {Name: "l"}, {DB: 3, Name: "l"}}
		for range 2 {
			copies, err := r.Read(t.Context(), []endpoint.Master{{Endpoint: source}}, keys)
			if err != nil || len(copies) != 3 {
				t.Fatal(copies, err)
			}
			// Redis 6.2 tells the time left, and the clock may tick before it is read.
			if late := copies[0].ExpireAt - 4000000000000; late < 0 || late > 0 && judge != redistest.Redis62 || late > 10_000 {
				t.Errorf("a expires at %d", copies[0].ExpireAt)
			}
			if copies[1].Payload != nil || string(copies[2].Payload) != c.Must("DUMP", "l").Str || copies[2].ExpireAt != 0 {
				t.Errorf("the lists are %+v", copies[1:])
			}
			if want := c.Info("replication")["master_repl_offset"]; strconv.FormatInt(copies[2].Offset, 10) != want || want == "0" {
				t.Errorf("the offset is %d, want %s", copies[2].Offset, want)
			}
			c.Must("CLIENT", "KILL", "TYPE", "normal") // as an idle timeout would
		}
	})
}

func TestLargeKeysComeAFewAtATime(t *testing.T) {
	server := redistest.Redis74.Start(t, "--rdbcompression", "no")
	c := server.Connect()
	var keys []translate.Key
	for i := range 60 {
		keys = append(keys, translate.Key{Name: strconv.Itoa(i)})
		c.Must("SETRANGE", keys[i].Name, "500000", "x")
	}
	r, source := open(t, "unix://"+server.Socket)
	copies, err := r.Read(t.Context(), []endpoint.Master{{Endpoint: source}}, keys)
	if err != nil || len(copies) != 34 {
		t.Errorf("%d copies, want 34: %v", len(copies), err)
	}
}

func TestADeniedDumpIsNamed(t *testing.T) {
	server := redistest.Redis74.Start(t, "--rename-command", "DUMP", "")
	server.Connect()
	r, source := open(t, "unix://"+server.Socket)
	_, err := r.Read(t.Context(), []endpoint.Master{{Endpoint: source}}, []translate.Key{{Name: "a"}})
	if _, denied := errors.AsType[*DeniedError](err); !denied || !strings.Contains(err.Error(), "unknown command 'DUMP'") {
		t.Errorf("got %v", err)
	}
}

func TestKeysAreFoundWhileTheirSlotMoves(t *testing.T) {
	cluster := redistest.Redis74.StartCluster(t, 2)
	r, source := open(t, cluster.URL)
	conn, err := source.Connect(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	masters, err := source.Masters(conn)
	if err != nil {
		t.Fatal(err)
	}
	keys := []translate.Key{{Name: "{b}1"}, {Name: "{b}2"}, {Name: "{b}3"}}
	for _, key := range keys {
		cluster.Nodes[0].Client.Must("SET", key.Name, "v")
	}
	moved := 0
	expect := func() {
		copies, err := r.Read(t.Context(), masters, keys)
		atSecond := 0
		for _, found := range copies {
			if atSecond += found.Master; found.Payload == nil {
				t.Errorf("%s is missing", found.Key.Name)
			}
		}
		if err != nil || len(copies) != len(keys) || atSecond != moved {
			t.Errorf("with %d moved: %+v, %v", moved, copies, err)
		}
	}
	expect()
	cluster.MoveSlot(slot.Of([]byte("b")), cluster.Nodes[0], cluster.Nodes[1], func() { moved++; expect() })
	expect()
}
