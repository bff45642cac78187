//go:build linux

package server_test

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestSentinelFailsOverTwiceWithOnlyPartialSyncs(t *testing.T) {
	t.Parallel()
	master := node(t, "redisx")
	var others []*redistest.Server
	for i := range 4 {
		replica := node(t, "redisx", "--replica-priority", strconv.Itoa(1+i), "--replica-announced", map[bool]string{true: "yes", false: "no"}[i < 3])
		follow(t, replica.Connect(), master)
		others = append(others, replica)
	}
	sentinel := redistest.Redis74.StartSentinel(t, master, 3, "sentinel down-after-milliseconds main 1500", "sentinel parallel-syncs main 4", "sentinel failover-timeout main 20000")
	redistest.Eventually(t, "Sentinel to hide a replica", func() bool {
		return len(sentinel.Client.Must("SENTINEL", "REPLICAS", redistest.SentinelService).Elems) == 3
	})
	for round := range uint64(2) {
		fill(t, master, round, 500)
		m := master.Connect()
		for _, replica := range others {
			awaitInStep(t, replica.Connect(), m)
		}
		want, old := m.Digest(), master.Port
		master.Kill()
		redistest.Eventually(t, "a promotion", func() bool { return sentinel.MasterPort() != old })
		promoted := slices.IndexFunc(others, func(s *redistest.Server) bool { return s.Port == sentinel.MasterPort() })
		master = others[promoted]
		others = slices.Delete(others, promoted, promoted+1)
		m = master.Connect()
		await(t, m, fmt.Sprint("connected_slaves:", len(others)), "sync_full:0")
		// Sentinel closes the connections of a server that it redirects, so these come after that.
		for _, replica := range others {
			r := replica.Connect()
			if awaitInStep(t, r, m); r.Digest() != want {
				t.Fatalf("round %d: a replica has lost data", round)
			}
		}
		sentinel.AwaitReplicas(len(others) - 1)
	}
}

func TestSentinelReplacesAMasterWhoseLogIsFull(t *testing.T) {
	t.Parallel()
	master, replica := node(t, "redisx", "--appendonly", "yes"), node(t, "redisx")
	follow(t, replica.Connect(), master)
	sentinel := redistest.Redis74.StartSentinel(t, master, 1)
	m := master.Connect()
	m.Must("SETRANGE", "k", "0", string(make([]byte, 50_000)))
	limitFileSize(t, master, 50_000)
	expect(t, m, "SET refused 1", "MISCONF")
	redistest.Eventually(t, "a promotion", func() bool { return sentinel.MasterPort() == replica.Port })
	expect(t, replica.Connect(), "KEYS *", "k")
}

func TestDemotionInATransaction(t *testing.T) {
	for write, syncs := range map[string]string{"ECHO nothing": "sync_full:0", "SET lost 1": "sync_full:1"} {
		old, next := node(t, "redisx", "--repl-ping-replica-period", "3600"), node(t, "redis")
		a, b := old.Connect(), next.Connect()
		follow(t, b, old)
		fill(t, old, 1, 100)
		awaitInStep(t, b, a)
		b.Must("REPLICAOF", "NO", "ONE")
		send(t, a, "MULTI", write, fmt.Sprint("REPLICAOF 127.0.0.1 ", next.Port), "EXEC", "PUBLISH hello sentinel")
		a = old.Connect()
		sameValues(t, a, b)
		await(t, b, syncs)
	}
}

func TestFailoverExchangesRolesWithRedis(t *testing.T) {
	t.Parallel()
	master, replica, third := node(t, "redisx"), node(t, "redis"), node(t, "redisx")
	follow(t, replica.Connect(), master)
	follow(t, third.Connect(), master)
	for round := range uint64(2) {
		m, r := master.Connect(), replica.Connect()
		fill(t, master, round, 500)
		awaitInStep(t, r, m)
		fullSyncs := "sync_full:" + r.Info("stats")["sync_full"]
		writer, acked := master.Connect(), make(chan int64)
		go func() {
			var count int64
			for reply, err := writer.Try("INCR", "acked"); err == nil && reply.Kind == redistest.Integer; reply, err = writer.Try("INCR", "acked") {
				count = reply.Int
			}
			acked <- count
		}()
		redistest.Eventually(t, "writes", func() bool { return m.Do("GET", "acked").Kind != redistest.Null })
		expect(t, m, fmt.Sprint("FAILOVER TO 127.0.0.1 ", replica.Port), "OK")
		last := <-acked
		await(t, m, "role:slave", "master_failover_state:no-failover", "master_link_status:up")
		expect(t, r, "GETDEL acked", fmt.Sprint(last))
		sameValues(t, m, r)
		sameValues(t, third.Connect(), r)
		await(t, r, fullSyncs)
		master, replica = replica, master
	}
}

func TestFailoverOptions(t *testing.T) {
	t.Parallel()
	master, replica := node(t, "redisx"), node(t, "redisx")
	m, r := master.Connect(), replica.Connect()
	expect(t, m, "FAILOVER", "ERR FAILOVER requires connected replicas")
	follow(t, r, master)
	to := fmt.Sprint("FAILOVER TO 127.0.0.1 ", replica.Port)
	expect(t, r, "FAILOVER", "ERR FAILOVER is not valid when server is a replica")
	for command, want := range map[string]string{
		"FAILOVER ABORT": "ERR No failover", "FAILOVER TIMEOUT 0": "ERR FAILOVER timeout must", "FAILOVER TIMEOUT x": "ERR value is not",
		"FAILOVER TO 127.0.0.1 1": "ERR FAILOVER target HOST and PORT", to + " FORCE": "ERR FAILOVER with force", "FAILOVER TO x": "ERR syntax",
		"PSYNC ? -1 FAILOVER": "ERR PSYNC FAILOVER can't", "PSYNC id x": "ERR value is not",
	} {
		expect(t, m, command, want)
	}

	r.Must("ACL", "SETUSER", "default", "-psync")
	expect(t, m, "FAILOVER", "OK")
	expect(t, m, "SET refused 1", "OK")
	await(t, m, "role:master", "master_failover_state:no-failover")
	r.Must("ACL", "SETUSER", "default", "+psync")
	awaitInStep(t, r, m)

	signal(t, replica.Process.Pid, unix.SIGSTOP)
	redistest.Eventually(t, "the replica to stop", func() bool { m.Must("INCR", "n"); return m.Must("WAIT", "1", "50").Int == 0 })
	expect(t, m, "FAILOVER TIMEOUT 20", "OK")
	expect(t, m, "SET late 1", "OK")

	writer := master.Connect()
	expect(t, m, "FAILOVER", "OK")
	send(t, writer, "SET held 1")
	m.Must("CLIENT", "UNPAUSE")
	await(t, m, "master_failover_state:waiting-for-sync", "blocked_clients:1")
	expect(t, m, "FAILOVER", "ERR FAILOVER already in progress")
	expect(t, m, "REPLICAOF NO ONE", "ERR REPLICAOF not allowed while failing over")
	expect(t, m, "FAILOVER ABORT", "OK")
	expectNext(t, writer, "OK")

	expect(t, m, to+" FORCE TIMEOUT 20", "OK")
	send(t, writer, "SET held 2")
	await(t, m, "master_failover_state:failover-in-progress")
	signal(t, replica.Process.Pid, unix.SIGCONT)
	expectNext(t, writer, "READONLY")
	await(t, r, "role:master")
	sameValues(t, m, r)
}
