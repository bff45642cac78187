package follow

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/endpoint"
)

func shardsAt(t *testing.T, url string) []*Shard {
	t.Helper()
	seed, err := endpoint.ParseURL(url, endpoint.Access{Timeout: redistest.Timeout})
	if err != nil {
		t.Fatal(err)
	}
	shards, err := Shards(t.Context(), seed)
	if err != nil {
		t.Fatal(err)
	}
	for _, shard := range shards {
		t.Cleanup(shard.Close)
	}
	return shards
}

func attach(t *testing.T, shard *Shard, from Position, wantFull bool) (*Link, *Reader) {
	t.Helper()
	l, err := shard.Reattach(t.Context(), from, func(error) {})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	if l.Full != wantFull {
		t.Fatalf("from %+v: Full is %v", from, l.Full)
	}
	return l, NewReader(l, l.Start)
}

func describe(u *Unit) string {
	var commands []string
	for _, c := range u.Commands {
		commands = append(commands, fmt.Sprintf("%d %s", c.DB, bytes.Join(c.Args, []byte(" "))))
	}
	return strings.Join(commands, "; ")
}

func expect(t *testing.T, r *Reader, want string) {
	t.Helper()
	for {
		u, err := r.Next()
		if err != nil {
			t.Fatal(err)
		}
		if got := describe(u); got == want {
			return
		} else if got != "" {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}

func awaitBreak(t *testing.T, r *Reader) Position {
	t.Helper()
	for u, err := r.Next(); err == nil; u, err = r.Next() {
		if len(u.Commands) > 0 {
			t.Fatalf("got %q after the last write", describe(u))
		}
	}
	return r.Position()
}

func TestReaderGivesOnlyWholeUnits(t *testing.T) {
	whole := redistest.Log("SET a 1", "PING", "MULTI", "INCR a", "SELECT 2", "DEL b c", "EXEC", "REPLCONF GETACK *", "PING")
	stream := slices.Concat(whole, redistest.Log("MULTI", "SELECT 9", "INCR a"))
	r := NewReader(iotest.OneByteReader(bytes.NewReader(stream)), Position{ID: "id", Offset: 100, DB: 5})
	var got []string
	for u, err := r.Next(); err == nil; u, err = r.Next() {
		if got = append(got, describe(u)); r.Buffered() != 0 {
			t.Errorf("it read %d bytes beyond %q", r.Buffered(), describe(u))
		}
	}
	if want := []string{"5 SET a 1", "", "5 INCR a; 2 DEL b c", "", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if want := (Position{"id", 100 + int64(len(whole)), 2, int64(len(redistest.Log("REPLCONF GETACK *", "PING")))}); r.Position() != want {
		t.Errorf("it stands at %+v, want %+v", r.Position(), want)
	}
}

func TestSnapshotThenStreamThenPartialResync(t *testing.T) {
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		t.Parallel()
		server := judge.Start(t, "--repl-diskless-sync", "yes", "--repl-diskless-sync-delay", "0")
		c := server.Connect()
		c.Must("SET", "old", "in the snapshot")
		proxy := redistest.StartProxy(t, "unix", server.Socket)
		shard := shardsAt(t, proxy.URL)[0]
		l, r := attach(t, shard, Position{}, true)
		snapshot, _ := l.Snapshot()
		if dump, err := io.ReadAll(snapshot); err != nil || !bytes.Contains(dump, []byte("in the snapshot")) {
			t.Fatalf("the snapshot is %q, with %v", dump, err)
		}
		c.Must("SELECT", "3")
		c.Must("INCR", "n")
		expect(t, r, "3 INCR n")
		if c.Must("WAIT", "1", "50").Int != 0 {
			t.Error("an offset was confirmed unasked")
		}
		end, err := shard.End(t.Context())
		if err != nil || end.ID != l.Start.ID || end.Offset < r.Position().Offset {
			t.Fatalf("the end is %+v, with %v", end, err)
		}
		l.Confirm(end.Offset)
		redistest.Eventually(t, "the confirmation", func() bool {
			return strings.Contains(c.Info("replication")["slave0"], "offset="+strconv.FormatInt(end.Offset, 10))
		})
		proxy.Cut()
		at := awaitBreak(t, r)
		c.Must("INCR", "m")
		_, r = attach(t, shard, at, false)
		expect(t, r, "3 INCR m")
	})
}

func startPair(t *testing.T) (master, replica *redistest.Server) {
	options := redistest.Options{TCP: true, Args: []string{"--repl-diskless-sync-delay", "0"}}
	master = redistest.Redis74.StartWith(t, options)
	master.Connect()
	options.Args = append(options.Args, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))
	replica = redistest.Redis74.StartWith(t, options)
	c := replica.Connect()
	redistest.Eventually(t, "the link", func() bool { return c.Info("replication")["master_link_status"] == "up" })
	return master, replica
}

func TestStreamOfAReplicaKeepsItsDatabase(t *testing.T) {
	t.Parallel()
	master, replica := startPair(t)
	c := master.Connect()
	c.Must("SELECT", "7")
	c.Must("INCR", "a")
	c.Must("WAIT", "1", "0")
	_, r := attach(t, shardsAt(t, "redis://"+replica.Addr)[0], Position{}, true)
	c.Must("INCR", "b")
	expect(t, r, "7 INCR b")
}

func TestFailoverBySentinel(t *testing.T) {
	t.Parallel()
	master, replica := startPair(t)
	sentinel := redistest.Redis74.StartSentinel(t, master, 1)
	shard := shardsAt(t, strings.Replace(sentinel.URL, "//", "//127.0.0.1:"+strconv.Itoa(redistest.FreePort(t))+",", 1))[0]
	_, r := attach(t, shard, Position{}, true)
	c := master.Connect()
	c.Must("INCR", "a")
	c.Must("WAIT", "1", "0")
	expect(t, r, "0 INCR a")
	// The old master lives on, and pings beyond what its successor has.
	c.Must("CONFIG", "SET", "repl-ping-replica-period", "1")
	sentinel.FailOver()
	at := awaitBreak(t, r)
	replica.Connect().Must("INCR", "b")
	l, r := attach(t, shard, at, false)
	expect(t, r, "0 INCR b")
	if l.Start.ID == at.ID {
		t.Error("the stream has kept its id")
	}
}

func TestOnlyPingsAreGoneBackOver(t *testing.T) {
	info := endpoint.Info{"master_replid2": "old", "second_repl_offset": "87"}
	for from, want := range map[Position]int64{{"old", 100, 0, 14}: 86, {"old", 100, 0, 13}: 100, {"old", 80, 0, 14}: 80, {"other", 100, 0, 14}: 100} {
		if got := beforeLostPings(from, info); got.Offset != want {
			t.Errorf("from %+v it goes on at %d, want %d", from, got.Offset, want)
		}
	}
}

func TestFailoverInAClusterWhoseSeedHasDied(t *testing.T) {
	t.Parallel()
	cluster := redistest.Redis74.StartCluster(t, 2)
	master := cluster.Nodes[0]
	replica := cluster.AddReplica(master)
	shards := shardsAt(t, cluster.URL)
	if len(shards) != 2 || !slices.Equal(shards[0].Members(), []string{master.ID, replica.ID}) {
		t.Fatalf("there are %d shards, the first with %v", len(shards), shards[0].Members())
	}
	_, r := attach(t, shards[0], Position{}, true)
	master.Client.Must("INCR", "b")
	master.Client.Must("WAIT", "1", "0")
	expect(t, r, "0 INCR b")
	master.Kill()
	at := awaitBreak(t, r)
	cluster.FailOver(replica)
	replica.Client.Must("INCR", "{b}2")
	_, r = attach(t, shards[0], at, false)
	expect(t, r, "0 INCR {b}2")
	now, err := shards[1].Siblings(t.Context())
	if err != nil || !now[0].Same(shards[0]) || now[1].Same(shards[0]) {
		t.Errorf("the shards are not told apart: %v", err)
	}
}

func TestRefusalIsLasting(t *testing.T) {
	server := redistest.Redis74.Start(t, "--rename-command", "PSYNC", "")
	server.Connect()
	_, err := shardsAt(t, "unix://"+server.Socket)[0].Reattach(t.Context(), Position{}, func(err error) { t.Fatal(err) })
	if !errors.Is(err, ErrRefused) {
		t.Errorf("got %v", err)
	}
}
