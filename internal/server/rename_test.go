//go:build linux

package server_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

var renames = []string{
	"--rename-command", "FLUSHALL", "", "--rename-command", "SET", "tmp", "--rename-command", "tmp", "Put",
	"--rename-command", "config", "knobs", "--rename-command", "PEXPIREAT", "until", "--rename-command", "lolwut", "",
}

func TestRenamedCommandsAnswerAsInRedis(t *testing.T) {
	p := twins{serve(t, renames...).Connect(), redistest.Redis74.Start(t, renames...).Connect()}
	for command := range strings.SplitSeq("FLUSHALL;SET a 1;TMP a 1;PUT a 1;put a;GET a;CONFIG GET hz;KNOBS GET hz;KNOBS;MULTI;PUT a 2;EXEC;"+
		"EVAL return(redis.call('put','a',3)) 0;EVAL return(redis.pcall('set','a',4)) 0;EVAL return(redis.pcall('flushall')) 0;GET a;"+
		"COMMAND INFO flushall set;COMMAND GETKEYS put a b;COMMAND LIST FILTERBY PATTERN flush[a]*;"+
		"ACL SETUSER default -put;ACL SETUSER default -set -flushall;PUT a 5", ";") {
		p.agree(t, strings.Fields(command)...)
	}
	expectNoStart(t, serve(t, "--rename-command", "flushal", "secret"), "no such command")
	expectNoStart(t, serve(t, "--rename-command", "set", "get"), "another command")
}

func TestRenamedCommandsReachLogsAndReplicas(t *testing.T) {
	args := slices.Concat(renames, strings.Fields("--appendonly yes --repl-diskless-sync-delay 0"))
	follow := func(s *redistest.Server) []string {
		return slices.Concat(args, []string{"--replicaof"}, strings.Split(s.Addr, ":"))
	}
	master := serveWith(t, redistest.Options{TCP: true, Args: args})
	c := master.Connect()
	real := redistest.Redis74.StartWith(t, redistest.Options{TCP: true, Args: follow(master)})
	await(t, real.Connect(), "master_link_status:up")
	last := serve(t, follow(real)...).Connect()
	await(t, last, "master_link_status:up")
	for command := range strings.SplitSeq("PUT a 1;PUT b 2 EX 1000;EXPIRE a 1000;EVAL redis.call('put','c',3)redis.call('incr','c') 0;INCRBYFLOAT d 1", ";") {
		c.Must(strings.Fields(command)...)
	}
	redistest.Eventually(t, "the writes", func() bool { return strings.HasPrefix(last.Info("keyspace")["db0"], "keys=4,expires=2,") })
	want := c.Digest()
	master.Kill()
	reloaded := serveWith(t, redistest.Options{Dir: master.Dir, Args: args})
	got := []string{real.Connect().Digest(), last.Digest(), reloaded.Connect().Digest()}
	reloaded.Kill()
	got = append(got, redistest.Redis74.StartWith(t, redistest.Options{Dir: master.Dir, Args: args}).Connect().Digest())
	if !slices.Equal(got, []string{want, want, want, want}) {
		t.Errorf("the digests are %s, want %s", got, want)
	}
}
