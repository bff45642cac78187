package engine

import (
	"cmp"
	"strings"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// Run executes one command of a session that is not blocked, and appends the
// reply to s.Reply, unless the command blocks. args are borrowed and not empty.
// Blocked sessions that the command has served are passed to Host.Unblocked.
func (e *Engine) Run(s *Session, args [][]byte) {
	command, args, err := e.resolve(args, false)
	if err != nil {
		text := rejection(command, args, err)
		if command != nil && command.Guarded().Is(catalogue.OneCommand) && len(args) > 1 {
			// Redis looks at the permissions before it looks at such a subcommand.
			text = cmp.Or(e.denial(s, command, args, Sent), text)
		}
		e.reject(s, command, text)
		return
	}
	e.accept(s, command, args)
}

// Replay executes one command of a log, and drops the reply. A command that
// fails on the data is passed over, as Redis does on loading; the error is for
// one whose effect cannot be known.
func (e *Engine) Replay(s *Session, args [][]byte) error {
	if len(e.renamed) > 0 {
		args, _ = e.withRealName(args)
	}
	command, err := catalogue.ResolveLogged(args)
	if err != nil {
		return err
	}
	return e.ReplayResolved(s, command, args)
}

// ReplayResolved is Replay for a command that catalogue.ResolveLogged has found.
func (e *Engine) ReplayResolved(s *Session, command *Command, args [][]byte) error {
	if e.handlers[command.ID] == nil {
		return catalogue.ErrUnknownCommand
	}
	s.Replaying, s.fromLog, s.refusal = true, true, nil
	e.accept(s, command, args)
	s.Reply.Rewind(0)
	return s.refusal
}

func (e *Engine) accept(s *Session, command *Command, args [][]byte) {
	if !s.Replaying {
		if text := e.host.Admit(s, command, args); text != "" {
			e.reject(s, command, text)
			return
		}
	}
	if s.transaction.open && !command.Is(catalogue.Immediate) {
		e.enqueue(s, command, args)
		return
	}
	e.execute(s, command, args)
	if len(e.ready) > 0 && e.depth == 0 {
		e.ServeBlocked()
	}
}

// reject answers a command that may not run. If a transaction is open, its EXEC will fail.
func (e *Engine) reject(s *Session, command *Command, text string) {
	s.transaction.doomed = s.transaction.open
	if command != nil && command.Name == "exec" {
		e.endTransaction(s)
		text = "EXECABORT Transaction discarded because of: " + strings.TrimPrefix(text, "ERR ")
	}
	e.countError(text)
	s.Reply.Error(text)
}

// execute runs a resolved command, by itself or inside EXEC or a script.
func (e *Engine) execute(s *Session, command *Command, args [][]byte) {
	if e.depth == len(e.calls) {
		e.calls = append(e.calls, &Call{engine: e})
	}
	c := e.calls[e.depth]
	c.Writer, c.Session, c.Command, c.Args = &s.Reply, s, command, args
	c.db, c.logged, c.dirty, c.blocked = e.ks.DB(s.DB), false, false, false
	c.dbIndex, c.failed = s.DB, false

	e.depth++
	e.handlers[command.ID](c)
	e.depth--

	if !c.blocked {
		e.Stats.Commands++
		s.Failed = c.failed
		e.host.Ran(s, command, args)
	}
	if e.Logging {
		c.finishLog()
	}
	c.Args = nil
}

// Idle reports whether no command is running, as in Host.Ran after an outermost one.
func (e *Engine) Idle() bool { return e.depth == 0 }

// Call is one run of a command. Its embedded Writer takes the reply.
type Call struct {
	*resp.Writer
	Session *Session
	Command *Command
	// Args are borrowed, and may not be changed.
	Args [][]byte

	engine *Engine
	db     *keyspace.DB
	// dbIndex is the number that db had when the command began.
	dbIndex int
	// logged says that the command has logged other commands in its place, dirty that it changed
	// data, and failed that it has replied with an error.
	logged, dirty, blocked, failed bool
}

// Engine returns the engine that runs the call.
func (c *Call) Engine() *Engine { return c.engine }

// Nested reports whether the call is part of a transaction or a script.
func (c *Call) Nested() bool { return c.engine.depth > 1 }
