package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// DefaultReplayLimit is the work that one script of a log may take, in steps of
// about one Lua instruction. Unlike time, that is the same on every machine.
const DefaultReplayLimit = 2_000_000_000

// Scripting is the state of Lua in an engine. The zero Scripting suits replay.
type Scripting struct {
	// Yield is called every few milliseconds once a client's script has run for
	// BusyAfter. It may Run commands that are AllowBusy, and must answer all
	// others with BusyError. It must leave the script's client and the data alone.
	Yield     func()
	BusyAfter time.Duration
	// ReplayLimit replaces DefaultReplayLimit if it is not 0.
	ReplayLimit int64
	// Interrupted, if set, is asked every few milliseconds whether to give up.
	Interrupted func() error
	// Log takes what scripts pass to redis.log, at a level from 0 (debug) to 3.
	Log func(level int, message string)
	// Rejected hears of a command that a script may not call, unless Host.Admit said so.
	Rejected func(command *Command, text string)
	// Calls, if set, hears of each command that a script is about to run.
	Calls func(command *Command, args [][]byte)
	// AllowNoScript lets scripts call commands that are NoScript, for tests.
	AllowNoScript bool

	// Scripts in logs follow older rules, and so have a cache of their own.
	cache, replayCache script.Cache
	libraries          librarySet
	// run is the current run, if its program is set.
	run scriptRun
}

// Owns reports whether a session is that of the running script. It has the ID
// of the script's client.
func (s *Scripting) Owns(session *Session) bool { return session == &s.run.session }

// BusyError returns the reply to other clients while a script runs, or else "".
func (s *Scripting) BusyError() string {
	switch p := s.run.program; {
	case p == nil:
		return ""
	case p.IsFunction:
		return "BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."
	}
	return "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
}

// Cache returns the scripts that EVALSHA knows.
func (s *Scripting) Cache() *script.Cache { return &s.cache }

// Preload remembers a script from the aux field "lua" of a dump, for the EVALSHA
// of a log that follows. One that does not compile is refused when it is called.
func (s *Scripting) Preload(body []byte) { _, _ = s.cacheFor(true).Load(body, true) }

func (s *Scripting) cacheFor(replaying bool) *script.Cache {
	if !replaying {
		return &s.cache
	}
	s.replayCache.Legacy = true
	return &s.replayCache
}

func (s *Scripting) replayLimit() int64 { return cmp.Or(s.ReplayLimit, DefaultReplayLimit) }

const errScriptKilled = script.Error("Script killed by user with SCRIPT KILL...")

// scriptRun is the script.Host of one run.
type scriptRun struct {
	engine  *Engine
	program *script.Program
	// command is the EVAL or FCALL.
	command [][]byte
	session Session
	started time.Time
	// These bound the run, unless they are 0. Only a client's FUNCTION LOAD is timed.
	stepLimit int64
	timeLimit time.Duration

	readOnly, wrote, killed bool
	kept                    KeptFrom
}

// runScript runs a script or function whose keys are counted by argument 2.
func (c *Call) runScript(p *script.Program, keyCount int) {
	e, s := c.engine, c.Session
	readOnly := c.Command.Is(catalogue.ReadOnly)
	if text := c.admitScript(p.Flags, readOnly); text != "" {
		c.Error(text)
		return
	}
	run := &e.Scripting.run
	reply := run.session.Reply.Buf[:0]
	*run = scriptRun{
		engine: e, program: p, command: c.Args, started: time.Now(),
		session:  Session{ID: s.ID, DB: s.DB, Replaying: s.Replaying, NoTouch: s.NoTouch},
		readOnly: readOnly || p.Flags&script.NoWrites != 0,
	}
	if cap(reply) <= 1<<20 {
		run.session.Reply.Buf = reply
	}
	if s.Replaying {
		run.stepLimit = e.Scripting.replayLimit()
	}
	mark := c.Mark()
	outcome := p.Run(run, c.Args[3:3+keyCount], c.Args[3+keyCount:], c.Writer)
	run.program, run.command = nil, nil
	switch {
	case outcome.Stopped != nil && s.Replaying:
		c.Rewind(mark)
		if errors.Is(outcome.Stopped, sandbox.ErrSteps) {
			outcome.Stopped = fmt.Errorf("the script has not ended after %d steps", run.stepLimit)
		}
		c.refuse(outcome.Stopped)
	case c.Buf[mark] == '-':
		c.failed = true
		if !outcome.PassedOn { // which was counted when a command replied with it
			e.countError(string(c.Buf[mark+1 : len(c.Buf)-len("\r\n")]))
		}
	}
}

// admitScript asks the host about a script as if it were a command with the
// flags that the script declares.
func (c *Call) admitScript(flags script.Flags, readOnly bool) string {
	if c.engine.Scripting.run.program != nil {
		return "ERR scripts cannot be nested"
	}
	if c.Session.Replaying {
		return ""
	}
	declared := *c.Command
	declared.Flags &^= catalogue.MayReplicate
	if flags&script.AllowStale == 0 {
		declared.Flags &^= catalogue.Stale
	}
	if flags&(script.Undeclared|script.NoWrites) == 0 {
		if readOnly {
			return "ERR Can not execute a script with write flag using *_ro command."
		}
		declared.Flags |= catalogue.Write
		if flags&script.AllowOOM == 0 {
			declared.Flags |= catalogue.DenyOOM
		}
	}
	return c.engine.host.Admit(c.Session, &declared, c.Args)
}

// Call implements script.Host.
func (r *scriptRun) Call(args [][]byte, resp3 bool) ([]byte, error) {
	e, s := r.engine, &r.session
	s.Reply.Rewind(0)
	s.Reply.RESP3 = resp3
	command, args, err := e.resolve(args, s.Replaying)
	if s.Replaying && errors.Is(err, catalogue.ErrUnknownCommand) {
		return nil, fmt.Errorf("the script calls %.64q: %w", args[0], err)
	}
	text := r.objection(command, args, err)
	if text == "" {
		text = r.admit(command, args)
	} else if command != nil && e.Scripting.Rejected != nil {
		e.Scripting.Rejected(command, text)
	}
	if text != "" {
		e.reject(s, command, text)
		return s.Reply.Buf, nil
	}
	if e.Scripting.Calls != nil {
		e.Scripting.Calls(command, args)
	}
	r.wrote = r.wrote || command.Is(catalogue.Write)
	e.execute(s, command, args)
	if s.Replaying {
		return s.Reply.Buf, s.refusal
	}
	return s.Reply.Buf, nil
}

// isBlockingPop tells BLPOP and its kin from the stream reads. The releases that
// logged scripts did not let them call these.
func isBlockingPop(command *catalogue.Command) bool {
	return command.Is(catalogue.Blocking) && command.Name[0] == 'b'
}

// objection says why the script may not call a command.
func (r *scriptRun) objection(command *Command, args [][]byte, resolveErr error) string {
	switch {
	case errors.Is(resolveErr, catalogue.ErrUnknownCommand):
		return "ERR Unknown Redis command called from script"
	case resolveErr != nil:
		return "ERR Wrong number of args calling Redis command from script"
	case command.Is(catalogue.NoScript) && !r.engine.Scripting.AllowNoScript, r.session.Replaying && isBlockingPop(command):
		return "ERR This Redis command is not allowed from script"
	}
	if text := r.engine.denial(&r.session, command, args, InScript); text != "" {
		return text
	}
	if r.readOnly && command.Is(catalogue.Write|catalogue.MayReplicate) {
		return "ERR Write commands are not allowed from read-only scripts."
	}
	return ""
}

// admit asks the host about a command.
func (r *scriptRun) admit(command *Command, args [][]byte) string {
	switch {
	case r.session.Replaying || r.wrote:
		// A script that has begun to write must be able to finish.
		return ""
	case r.program.Flags&script.Undeclared == 0 && command.Is(catalogue.DenyOOM):
		// Memory was judged when the script began.
		lenient := *command
		lenient.Flags &^= catalogue.DenyOOM
		command = &lenient
	}
	return r.engine.host.Admit(&r.session, command, args)
}

// Permits implements script.Host.
func (r *scriptRun) Permits(args [][]byte) (permitted, known bool) {
	e := r.engine
	command, args, err := e.resolve(args, r.session.Replaying)
	if errors.Is(err, catalogue.ErrUnknownCommand) {
		return false, false
	}
	// Arguments that are missing count as empty.
	args = append(slices.Clip(args), make([][]byte, max(max(command.Arity, -command.Arity)-len(args), 0))...)
	return !e.guards(&r.session) || e.Guard.Permits(&r.session, command, args), true
}

// Propagate implements script.Host.
func (r *scriptRun) Propagate(log, replicas bool) { r.kept = KeptFrom{Log: !log, Replicas: !replicas} }

// Log implements script.Host.
func (r *scriptRun) Log(level int, message string) {
	if log := r.engine.Scripting.Log; log != nil {
		log(level, message)
	}
}

// StepLimit implements script.Host.
func (r *scriptRun) StepLimit() int64 { return r.stepLimit }

// Poll implements script.Host.
func (r *scriptRun) Poll() error {
	e, elapsed := r.engine, time.Since(r.started)
	switch s := &e.Scripting; {
	case r.timeLimit > 0 && elapsed > r.timeLimit:
		return script.Error("FUNCTION LOAD timeout")
	case s.Interrupted != nil:
		return s.Interrupted()
	case r.timeLimit > 0 || r.stepLimit > 0: // no client may run meanwhile
	case s.Yield != nil && s.BusyAfter > 0 && elapsed >= s.BusyAfter:
		now := e.Now
		s.Yield()
		e.Now = now
	}
	if r.killed {
		return errScriptKilled
	}
	return nil
}

// killScript is SCRIPT KILL or FUNCTION KILL.
func killScript(function bool) func(*Call) {
	return func(c *Call) {
		switch run := &c.engine.Scripting.run; {
		case run.program == nil:
			c.Error("NOTBUSY No scripts in execution right now.")
		case run.wrote:
			c.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
				"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
		case run.program.IsFunction != function:
			c.Error(c.engine.Scripting.BusyError())
		default:
			run.killed = true
			c.OK()
		}
	}
}
