//go:build linux

package server

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/request"
)

const readSize = 64 << 10

// readFrom reads once, and runs what has arrived. Whole commands run straight
// from the shared buffer; only a remainder is copied to the client's own.
func (s *server) readFrom(c *client) {
	room, held := s.input, len(c.input)
	if held > 0 {
		c.input = slices.Grow(c.input, readSize)
		room = c.input[held:cap(c.input)]
	}
	n, open := poll.Read(c.fd, room)
	if !open {
		s.drop(c)
		return
	}
	s.stats.bytesIn += int64(n)
	s.readUptime()
	if c.lastActive = s.uptime; held > 0 {
		c.input = c.input[:held+n]
		s.resume(c)
	} else {
		c.input = append(c.input, s.runCommands(c, room[:n])...)
	}
	const perQueuedCommand = 128
	if count, size, _ := c.Queued(); len(c.input)+size+count*perQueuedCommand > s.queryLimit(c) && c != s.master {
		s.logger.warn("Closing the client %s: its unfinished input is over client-query-buffer-limit", c.address)
		s.stats.queryLimitDrops++
		s.drop(c)
	}
}

func (s *server) queryLimit(c *client) int {
	if s.isStranger(c) {
		return 1 << 20
	}
	return s.config.MaxQuery
}

func (s *server) isStranger(c *client) bool { return !c.authenticated && s.config.Password != "" }

// resume runs the commands that a client has in store.
func (s *server) resume(c *client) {
	if rest := s.runCommands(c, c.input); len(rest) > 0 {
		c.input = rest
	} else {
		c.input = c.input[:0]
	}
}

func (s *server) resumeRunnable() {
	// Running one client can make another runnable.
	for done := 0; done < len(s.runnable); {
		for _, c := range s.runnable[done:] {
			s.readUptime()
			s.resume(c)
			done++
		}
	}
	s.runnable = emptied(s.runnable)
}

// runCommands returns the part of input that has not run.
func (s *server) runCommands(c *client, input []byte) []byte {
	if c == s.master {
		return s.applyStream(c, input)
	}
	c.Reply.Limit = cmp.Or(s.config.OutputLimits[c.class()].Hard, largestOutput)
	for group := s.group[:0]; len(input) > 0 && !c.waiting && !c.paused && !c.throttled && !c.closing && !c.closed; group = group[1:] {
		if len(group) == 0 {
			var err error
			group, err = s.parseGroup(c, input, request.Limits{MaxBulk: s.config.MaxBulk, Stranger: s.isStranger(c)})
			if c.closing = err != nil; c.closing && c.replica == nil {
				c.Reply.Error("ERR " + err.Error())
			}
			if len(group) == 0 {
				break
			}
		}
		next := group[0]
		if len(next.args) > 0 && s.pause.active && s.holdBack(c, next.args) {
			break
		}
		if input = input[next.size:]; len(next.args) > 0 {
			s.run(c, next.args)
		}
	}
	s.sendLater(c)
	if c.closing {
		return nil
	}
	return input
}

// parsed is a command, and the bytes of input that it takes.
type parsed struct {
	args [][]byte
	size int
}

// parseGroup parses the next few commands of a pipeline, and has their keys
// fetched from memory together. The error is for the first command only.
func (s *server) parseGroup(c *client, input []byte, limits request.Limits) ([]parsed, error) {
	args, size, err := c.parser.Next(s.args, input, limits)
	if size == 0 {
		return nil, err
	}
	group := append(s.group[:0], parsed{slices.Clip(args), size})
	for input = input[size:]; len(input) > 0 && len(group) < len(s.group); input = input[size:] {
		// The client may stop before this command, so its own parser stays behind.
		var ahead request.Parser
		first := len(args)
		if args, size, _ = ahead.Next(args, input, limits); size == 0 {
			break
		}
		group = append(group, parsed{slices.Clip(args[first:]), size})
	}
	if len(group) > 1 {
		db := s.engine.Keyspace().DB(c.DB)
		for i := range group {
			s.warmer.Add(db, group[i].args)
		}
		s.warmer.Warm()
	}
	return group, nil
}

func (s *server) run(c *client, args [][]byte) {
	mark, silent := c.Reply.Mark(), c.repliesOff || c.skipReply || c.replica != nil
	logPosition, streamOffset := s.logPosition(), s.stream.End()
	c.skipReply = false
	s.begin(c)
	s.engine.Run(&c.Session, args)
	s.current = nil

	if s.engine.Stats.Errors != s.stats.errorsSeen {
		s.noteRejection(c, args)
	}
	if silent && (c.repliesOff || c.replica != nil || !s.admitted || c.lastCommand.Name != "client|reply") {
		c.Reply.Rewind(mark)
	}
	if s.stream.End() != streamOffset {
		c.streamOffset = s.stream.End()
	}
	// What a read logs is the expiry of a key, on which its reply does not depend.
	if s.logPosition() != logPosition && !c.lastCommand.Is(engine.ReadOnly) {
		if c.logPosition = s.logPosition(); len(c.Reply.Buf) > int(mark) {
			c.unlogged = append(c.unlogged, span{int(mark), len(c.Reply.Buf)})
		}
	}
	if deadline, blocked := c.Blocked(); blocked {
		s.enterWait(c, deadline)
	}
	if s.tracking.clients > 0 {
		s.finishTracking(c)
	}
	if len(c.pushes) > 0 || len(c.Reply.Buf) > smallOutput || c.Reply.Overflowed {
		s.settleOutput(c)
	}
}

// begin prepares for a command of a client.
func (s *server) begin(c *client) {
	s.current, s.admitted, s.commandStart = c, false, s.uptime
	s.engine.Now = s.unixMillis()
}

// noteRejection counts an error that came neither from Admit nor from a command.
func (s *server) noteRejection(c *client, args [][]byte) {
	s.countErrors(c.Reply.Buf)
	if command, _ := s.engine.Resolve(args); command != nil {
		s.statsOf(command).rejected++
	} else if bytes.EqualFold(args[0], []byte("POST")) || bytes.EqualFold(args[0], []byte("Host:")) {
		// A web page can make a browser send this, with commands in the body.
		s.logger.warn("Closing the client %s: it sent an HTTP request", c.address)
		s.drop(c)
	}
}
