//go:build linux

package server_test

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestWriteWithoutRoomInTheLogChangesNothing(t *testing.T) {
	master, replica := node(t, "redisx", "--appendonly", "yes"), node(t, "redis")
	c, r := master.Connect(), replica.Connect()
	follow(t, r, master)
	big := strings.Repeat("x", 60_000)
	for _, commands := range [][]string{
		{"SET k " + big},
		{"EVAL redis.call('set','k',string.rep('x',60000)) 0"},
		{"MULTI", "SET j " + big[:30_000], "SET k " + big[:30_000], "EXEC"},
	} {
		limitFileSize(t, master, 50_000)
		var reply redistest.Reply
		for _, command := range commands {
			reply = c.Do(strings.Fields(command)...)
		}
		if !strings.Contains(reply.Str, "MISCONF") {
			t.Fatalf("%.20s: got %v", commands[0], reply)
		}
		expect(t, c, "EXISTS j k", "0")
		expect(t, c, "PING", "MISCONF")
		limitFileSize(t, master, unix.RLIM_INFINITY)
		await(t, c, "aof_last_write_status:ok")
	}
	c.Must("SET", "last", "1")
	awaitInStep(t, r, c)
	expect(t, r, "KEYS *", "last")
	expect(t, redistest.Load(t, logOf(master)), "DBSIZE", "1")
}

// Only a script's first write can be refused, so the log may fail after the data has changed.
func TestWriteThatTheLogFailsToTakeGetsNoReply(t *testing.T) {
	s := serve(t, "--appendonly", "yes")
	writer, c := s.Connect(), s.Connect()
	limitFileSize(t, s, 50_000)
	send(t, writer, "EVAL redis.call('incr','n')redis.call('set','k',string.rep('x',60000)) 0")
	if reply, err := writer.Read(); err == nil {
		t.Fatalf("got %v, which is neither true as a success nor as a refusal", reply)
	}
	expect(t, c, "PING", "MISCONF")
	expect(t, c, "INCR n", "MISCONF")
	limitFileSize(t, s, unix.RLIM_INFINITY)
	await(t, c, "aof_last_write_status:ok")
	expect(t, c, "GET n", "1")
	sameData(t, redistest.Load(t, logOf(s)), c)
}

func TestRepliesAfterAFailedSaveAreThoseOfRedis(t *testing.T) {
	args := []string{"--save", "3600 1", "--rdbcompression", "no"}
	var clients []*redistest.Client
	for _, s := range []*redistest.Server{redistest.Redis74.Start(t, args...), serve(t, args...)} {
		c := s.Connect()
		c.Must("SET", "k", strings.Repeat("x", 200_000))
		limitFileSize(t, s, 100_000)
		c.Must("BGSAVE")
		await(t, c, "rdb_last_bgsave_status:err")
		clients = append(clients, c)
	}
	outcome := func(reply redistest.Reply) string {
		if code, _, refused := strings.Cut(flat(reply), "MISCONF"); refused {
			return code + "MISCONF"
		}
		return flat(reply)
	}
	for _, command := range []string{
		"PING", "PING|hello", "ECHO|hello", "STRLEN|k", "DEL|k", "FLUSHALL", "PUBLISH|c|m", "BLPOP|l|0",
		"EVAL|return redis.call('ping')|0", "EVAL|return redis.call('strlen','k')|0", "EVAL|return redis.call('del','k')|0",
		"EVAL|#!lua\nreturn 1|0", "EVAL|#!lua flags=no-writes\nreturn 1|0",
		"MULTI", "STRLEN|k", "EXEC", "MULTI", "PING", "EXEC", "MULTI", "DEL|k", "EXEC", "STRLEN|k",
		"CONFIG|SET|stop-writes-on-bgsave-error|no", "PING", "DEL|k",
	} {
		words := strings.Split(command, "|")
		if want, got := outcome(clients[0].Do(words...)), outcome(clients[1].Do(words...)); got != want {
			t.Errorf("%q: got %q, want %q", command, got, want)
		}
	}
}

func TestNoAppendfsyncOnRewrite(t *testing.T) {
	for _, held := range []string{"no", "yes"} {
		s := serve(t, "--appendonly", "yes", "--appendfsync", "always", "--no-appendfsync-on-rewrite", held)
		c := s.Connect()
		child := startSlowChild(t, s, c, "BGREWRITEAOF")
		c.Must("SET", "a", "1")
		if unsynced := infoNumber(t, c, "aof_unsynced_bytes"); (unsynced > 0) != (held == "yes") {
			t.Fatalf("%s: %d bytes are unsynced during a rewrite", held, unsynced)
		}
		expect(t, redistest.Load(t, logOf(s)), "GET a", "1")
		// This does not start a sync either, but ends with the first after the child.
		send(t, c, "WAITAOF 1 0 0")
		await(t, s.Connect(), "blocked_clients:"+map[string]string{"no": "0", "yes": "1"}[held])
		signal(t, child, unix.SIGKILL)
		expectNext(t, c, "1 0")
		c.Must("SET", "b", "1")
		if unsynced := infoNumber(t, c, "aof_unsynced_bytes"); unsynced != 0 {
			t.Fatalf("%s: %d bytes are unsynced after the rewrite", held, unsynced)
		}
	}
}
