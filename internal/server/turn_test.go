//go:build linux

package server

import (
	"slices"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/server/config"
)

// loggingServer has a log and a backlog, and no sockets.
func loggingServer(t testing.TB) (*server, *client) {
	settings := config.Default()
	settings.Dir, settings.AppendOnly, settings.SlowMicros = t.TempDir(), true, -1
	s := newServer(settings, Options{})
	t.Cleanup(s.engine.Keyspace().Close)
	s.log = s.store().NewLog()
	s.stream.Start(0)
	s.applyConfig()
	return s, &client{}
}

var pipeline = slices.Repeat(redistest.Log("SET key:1 value", "GET key:1", "SET key:2 value", "GET key:3"), 10)

func turn(s *server, c *client) {
	s.runCommands(c, pipeline)
	s.flushLog()
	c.Reply.Rewind(0)
	c.unlogged = c.unlogged[:0]
}

func TestCommandsAllocateNothing(t *testing.T) {
	s, c := loggingServer(t)
	s.stream.Resize(len(pipeline) / 4)
	if n := testing.AllocsPerRun(100, func() { turn(s, c) }); n != 0 || s.engine.Stats.Commands != 101*40 {
		t.Errorf("%v allocations in each turn, and %d commands", n, s.engine.Stats.Commands)
	}
}

func TestProtectedMode(t *testing.T) {
	s, remote := loggingServer(t)
	if s.refusalOf(remote) != errProtectedMode || s.refusalOf(&client{local: true}) != "" {
		t.Error("without a password, only this machine is to be admitted")
	}
	if s.config.Password = "secret"; s.refusalOf(remote) != "" {
		t.Error("a password is to end protected mode")
	}
}

func BenchmarkPipelineOf40(b *testing.B) {
	s, c := loggingServer(b)
	for b.Loop() {
		turn(s, c)
	}
}
