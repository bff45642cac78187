//go:build linux

package server_test

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// node starts redisx or redis-server on loopback.
func node(t *testing.T, program string, args ...string) *redistest.Server {
	t.Helper()
	options := redistest.Options{TCP: true, Args: append([]string{"--repl-diskless-sync-delay", "0", "--repl-backlog-size", "64mb"}, args...)}
	if program == "redis" {
		return redistest.StartWith(t, options)
	}
	return serveWith(t, options)
}

func follow(t *testing.T, replica *redistest.Client, master *redistest.Server) {
	t.Helper()
	master.Connect()
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	await(t, replica, "master_link_status:up")
}

func awaitInStep(t *testing.T, replica, master *redistest.Client) {
	t.Helper()
	redistest.Eventually(t, "the replica to catch up", func() bool {
		got, want := replica.Info("replication"), master.Info("replication")
		return got["master_link_status"] == "up" && got["master_replid"] == want["master_replid"] && got["master_repl_offset"] == want["master_repl_offset"]
	})
}

// sameValues leaves out consumer groups, of which the stream of Redis 7.0 does
// not carry every detail.
func sameValues(t *testing.T, replica, master *redistest.Client) {
	t.Helper()
	awaitInStep(t, replica, master)
	if got, want := replica.Digest(), master.Digest(); got != want {
		sameData(t, replica, master)
	}
}

func TestReplicationWithRedisAcrossABrokenLink(t *testing.T) {
	for _, pair := range [][2]string{{"redisx", "redis"}, {"redis", "redisx"}} {
		for _, way := range [][2]string{{"no", "disabled"}, {"yes", "disabled"}, {"yes", "swapdb"}} {
			t.Run(fmt.Sprintf("%s to %s, diskless %s, load %s", pair[0], pair[1], way[0], way[1]), func(t *testing.T) {
				t.Parallel()
				master := node(t, pair[0], "--repl-diskless-sync", way[0])
				replica := node(t, pair[1], "--repl-diskless-load", way[1], "--appendonly", "yes")
				m, r := master.Connect(), replica.Connect()
				r.Must("SET", "stale", "1")
				fill(t, master, 1, 3000)
				stop := keepWriting(t, master, 2)
				follow(t, r, master)
				redistest.Eventually(t, "the stream", func() bool { return strings.Contains(m.Info("replication")["slave0"], "online") })
				m.Must("CLIENT", "KILL", "TYPE", "replica")
				await(t, m, "sync_partial_ok:1")
				stop()
				m.Must("SET", "last", "1")
				expect(t, m, "WAIT 1 0", "1")
				sameValues(t, r, m)
				await(t, m, "sync_full:1")
				expect(t, r, "SET a 1", "READONLY")
				if pair[1] == "redisx" {
					awaitIdle(t, r)
					awaitNoDrafts(t, replica.Dir)
					sameData(t, redistest.Load(t, logOf(replica)), r)
				} else {
					sameData(t, r, m)
				}
			})
		}
	}
}

func TestMoveFromRedisAndBackWithoutAFullSync(t *testing.T) {
	redis, redisx, chained := node(t, "redis"), node(t, "redisx"), node(t, "redis")
	a, b, c := redis.Connect(), redisx.Connect(), chained.Connect()
	fill(t, redis, 1, 1000)
	follow(t, b, redis)
	writer := redis.Connect()
	writer.Must("SELECT", "5")
	writer.Must("INCR", "n")
	sameValues(t, b, a)
	// The stream has selected its database before the third server joins.
	follow(t, c, redisx)
	writer.Must("INCR", "n")
	sameValues(t, c, a)

	b.Must("REPLICAOF", "NO", "ONE")
	follow(t, a, redisx)
	fill(t, redisx, 2, 1000)
	sameValues(t, a, b)
	sameValues(t, c, b)
	await(t, b, "sync_full:1", "sync_partial_ok:2")

	a.Must("REPLICAOF", "NO", "ONE")
	follow(t, b, redis)
	fill(t, redis, 3, 1000)
	sameValues(t, c, a)
	await(t, a, "sync_full:1", "sync_partial_ok:1")
}

func TestReplicasShareAForkAndResumeAfterARestart(t *testing.T) {
	master := node(t, "redisx", "--repl-diskless-sync-delay", "3600", "--repl-diskless-sync-max-replicas", "2")
	m := master.Connect()
	fill(t, master, 1, 1000)
	args := []string{"--replicaof", "127.0.0.1", strconv.Itoa(master.Port)}
	first, second := node(t, "redisx", args...), node(t, "redis", args...)
	sameValues(t, first.Connect(), m)
	sameValues(t, second.Connect(), m)
	first.Connect().Must("SAVE")
	fill(t, master, 2, 1000)
	r := restart(t, first, args...).Connect()
	sameValues(t, r, m)
	await(t, m, "total_forks:1", "sync_full:2", "sync_partial_ok:1")

	r.Must("CONFIG", "SET", "appendonly", "yes")
	m.Must("SET", "short", "1", "PX", "1")
	expect(t, m, "WAITAOF 0 1 0", "0 1")
	await(t, m, "expired_keys:1")
	sameValues(t, r, m)
}

func TestSlowReplicaIsDropped(t *testing.T) {
	s := serve(t, "--client-output-buffer-limit", "replica 1mb 0 0", "--repl-backlog-size", "16kb", "--repl-diskless-sync", "no")
	c := s.Connect()
	send(t, s.Connect(), "PSYNC ? -1")
	await(t, c, "connected_slaves:1", "rdb_saves:1")
	for range 40 {
		c.Must("SET", "a", strings.Repeat("x", 100_000))
	}
	await(t, c, "connected_slaves:0", "client_output_buffer_limit_disconnections:1")
}

func TestReplicaKeepsItsDataUntilTheSnapshotIsWhole(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	const greeting = "+OK\r\n+OK\r\n+OK\r\n+FULLRESYNC 0123456789012345678901234567890123456789 0\r\n"
	for load, snapshot := range map[string]string{
		"disabled": "$23\r\nREDIS0010\x00\x01a\x01b\xff-bad-crc",
		"swapdb":   "$EOF:0123456789012345678901234567890123456789\r\nREDIS0010\x00\x01a\x01b",
	} {
		s := serve(t, "--repl-diskless-load", load)
		c := s.Connect()
		c.Must("SET", "old", "1")
		c.Must("REPLICAOF", "127.0.0.1", port)
		conn, err := listener.Accept()
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(conn, greeting+snapshot)
		if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
			t.Fatal(err)
		}
		redistest.Eventually(t, "the failure", func() bool { return strings.Contains(s.Log(), "Cannot sync") })
		expect(t, c, "MGET old a", "1 nil")
		c.Must("REPLICAOF", "NO", "ONE")
		awaitNoDrafts(t, s.Dir)
		conn.Close()
	}
}
