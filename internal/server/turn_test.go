//go:build linux

package server

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/persistence"
	"github.com/redisx/redisx/internal/server/shared"
)

// loggingServer has a log and a backlog, and no sockets.
func loggingServer(t testing.TB) (*server, *clients.Client) {
	initial := config.Default()
	initial.Dir, initial.AppendOnly, initial.SlowMicros, initial.BacklogSize = t.TempDir(), true, -1, len(pipeline)/4
	s := newServer(initial, Options{Output: io.Discard}, nil)
	t.Cleanup(s.Engine.Keyspace().Close)
	s.disk.CancelLoad()
	s.replication.ResumeHistory(&persistence.Load{History: map[string]string{
		"repl-id": shared.RandomID(), "repl-offset": "0", "repl-stream-db": "0",
	}})
	s.settings.Apply()
	c := &clients.Client{}
	s.access.LogOut(c)
	return s, c
}

var pipeline = slices.Repeat(redistest.Log("SET key:1 value", "GET key:1", "SET key:2 value", "GET key:3"), 10)

// turn ends without a write to the socket, as there are no replies left.
func turn(s *server, c *clients.Client) {
	s.clients.RunCommands(c, pipeline)
	s.disk.FlushLog()
	c.Reply.Rewind(0)
	s.clients.SendReplies()
}

func TestCommandsAllocateNothing(t *testing.T) {
	s, c := loggingServer(t)
	if n := testing.AllocsPerRun(100, func() { turn(s, c) }); n != 0 || s.Engine.Stats.Commands != 101*40 {
		t.Errorf("%v allocations in each turn, and %d commands", n, s.Engine.Stats.Commands)
	}
	if want := (clients.Position{Log: s.disk.Log().Position(), Stream: s.replication.Offset()}); c.Written != want || want.Log == 0 || want.Stream == 0 {
		t.Errorf("the client's writes end at %v, want %v", c.Written, want)
	}
}

func TestPermissionChecksAllocateNothing(t *testing.T) {
	s, c := loggingServer(t)
	s.clients.RunCommands(c, redistest.Log("ACL SETUSER default -@all +select|0 (+get +set %R~key:* %W~key:[12])"))
	c.Reply.Rewind(0)
	if n := testing.AllocsPerRun(100, func() { turn(s, c) }); n != 0 || c.User.Unrestricted || s.Engine.Stats.Errors != 0 {
		t.Errorf("%v allocations in each turn, and %d errors", n, s.Engine.Stats.Errors)
	}
}

func TestProtectedMode(t *testing.T) {
	s, remote := loggingServer(t)
	if !strings.HasPrefix(s.access.Refusal(remote), "DENIED") || s.access.Refusal(&clients.Client{Local: true}) != "" {
		t.Error("without a password, only this machine is to be admitted")
	}
	s.Config.Password = "secret"
	s.settings.Apply()
	if s.access.Refusal(remote) != "" {
		t.Error("a password is to end protected mode")
	}
}

func BenchmarkPipelineOf40(b *testing.B) {
	s, c := loggingServer(b)
	s.Config.BacklogSize = 1 << 20
	s.settings.Apply()
	for b.Loop() {
		turn(s, c)
	}
}
