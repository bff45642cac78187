//go:build linux

package server

import (
	"bytes"
	"fmt"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
)

// flagsOf gives EXEC the flags of what it is about to run.
func flagsOf(session *engine.Session, command *engine.Command) engine.Flags {
	if !session.InMulti() || command.Name != "exec" {
		return command.Flags
	}
	_, _, queued := session.Queued()
	flags := command.Flags | queued&(engine.Write|engine.DenyOOM|engine.MayReplicate)
	if queued&(engine.Write|engine.ReadOnly) != 0 {
		flags &^= engine.Loading | engine.Stale
	} else if queued&engine.Admin != 0 {
		flags &^= engine.Loading
	}
	return flags
}

// Admit implements engine.Host.
func (s *server) Admit(session *engine.Session, command *engine.Command, args [][]byte) string {
	c, inScript := s.current, s.admitted
	if !inScript {
		s.admitted, c.lastCommand = true, command
	}
	text := s.objection(c, command, flagsOf(session, command), inScript)
	// A script is asked about once more as it starts, and is shown before its commands.
	switch startsScript := inScript && session == &c.Session; {
	case startsScript && len(s.monitors) > 0:
		s.tellMonitors(session, args)
	case text != "" && !startsScript:
		s.countRejection(command, text)
	}
	return text
}

func (s *server) objection(c *client, command *engine.Command, flags engine.Flags, inScript bool) string {
	if s.isStranger(c) && flags&engine.NoAuth == 0 {
		return "NOAUTH Authentication required."
	}
	if c.replica != nil && command.Name != "replconf" {
		return "ERR A replica can send nothing but REPLCONF"
	}
	if s.config.MaxMemory > 0 && s.busy == nil && !s.makeRoom(inScript) &&
		(flags&engine.DenyOOM != 0 || c.InMulti() && flags&engine.Immediate == 0) {
		return "OOM command not allowed when used memory > 'maxmemory'."
	}
	if flags&engine.Write != 0 {
		if text := s.writeObjection(flags); text != "" {
			return text
		}
	}
	switch {
	case c.subscribed > 0 && !c.Reply.RESP3 && !allowedWhileSubscribed[command.Name]:
		return fmt.Sprintf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", command.Name)
	case flags&engine.Stale == 0 && s.isReplica() && s.master == nil && !s.config.ServeStale:
		return "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	case flags&engine.Loading == 0 && s.loading != nil:
		return "LOADING Redis is loading the dataset in memory"
	case flags&engine.AllowBusy == 0 && s.busy != nil:
		return s.engine.Scripting.BusyError()
	}
	return ""
}

func (s *server) writeObjection(flags engine.Flags) string {
	switch text := s.diskError(flags&engine.DenyOOM != 0); {
	case text != "":
		return text
	case s.isReplica() && s.config.ReadOnly:
		return "READONLY You can't write against a read only replica."
	case s.config.MinReplicas > 0 && s.config.MaxLag > 0 && !s.isReplica() && s.goodReplicas() < s.config.MinReplicas:
		return "NOREPLICAS Not enough good replicas to write."
	}
	return ""
}

// Ran implements engine.Host. It makes the only reading of the clock that a
// command costs: the end of one command is the start of the next.
func (s *server) Ran(session *engine.Session, command *engine.Command, args [][]byte) {
	start := s.uptime
	if s.current != nil && command == s.current.lastCommand {
		start = s.commandStart
	}
	s.readUptime()
	took, counts := s.uptime-start, s.statsOf(command)
	counts.calls++
	counts.time += took
	if s.engine.Stats.Errors != s.stats.errorsSeen || command.Keys.Open {
		s.noteFailure(counts, session.Reply.Buf)
	}
	if took >= s.slowLog.noteworthy {
		s.noteSlow(session, command, args, took)
	}
	if took >= time.Millisecond && s.engine.Idle() {
		// Clients that the command has unblocked are served now, not when it began.
		s.engine.Now = s.unixMillis()
	}
	if len(s.monitors) > 0 && !command.Is(engine.Admin|engine.SkipMonitor) {
		s.tellMonitors(session, args)
	}
	if s.tracking.clients > 0 && command.Is(engine.ReadOnly) {
		s.trackRead(s.clients[session.ID], command, args)
	}
}

// Log implements engine.Host.
func (s *server) Log(db int, args [][]byte) {
	if !isPublish(args[0]) {
		s.appendToLog(db, args)
	}
	// A replica passes on its master's bytes, and nothing of its own.
	if s.stream.Active() && !s.isReplica() {
		s.replicate(db, args)
	}
	if s.tracking.clients > 0 {
		s.trackWrite(args)
	}
}

func isPublish(name []byte) bool {
	return len(name) == 7 && bytes.EqualFold(name, []byte("publish")) || len(name) == 8 && bytes.EqualFold(name, []byte("spublish"))
}

// applyRole tells the engine what depends on the state of the server.
func (s *server) applyRole() {
	// Under a pause the data stands still, so that replicas can catch up.
	s.engine.Replica = s.isReplica() || s.pause.active
	s.engine.Logging = s.config.AppendOnly || s.stream.Active() || s.tracking.clients > 0
	s.logger.replica.Store(s.isReplica())
}
