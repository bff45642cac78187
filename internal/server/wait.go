//go:build linux

package server

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
)

func byDeadline(a, b *client) int {
	return cmp.Or(cmp.Compare(a.deadline, b.deadline), cmp.Compare(a.ID, b.ID))
}

// enterWait rests a client until wake, or until a deadline that is not 0.
func (s *server) enterWait(c *client, deadline int64) {
	c.waiting, c.deadline = true, deadline
	if deadline != 0 {
		i, _ := slices.BinarySearchFunc(s.timed, c, byDeadline)
		s.timed = slices.Insert(s.timed, i, c)
	}
}

func (s *server) leaveWait(c *client) {
	if i, found := slices.BinarySearchFunc(s.timed, c, byDeadline); found {
		s.timed = slices.Delete(s.timed, i, i+1)
	}
	if c.ackWait != nil {
		s.ackWaiters = without(s.ackWaiters, c)
	}
	c.waiting, c.deadline, c.ackWait = false, 0, nil
}

// wake lets a client go on whose wait has been answered.
func (s *server) wake(c *client) {
	s.leaveWait(c)
	s.settleOutput(c)
	s.sendLater(c)
	s.runnable = append(s.runnable, c)
}

// Unblocked implements engine.Host.
func (s *server) Unblocked(session *engine.Session) {
	c := s.clients[session.ID]
	c.logPosition, c.streamOffset, c.servedUnlogged = s.logPosition(), s.stream.End(), s.logIsBehind()
	s.wake(c)
}

// interrupt ends a wait as a timeout does, or with an error if a text is given.
func (s *server) interrupt(c *client, errorText string) {
	switch {
	case c.ackWait == nil:
		s.engine.Unblock(&c.Session, errorText)
	case errorText != "":
		c.Reply.Error(errorText)
	default:
		s.writeAcks(&c.Reply, c, c.ackWait)
	}
	s.wake(c)
}

func (s *server) endDueWaits() {
	for len(s.timed) > 0 && s.timed[0].deadline < s.unixMillis() {
		s.interrupt(s.timed[0], "")
	}
}

// pause is the state of CLIENT PAUSE.
type pause struct {
	active, all bool
	// until is in Unix milliseconds.
	until int64
}

// holdBack pauses a client whose next command may not run now.
func (s *server) holdBack(c *client, args [][]byte) bool {
	command, err := s.engine.Resolve(args)
	if err == nil && c.replica == nil && !s.isStranger(c) {
		c.paused = s.pause.all || flagsOf(&c.Session, command)&(engine.Write|engine.MayReplicate) != 0
	}
	return c.paused
}

func (s *server) endPause() {
	s.pause = pause{}
	s.applyRole()
	for _, c := range s.sortedClients() {
		if c.paused {
			c.paused, s.runnable = false, append(s.runnable, c)
		}
	}
}
