package engine

import (
	"math"
	"slices"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// wait is a blocked command, such as a BLPOP on an empty list. It runs again when one of its
// keys holds the type that it needs.
type wait struct {
	command  *Command
	args     [][]byte
	keys     []dbKey
	size     int
	needs    rdb.Type
	deadline int64
	// onLoss also runs it again when one of its keys is deleted or changes type.
	onLoss bool
}

// Blocked reports whether the session waits for a key, and until when in Unix
// milliseconds; 0 is for ever. The host runs none of its commands meanwhile.
func (s *Session) Blocked() (deadline int64, blocked bool) {
	if s.wait == nil {
		return 0, false
	}
	return s.wait.deadline, true
}

// BlockingKeys counts the keys that sessions wait for, and those of them whose
// deletion ends a wait.
func (e *Engine) BlockingKeys() (all, onLoss int) {
	for _, sessions := range e.waiters {
		if slices.ContainsFunc(sessions, func(s *Session) bool { return s.wait.onLoss }) {
			onLoss++
		}
	}
	return len(e.waiters), onLoss
}

// blockRequest says what a command waits for.
type blockRequest struct {
	keys     [][]byte
	needs    rdb.Type
	deadline int64
	onLoss   bool
	// args, if set, are run again in place of the command's own.
	args [][]byte
}

// block makes the session wait, with no reply. It returns false where nothing
// may block; the command then replies as it would to a timeout.
func (c *Call) block(request blockRequest) bool {
	s := c.Session
	if s.Replaying || c.Nested() {
		return false
	}
	c.blocked = true
	if s.wait != nil {
		// A second try keeps its deadline and its place in the queue.
		return true
	}
	if request.args == nil {
		request.args = c.Args
	}
	s.wait = &wait{command: c.Command, needs: request.needs, deadline: request.deadline, onLoss: request.onLoss}
	s.wait.args, s.wait.size = cloneArgs(request.args)
	for _, key := range request.keys {
		k := dbKey{s.DB, string(key)}
		if queue := c.engine.waiters[k]; len(queue) == 0 || queue[len(queue)-1] != s {
			s.wait.keys = append(s.wait.keys, k)
			s.wait.size += perKey + len(key)
			c.engine.waiters.add(k, s)
		}
	}
	return true
}

// timeoutArg parses argument i as seconds to wait, and returns the deadline.
func (c *Call) timeoutArg(i int) int64 {
	seconds, ok := numtext.ParseFloat(c.Args[i])
	ms := math.Ceil(seconds * 1000)
	c.require(ok, "ERR timeout is not a float or out of range")
	c.require(ms < math.MaxInt64, "ERR timeout is out of range")
	deadline, _ := c.DeadlineIn(int64(max(ms, -1)))
	return deadline
}

// DeadlineIn returns the deadline for a timeout in milliseconds; both are 0 for
// never. On false it has replied with the error.
func (c *Call) DeadlineIn(ms int64) (int64, bool) {
	c.require(ms >= 0, "ERR timeout is negative")
	c.require(ms <= math.MaxInt64-c.engine.Now, "ERR timeout is out of range")
	if c.failed || ms == 0 {
		return 0, !c.failed
	}
	return c.engine.Now + ms, true
}

// Unblock ends a wait with the reply to a timeout, or with an error if a text is
// given. Host.Unblocked is not called.
func (e *Engine) Unblock(s *Session, errorText string) {
	e.endWait(s)
	if errorText != "" {
		s.Reply.Error(errorText)
	} else {
		s.Reply.NullArray()
	}
}

func (e *Engine) endWait(s *Session) {
	if s.wait != nil {
		for _, k := range s.wait.keys {
			e.waiters.remove(k, s)
		}
		s.wait = nil
	}
}

// ServeBlocked runs again the waiting commands whose keys have changed. Run does
// so by itself; a host calls it after changing data in any other way.
func (e *Engine) ServeBlocked() {
	// Serving one key can make another ready, so the list grows meanwhile.
	for i := 0; i < len(e.ready); i++ { //nolint:intrange // a range would fix the length
		k := e.ready[i]
		for _, s := range slices.Clone(e.waiters[k]) {
			if w := s.wait; w != nil && (w.onLoss || e.holds(k, w.needs)) {
				e.retry(s)
			}
		}
	}
	e.ready = e.ready[:0]
}

func (e *Engine) holds(k dbKey, t rdb.Type) bool {
	entry := e.ks.DB(k.db).Find([]byte(k.key))
	return entry.Exists() && entry.Type() == t
}

func (e *Engine) retry(s *Session) {
	ran := e.executeIfPermitted(s, s.wait.command, s.wait.args, AfterBlocking)
	if !ran || !e.calls[e.depth].blocked {
		e.endWait(s)
		e.host.Unblocked(s)
	}
}
