//go:build linux

package server

import (
	"math"

	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
)

const (
	// No limit is looked at after a command that leaves less than smallOutput.
	smallOutput = 16 << 10
	// Where no limit is set, a client's commands rest while it has more than
	// throttleOutput to read.
	throttleOutput = 64 << 20
	// largestOutput ends a connection even so, as one command can ask for any amount.
	largestOutput = min(4<<30, math.MaxInt)
	// writeSize is what one client may take of a turn.
	writeSize = 4 << 20
)

func (c *client) unsentBytes() int {
	n := len(c.Reply.Buf) - c.sent + len(c.pushes)
	if c.replica != nil {
		n += len(c.replica.held)
	}
	return n
}

// sendLater has the client's output written at the end of the turn, after the log.
func (s *server) sendLater(c *client) {
	if !c.listed {
		c.listed, s.unsent = true, append(s.unsent, c)
	}
}

// push sends a message that answers no command.
func (s *server) push(c *client, write func(*resp.Writer)) {
	if c.closed || c.closing {
		return
	}
	// A reply may be half written, and the message must not land inside it.
	if c == s.current || c == s.busy || c.waiting {
		held := resp.Writer{Buf: c.pushes, RESP3: c.Reply.RESP3}
		write(&held)
		c.pushes = held.Buf
	} else {
		write(&c.Reply)
	}
	s.sendLater(c)
	s.enforceOutputLimit(c)
}

// settleOutput follows a whole reply.
func (s *server) settleOutput(c *client) {
	c.Reply.Buf, c.pushes = append(c.Reply.Buf, c.pushes...), nil
	if limit := s.outputLimit(c); limit == (config.OutputLimit{}) && !c.Reply.Overflowed {
		c.throttled = c.replica == nil && c.unsentBytes() > throttleOutput
	} else {
		s.enforceOutputLimit(c)
	}
}

// outputLimit treats as a subscriber whoever is sent things unasked.
func (s *server) outputLimit(c *client) config.OutputLimit {
	limit := s.config.OutputLimits[c.class()]
	switch {
	case c.replica != nil && limit.Hard > 0:
		// A partial resynchronisation hands over the whole backlog at once.
		limit.Hard = max(limit.Hard, s.config.BacklogSize)
	case c.monitor && limit == (config.OutputLimit{}):
		return s.config.OutputLimits[config.PubSub]
	}
	return limit
}

func (s *server) enforceOutputLimit(c *client) {
	limit, size := s.outputLimit(c), c.unsentBytes()
	switch {
	case limit.Soft == 0 || size < limit.Soft:
		c.overSoftLimitSince = 0
	case c.overSoftLimitSince == 0:
		c.overSoftLimitSince = s.uptime
	}
	tooLong := c.overSoftLimitSince != 0 && s.uptime-c.overSoftLimitSince > seconds(limit.SoftSeconds)
	if (tooLong || c.Reply.Overflowed || limit.Hard > 0 && size >= limit.Hard) && !c.closed && c != s.master {
		s.logger.warn("Closing the client %s: its unsent replies are over client-output-buffer-limit", c.address)
		s.stats.outputLimitDrops++
		s.drop(c)
	}
}

func (s *server) sendReplies() {
	for _, c := range s.unsent {
		if c.listed = false; c != s.busy && !c.closed {
			c.unlogged, c.servedUnlogged = c.unlogged[:0], false
			s.send(c)
		}
	}
	s.unsent = emptied(s.unsent)
	if s.busy != nil {
		// Its earlier replies may yet have to be taken back.
		s.sendLater(s.busy)
	}
}

// send writes once, and has the poller report when the socket takes the rest.
func (s *server) send(c *client) {
	if len(c.pushes) > 0 {
		s.settleOutput(c)
	}
	if r := c.replica; r != nil && r.state == awaitingAck && r.acked >= 0 {
		s.putOnline(c)
	}
	if rest := c.Reply.Buf[c.sent:]; len(rest) > 0 {
		n, open := poll.Write(c.fd, rest[:min(len(rest), writeSize)])
		if !open {
			s.drop(c)
			return
		}
		s.stats.bytesOut += int64(n)
		if n > 0 && c != s.master && c.replica == nil {
			c.lastActive = s.uptime
		}
		if c.sent += n; 2*c.sent >= len(c.Reply.Buf) {
			c.Reply.Buf, c.sent = append(c.Reply.Buf[:0], c.Reply.Buf[c.sent:]...), 0
		}
	}
	more := len(c.Reply.Buf) > 0 || c.replica != nil && s.sendDump(c)
	switch {
	case !more && c.closing:
		s.drop(c)
	case c.throttled && c.unsentBytes() < throttleOutput/2:
		c.throttled, s.runnable = false, append(s.runnable, c)
	}
	if more != c.awaitsSocket {
		interest := poll.Readable
		if c.awaitsSocket = more; more {
			interest |= poll.Writable
		}
		if s.poller.Watch(c.fd, interest) != nil {
			s.drop(c)
		}
	}
}

// retractReplies puts an error in place of each reply that would acknowledge a
// write which the log has failed to take.
func (s *server) retractReplies(text string) {
	for _, c := range s.unsent {
		if c.servedUnlogged || c == s.busy && len(c.unlogged) > 0 {
			s.drop(c)
		}
		if c.closed || len(c.unlogged) == 0 {
			continue
		}
		old, kept := c.Reply.Buf, 0
		c.Reply.Buf = nil
		for _, reply := range c.unlogged {
			c.Reply.Buf, kept = append(c.Reply.Buf, old[kept:reply.start]...), reply.end
			c.Reply.Error(text)
		}
		c.Reply.Buf, c.unlogged = append(c.Reply.Buf, old[kept:]...), c.unlogged[:0]
	}
}
