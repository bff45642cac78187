//go:build linux

package server

import (
	"cmp"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/clients"
)

// The methods of this file implement engine.Host. They pass what the engine asks
// and tells on to the parts.

// modeChanged tells the engine what depends on the state of several parts.
func (s *server) modeChanged() {
	// During a pause no key may expire, so that replicas can catch up.
	s.Engine.Replica = s.Config.IsReplica() || s.clients.Paused()
	s.Engine.Logging = s.Config.AppendOnly || s.replication.Streaming() || s.pubsub.Tracked()
	s.AsReplica.Store(s.Config.IsReplica())
}

func (s *server) Admit(session *engine.Session, command *engine.Command, args [][]byte) string {
	c, inScript := s.clients.Current, s.clients.Admitting(command)
	text := s.objection(c, command, args, clients.FlagsOf(session, command), inScript)
	// The engine asks a second time as a script starts. Monitors see the script
	// then, so that it comes before the commands that it calls.
	switch startsScript := inScript && session == &c.Session; {
	case startsScript && s.pubsub.Monitored():
		s.pubsub.TellMonitors(session, command, args)
	case !startsScript && (text != "" || session.InMulti() && command.Is(catalogue.NoMulti)):
		s.stats.CountRejection(command)
	}
	return text
}

var ping = catalogue.Named("ping")

// objection asks the parts in the order in which Redis makes its checks.
func (s *server) objection(c *clients.Client, command *engine.Command, args [][]byte, flags catalogue.Flags, inScript bool) string {
	// The engine asks the guard itself about the commands of a script.
	if !inScript {
		if text := s.access.Objection(c, command, args); text != "" {
			return text
		}
	}
	if c.Replica != nil && command.Name != "replconf" {
		s.Warn("Closing the replica %s: it has sent %s, and no reply fits into its stream", c.Address, catalogue.Spell(command.Name))
		s.clients.Drop(c)
		return "ERR A replica can send nothing but REPLCONF"
	}
	adds := flags&catalogue.DenyOOM != 0
	if s.Config.MaxMemory > 0 && !s.clients.Busy() && !s.memory.MakeRoom(inScript) && (adds || c.InMulti() && flags&catalogue.Immediate == 0) {
		return "OOM command not allowed when used memory > 'maxmemory'."
	}
	if flags&catalogue.Write != 0 {
		if text := s.disk.Objection(adds); text != "" {
			return text
		} else if text := s.replication.WriteObjection(); text != "" {
			return text
		}
	} else if command == ping && !inScript {
		// Sentinel and health checks learn from this that the server takes no writes.
		if text := s.disk.Objection(false); text != "" {
			return text
		}
	}
	switch {
	case c.OnlyListens() && flags&catalogue.WhileSubscribed == 0:
		return fmt.Sprintf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", command.Name)
	case flags&catalogue.Stale == 0 && s.replication.Stale() && !s.Config.ServeStale:
		return "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	case flags&catalogue.Loading == 0 && s.disk.Loading():
		return "LOADING Redis is loading the dataset in memory"
	case flags&catalogue.AllowBusy == 0 && s.clients.Busy():
		return s.Engine.Scripting.BusyError()
	case flags&catalogue.Write != 0:
		return s.disk.Reserve(&c.Session, args)
	}
	return ""
}

func (s *server) Ran(session *engine.Session, command *engine.Command, args [][]byte) {
	took := s.clients.Took(command)
	s.stats.CountCall(command, took, session.Failed)
	if took >= s.stats.Noteworthy {
		c := cmp.Or(s.clients.ByID(session.ID), &clients.Client{})
		s.stats.NoteSlow(command, args, took, c.Address, c.Name)
	}
	if took >= time.Millisecond && s.Engine.Idle() {
		// The clients that the command has unblocked are served at its end, not at its start.
		s.Engine.Now = s.UnixMillis()
	}
	if s.pubsub.Monitored() && !command.Is(catalogue.Admin|catalogue.SkipMonitor) {
		s.pubsub.TellMonitors(session, command, args)
	}
	if s.pubsub.Tracked() && command.Is(catalogue.ReadOnly) {
		s.pubsub.TrackRead(session.ID, command, args)
	}
}

func (s *server) Log(db int, args [][]byte) {
	kept := s.Engine.Kept()
	// Published messages go to replicas, but not to the log. The test of the length
	// spares the most frequent writes a lookup.
	isMessage := len(args[0]) >= len("publish") && cmp.Or(catalogue.Find(args[0]), &engine.Command{}).Is(catalogue.PubSub)
	if log := s.disk.Log(); log != nil && !isMessage && !kept.Log {
		log.Append(db, s.Engine.WithAlias(args), s.Engine.Now/1000)
		s.clients.Wrote.Log = log.Position()
	}
	if s.replication.TakesWrites() && !kept.Replicas {
		s.replication.Append(db, s.Engine.WithAlias(args))
		s.clients.Wrote.Stream = s.replication.Offset()
	}
	if s.pubsub.Tracked() {
		s.pubsub.TrackWrite(args)
	}
}

func (s *server) Unblocked(session *engine.Session) {
	c, log := s.clients.ByID(session.ID), s.disk.Log()
	c.Written.Stream = s.replication.Offset()
	if log != nil {
		c.Written.Log = log.Position()
	}
	s.clients.Wake(c, log != nil && log.Buffered() > 0)
}

func (s *server) Notify(_ engine.EventClass, event string, db int, key []byte) {
	s.pubsub.Notify(event, db, key)
}

func (s *server) Flushed() { s.disk.Flushed() }
