//go:build linux

package server_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func judgeNode(t *testing.T, judge redistest.Judge, args ...string) *redistest.Server {
	t.Helper()
	return judge.StartWith(t, redistest.Options{TCP: true, Args: append([]string{"--repl-diskless-sync-delay", "0"}, args...)})
}

func TestFieldExpiryThroughValkeyAndBack(t *testing.T) {
	for _, diskless := range []string{"yes", "no"} {
		first, ours, last := judgeNode(t, redistest.Valkey91), node(t, "redisx", "--repl-diskless-sync", diskless), judgeNode(t, redistest.Valkey91)
		a, b, c := first.Connect(), ours.Connect(), last.Connect()
		expect(t, a, "HSETEX h PXAT 4102444800000 FIELDS 1 f v", "1")
		follow(t, b, first)
		follow(t, c, ours)
		b.Must("REPLICAOF", "NO", "ONE")
		expect(t, b, "HSETEX h PXAT 4102444800001 FIELDS 1 g v", "1")
		awaitInStep(t, c, b)
		expect(t, c, "HPEXPIRETIME h FIELDS 2 f g", "4102444800000 4102444800001")
		await(t, b, "sync_full:1")
	}
}

func TestValkeyGetsNothingThatItCannotLoad(t *testing.T) {
	t.Parallel()
	master, valkey, ours := node(t, "redisx"), judgeNode(t, redistest.Valkey91), node(t, "redisx")
	m, v, r := master.Connect(), valkey.Connect(), ours.Connect()
	follow(t, v, master)
	follow(t, r, master)
	// Valkey lacks the command, but can hold its result.
	m.Must("XADD", "s", "1-1", "f", "v")
	m.Must("XADD", "s", "1-2", "f", "v")
	m.Must("XDELEX", "s", "IDS", "1", "1-1")
	awaitInStep(t, v, m)
	expect(t, v, "XLEN s", "1")

	m.Must("ARSET", "array", "0", "v")
	redistest.Eventually(t, "a refusal", func() bool { return strings.Contains(valkey.Log(), "Can't SYNC to valkey-9.1") })
	await(t, m, "total_forks:4", "rdb_last_bgsave_status:ok")
	expect(t, v, "XLEN s", "1")
	late := node(t, "redisx").Connect()
	follow(t, late, master)
	expect(t, late, "TYPE array", "array")
}

func TestReplicaWaitsLongerAfterEachFailedSync(t *testing.T) {
	master, replica := node(t, "redis", "--databases", "32"), node(t, "redisx")
	m, r := master.Connect(), replica.Connect()
	m.Must("SELECT", "20")
	m.Must("SET", "k", "v")
	for failures, delay := range []string{"1s", "2s", "4s", "8s", "16s", "32s", "1m0s"} {
		// Naming the master again ends the wait.
		r.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
		redistest.Eventually(t, "a wait of "+delay, func() bool {
			return strings.Contains(replica.Log(), "The next attempt is in "+delay) && infoNumber(t, r, "master_sync_failures") > failures
		})
	}
	if wait := infoNumber(t, r, "master_sync_retry_in_seconds"); wait < 1 || wait > 60 {
		t.Fatalf("the next attempt is in %d s", wait)
	}
	m.Must("MOVE", "k", "0")
	follow(t, r, master)
	await(t, r, "master_sync_failures:0", "master_sync_retry_in_seconds:0")
}

func TestReplicaThatCannotApplyACommandSyncsAnew(t *testing.T) {
	for name, commands := range map[string][]string{
		"unknown command": {"MULTI", "SET before 1", "STORE k v", "EXEC"},
		"other data":      {"RPUSH key:0 v"},
		"other database":  {"SELECT 20", "SET k v", "DEL k", "SELECT 0"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			master := node(t, "redis", "--databases", "32", "--rename-command", "APPEND", "STORE")
			replica, chained := node(t, "redisx"), node(t, "redis")
			m, r, c := master.Connect(), replica.Connect(), chained.Connect()
			follow(t, r, master)
			follow(t, c, replica)
			r.Must("DEBUG", "POPULATE", "1")
			m.Must("CONFIG", "SET", "repl-diskless-sync-delay", "3600")
			for _, command := range commands {
				m.Must(strings.Fields(command)...)
			}
			m.Must("SET", "after", "1")
			await(t, r, "master_link_status:down", "replica_diverged:1", "slave_priority:0", "connected_slaves:0", "unexpected_error_replies:1")
			expect(t, r, "EXISTS before after", "0")
			expect(t, m, "WAIT 1 1", "0")
			m.Must("CONFIG", "SET", "repl-diskless-sync-delay", "0")
			sameValues(t, r, m)
			sameValues(t, c, m)
			await(t, r, "replica_diverged:0", "slave_priority:100")
			await(t, m, "sync_full:2")
		})
	}
}

func TestWritableReplicaOutlivesAConflictWithItsOwnWrites(t *testing.T) {
	master, replica := node(t, "redis"), node(t, "redisx", "--replica-read-only", "no", "--propagation-error-behavior", "panic")
	m, r := master.Connect(), replica.Connect()
	follow(t, r, master)
	r.Must("SET", "k", "local")
	m.Must("RPUSH", "k", "v")
	awaitInStep(t, r, m)
	await(t, r, "unexpected_error_replies:1", "replica_diverged:0")
	expect(t, r, "GET k", "local")
}

func TestSetReplChoosesWhereAWriteGoes(t *testing.T) {
	master, replica := node(t, "redisx", "--appendonly", "yes"), node(t, "redis")
	m, r, cache, watcher := master.Connect(), replica.Connect(), master.Connect(), master.Connect()
	follow(t, r, master)
	cache.Must("HELLO", "3")
	cache.Must("CLIENT", "TRACKING", "ON")
	for _, mode := range []string{"NONE", "AOF", "REPLICA", "ALL"} {
		cache.Must("GET", mode)
		watcher.Must("WATCH", mode)
		m.Must("EVAL", fmt.Sprintf("redis.set_repl(redis.REPL_%s) redis.call('incr', KEYS[1]) redis.call('incr', KEYS[1])", mode), "1", mode)
		expectNext(t, cache, "invalidate "+mode)
		watcher.Must("MULTI")
		expect(t, watcher, "EXEC", "nil")
	}
	awaitInStep(t, r, m)
	expect(t, r, "MGET NONE AOF REPLICA ALL", "nil nil 2 2")
	expect(t, redistest.Load(t, logOf(master)), "MGET NONE AOF REPLICA ALL", "nil 2 nil 2")
}

func TestOldDataIsReadDuringALoadOnlyIfItIsTheMasters(t *testing.T) {
	master, replica := node(t, "redisx", "--repl-backlog-size", "1"), node(t, "redisx", "--repl-diskless-load", "swapdb")
	m, r := master.Connect(), replica.Connect()
	m.Must("DEBUG", "POPULATE", "10000", "key", "1000")
	m.Must("CONFIG", "SET", "rdbcompression", "no")
	for _, round := range [][2]string{{"loading:1", "LOADING"}, {"async_loading:1", "1"}} {
		m.Must("CONFIG", "SET", "rdb-key-save-delay", "100000")
		send(t, m, "MULTI", "CLIENT KILL TYPE replica", "INCR n", "EXEC")
		r.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
		await(t, r, round[0])
		expect(t, r, "GET n", round[1])
		// The child, which would take a quarter of an hour, ends with its last replica.
		m = master.Connect()
		m.Must("CONFIG", "SET", "rdb-key-save-delay", "0")
		m.Must("CLIENT", "KILL", "TYPE", "replica")
		sameValues(t, r, m)
	}
}
