package engine

import (
	"slices"

	"github.com/redisx/redisx/internal/encoding/resp"
)

// Session is the state of one client, or of one log being replayed. The zero
// Session is a new client. Engine.Reset ends one.
type Session struct {
	// ID is the host's to set, so that it can find its client.
	ID    uint64
	DB    int
	Reply resp.Writer
	// Replaying marks the commands of a log or of a master. They have happened
	// already, so nothing expires, blocks or is refused for them.
	Replaying bool
	// NoTouch keeps the session's reads from counting as uses of a key.
	NoTouch bool
	// Failed says that the command which ran last replied with an error. It is
	// set before Host.Ran. An EXEC does not fail with a command inside it.
	Failed bool

	transaction transaction
	watched     []watchedKey
	// watchedSize estimates the memory that watched takes, here and in the engine.
	watchedSize int
	wait        *wait
	// fromLog marks the session of Replay, but not that of a script in it.
	fromLog bool
	// rehearsing marks the session of a Rehearsal.
	rehearsing bool
	// refusal is why the last command could not be replayed.
	refusal error
}

// These estimate what a queued command and a key that is watched or waited for take, beside their bytes.
const perCommand, perArgument, perKey = 32, 24, 128

// Memory estimates the bytes that the session's transaction, watches and wait take.
func (s *Session) Memory() int {
	n := s.transaction.size + s.transaction.overhead + s.watchedSize
	if s.wait != nil {
		n += s.wait.size
	}
	return n
}

// Watching reports whether the session has keys under WATCH.
func (s *Session) Watching() bool { return len(s.watched) > 0 }

// WatchedKeys returns the number of keys that any session watches.
func (e *Engine) WatchedKeys() int { return len(e.watchers) }

// Reset ends a session's transaction, watches and wait. Call it when a client
// goes away.
func (e *Engine) Reset(s *Session) {
	e.endTransaction(s)
	e.endWait(s)
}

// dbKey names a key in a database by number, so it stays put under SWAPDB.
type dbKey struct {
	db  int
	key string
}

// sessionsByKey lists, in order of arrival, the sessions that care about a key.
type sessionsByKey map[dbKey][]*Session

func (m sessionsByKey) add(k dbKey, s *Session) { m[k] = append(m[k], s) }

func (m sessionsByKey) remove(k dbKey, s *Session) {
	sessions := m[k]
	switch {
	case len(sessions) == 1 && sessions[0] == s:
		delete(m, k)
	case len(sessions) > 1 && sessions[0] == s:
		m[k] = sessions[1:]
	case len(sessions) > 1:
		m[k] = slices.DeleteFunc(sessions, func(other *Session) bool { return other == s })
	}
}
