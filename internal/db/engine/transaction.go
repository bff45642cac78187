package engine

import (
	"slices"

	"github.com/redisx/redisx/internal/format/catalogue"
)

var transactionCommands = Handlers{"multi": multi, "exec": exec, "discard": discard, "watch": watch, "unwatch": unwatch}

type transaction struct {
	open bool
	// doomed says that a command was rejected while queueing, and spoiled that a watched key has
	// changed.
	doomed, spoiled bool
	queued          []queuedCommand
	flags           catalogue.Flags
	size, overhead  int
}

// watchedKey notes whether a key existed at WATCH. If it did, and has expired by the time of
// EXEC, the transaction fails.
type watchedKey struct {
	dbKey
	wasLive bool
}

type queuedCommand struct {
	command *Command
	args    [][]byte
}

// InMulti reports whether the session is queueing commands.
func (s *Session) InMulti() bool { return s.transaction.open }

// Queued returns the number of queued commands, their bytes, and all their flags.
func (s *Session) Queued() (count, size int, flags catalogue.Flags) {
	return len(s.transaction.queued), s.transaction.size, s.transaction.flags
}

// cloneArgs copies arguments into one allocation, and returns its size too.
func cloneArgs(args [][]byte) ([][]byte, int) {
	data, clones := slices.Concat(args...), make([][]byte, len(args))
	size := len(data)
	for i, arg := range args {
		clones[i], data = data[:len(arg):len(arg)], data[len(arg):]
	}
	return clones, size
}

func (e *Engine) enqueue(s *Session, command *Command, args [][]byte) {
	if command.Is(catalogue.NoMulti) {
		e.reject(s, command, "ERR Command not allowed inside a transaction")
		return
	}
	t := &s.transaction
	clones, size := cloneArgs(args)
	t.queued, t.flags, t.size = append(t.queued, queuedCommand{command, clones}), t.flags|command.Flags, t.size+size
	t.overhead += perCommand + perArgument*len(args)
	s.Reply.Status("QUEUED")
}

func (e *Engine) endTransaction(s *Session) {
	e.unwatch(s)
	s.transaction = transaction{}
}

func (e *Engine) unwatch(s *Session) {
	for _, k := range s.watched {
		e.watchers.remove(k.dbKey, s)
	}
	s.watched, s.watchedSize, s.transaction.spoiled = nil, 0, false
}

func failTransactions(watchers []*Session) {
	for _, s := range watchers {
		s.transaction.spoiled = true
	}
}

func multi(c *Call) {
	if c.require(!c.Session.InMulti(), "ERR MULTI calls can not be nested") {
		c.Session.transaction.open = true
		c.OK()
	}
}

func discard(c *Call) {
	if c.require(c.Session.InMulti(), "ERR DISCARD without MULTI") {
		c.engine.endTransaction(c.Session)
		c.OK()
	}
}

func exec(c *Call) {
	e, s := c.engine, c.Session
	if !c.require(s.InMulti(), "ERR EXEC without MULTI") {
		return
	}
	for _, k := range s.watched {
		if k.wasLive && !e.isLive(k.dbKey) {
			s.transaction.spoiled = true
		}
	}
	t := s.transaction
	e.endTransaction(s)
	switch {
	case t.doomed:
		c.Error("EXECABORT Transaction discarded because of previous errors.")
	case t.spoiled:
		c.NullArray()
	default:
		c.Array(len(t.queued))
		for _, queued := range t.queued {
			e.executeIfPermitted(s, queued.command, queued.args, InTransaction)
		}
	}
}

func watch(c *Call) {
	s := c.Session
	if !c.require(!s.InMulti(), "ERR WATCH inside MULTI is not allowed") {
		return
	}
	for _, key := range c.Args[1:] {
		// A key that has expired is deleted now, so that its deletion does not count as a change later.
		live := c.Peek(key).Exists()
		if k := (dbKey{s.DB, string(key)}); !slices.Contains(c.engine.watchers[k], s) {
			s.watched = append(s.watched, watchedKey{k, live})
			s.watchedSize += perKey + len(key)
			c.engine.watchers.add(k, s)
		}
	}
	c.OK()
}

func unwatch(c *Call) {
	c.engine.unwatch(c.Session)
	c.OK()
}
