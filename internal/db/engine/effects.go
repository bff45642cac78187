package engine

import "strconv"

// effectQueue gathers what one command of a client has done, so that several
// effects reach the log as one transaction.
type effectQueue struct {
	data []byte
	// ends holds the end of each argument in data.
	ends     []int
	commands []effect
	args     [][]byte
	// kept is that of the effect which the host is being given.
	kept KeptFrom
}

type effect struct {
	db, argCount int
	kept         KeptFrom
}

// KeptFrom says where an effect is not to go, after a script's redis.set_repl.
type KeptFrom struct{ Log, Replicas bool }

// effectArgs adds arguments to the last effect. It does nothing if nil.
type effectArgs effectQueue

// queue starts an effect, or returns nil when nothing is being logged.
func (e *Engine) queue(db int) *effectArgs {
	if !e.Logging {
		return nil
	}
	e.effects.commands = append(e.effects.commands, effect{db: db})
	return (*effectArgs)(&e.effects)
}

// queue starts an effect of the command itself. Unlike an expiry that the command
// comes across, a script can keep that from the log or the replicas.
func (c *Call) queue() *effectArgs {
	q, scripting := c.engine.queue(c.dbIndex), &c.engine.Scripting
	if q != nil && scripting.Owns(c.Session) {
		q.commands[len(q.commands)-1].kept = scripting.run.kept
	}
	return q
}

func (q *effectArgs) endArg(data []byte) *effectArgs {
	q.data, q.ends = data, append(q.ends, len(data))
	q.commands[len(q.commands)-1].argCount++
	return q
}

// arg adds arguments, which it copies.
func (q *effectArgs) arg(args ...[]byte) *effectArgs {
	for i := 0; q != nil && i < len(args); i++ {
		q.endArg(append(q.data, args[i]...))
	}
	return q
}

func (q *effectArgs) word(word string) *effectArgs {
	if q == nil {
		return nil
	}
	return q.endArg(append(q.data, word...))
}

func (q *effectArgs) number(n int64) *effectArgs {
	if q == nil {
		return nil
	}
	return q.endArg(strconv.AppendInt(q.data, n, 10))
}

// logAs logs another command in place of the one that was sent, and may be
// called several times: c.logAs("PEXPIREAT").arg(key).number(at). The arguments
// must be complete before any key is looked up.
func (c *Call) logAs(name string) *effectArgs {
	c.logged = true
	return c.queue().word(name)
}

// logAsSent logs the command itself now, so that logAs can add to it.
func (c *Call) logAsSent() {
	c.logged = true
	c.queue().arg(c.Args...)
}

// finishLog logs a command that changed data and gave no log of its own. After
// an outermost command, it hands all effects to the host.
func (c *Call) finishLog() {
	e := c.engine
	if c.dirty && !c.logged {
		if e.depth == 0 && len(e.effects.commands) == 0 {
			e.host.Log(c.dbIndex, c.Args)
			return
		}
		c.logAsSent()
	}
	if e.depth == 0 {
		e.flushEffects(true)
	}
}

var multiArgs, execArgs = [][]byte{[]byte("MULTI")}, [][]byte{[]byte("EXEC")}

// Kept is for Host.Log, which hears of every effect, and has to leave this one out where it says.
func (e *Engine) Kept() KeptFrom { return e.effects.kept }

func (e *Engine) logKept(db int, args [][]byte, kept KeptFrom) {
	e.effects.kept = kept
	e.host.Log(db, args)
	e.effects.kept = KeptFrom{}
}

// framing keeps MULTI and EXEC from a place that gets fewer than two of the effects.
func (q *effectQueue) framing() KeptFrom {
	logged, replicated := 0, 0
	for _, command := range q.commands {
		if !command.kept.Log {
			logged++
		}
		if !command.kept.Replicas {
			replicated++
		}
	}
	return KeptFrom{Log: logged < 2, Replicas: replicated < 2}
}

// flushEffects hands the queue to the host, as one transaction if atomic.
func (e *Engine) flushEffects(atomic bool) {
	q := &e.effects
	if len(q.commands) == 0 {
		return
	}
	atomic = atomic && len(q.commands) > 1
	framing := q.framing()
	if atomic {
		e.logKept(NoDB, multiArgs, framing)
	}
	start, ends := 0, q.ends
	for _, command := range q.commands {
		q.args = q.args[:0]
		for _, end := range ends[:command.argCount] {
			q.args, start = append(q.args, q.data[start:end]), end
		}
		ends = ends[command.argCount:]
		e.logKept(command.db, q.args, command.kept)
	}
	if atomic {
		e.logKept(NoDB, execArgs, framing)
	}
	q.data, q.ends, q.commands = q.data[:0], q.ends[:0], q.commands[:0]
	if cap(q.data) > 1<<20 {
		*q = effectQueue{}
	}
}
