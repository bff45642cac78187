//go:build linux

package server

import (
	"context"
	"math"
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/request"
)

// following is the state of a replica.
type following struct {
	// attempt is the handshake in progress, and master the link once it is up.
	attempt *attempt
	master  *client
	// applier runs the master's commands, whose replies are dropped.
	applier engine.Session
	// unapplied holds the bytes of a transaction that has not ended. They count
	// only then, so that a broken link resumes before its MULTI.
	unapplied          []byte
	ackIsDue           bool
	upSince, downSince time.Duration

	// loggedOffset is the part of the stream that the synced log holds. It moves
	// to probeOffset when the log is synced up to probePosition.
	loggedOffset, probeOffset, probePosition int64
}

func (s *server) replicaOf(c *engine.Call) {
	host := string(c.Args[1])
	port, ok := numtext.ParseInt(c.Args[2])
	switch {
	case c.ArgIs(1, "no") && c.ArgIs(2, "one"):
		s.promote()
	case !ok || port < 0 || port > math.MaxUint16:
		c.Error("ERR Invalid master port")
		return
	case host == "" || !isPlainWord(host):
		c.Error("ERR Invalid master host")
		return
	case host == s.config.MasterHost && int(port) == s.config.MasterPort:
		c.Status("OK Already connected to specified master")
		return
	default:
		if c.Nested() {
			// The other writes of the transaction will be in no stream.
			s.stream.Stop()
			s.dropReplicas()
		}
		s.follow(host, int(port))
	}
	c.OK()
}

func (s *server) follow(host string, port int) {
	s.config.MasterHost, s.config.MasterPort = host, port
	s.leaveMaster()
	s.applyRole()
	for _, c := range s.sortedClients() {
		if c.waiting {
			s.interrupt(c, "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)")
			c.closing = true
		}
	}
	s.logger.notice("Now a replica of %s port %d", host, port)
	s.poller.Post(s.tendMasterLink)
}

func (s *server) promote() {
	if !s.isReplica() {
		return
	}
	s.config.MasterHost, s.config.MasterPort = "", 0
	s.leaveMaster()
	s.renameStream(randomID())
	s.streamDB = -1
	s.applyRole()
	s.logger.notice("Now a master")
}

func (s *server) leaveMaster() {
	if s.attempt != nil {
		s.attempt.cancel(context.Canceled)
		s.attempt = nil
	}
	if s.master != nil {
		s.drop(s.master)
	}
	s.downSince = 0
}

// masterLost follows the end of the link, whatever the cause.
func (s *server) masterLost() {
	s.engine.Reset(&s.applier)
	s.master, s.unapplied, s.downSince = nil, nil, s.uptime
	s.logger.notice("The link to the master is down")
	// A link that breaks at once is tried again at the pace of the cron.
	if s.uptime-s.upSince > time.Second {
		s.poller.Post(s.tendMasterLink)
	}
}

// tendMasterLink runs at least once a second.
func (s *server) tendMasterLink() {
	switch {
	case !s.isReplica() || s.attempt != nil || s.loading != nil:
	case s.master == nil:
		s.connectToMaster()
	case s.secondsSince(s.master.lastActive) > s.config.ReplTimeout:
		s.logger.warn("The master has been silent for longer than repl-timeout")
		s.drop(s.master)
	default:
		s.sendAck()
	}
}

// attachMaster takes over the socket, and the start of the stream.
func (s *server) attachMaster(fd int, unread []byte) error {
	c := s.newClient(fd)
	if err := s.register(c); err != nil {
		poll.Hangup(fd)
		return err
	}
	c.authenticated, c.input = true, unread
	s.master, s.upSince, s.applier = c, s.uptime, engine.Session{ID: c.ID, DB: max(s.streamDB, 0)}
	s.loggedOffset, s.probeOffset, s.probePosition = -1, -1, 0
	s.runnable = append(s.runnable, c)
	s.applyRole()
	s.sendAck()
	s.logger.notice("The link to the master is up, at offset %d", s.stream.End())
	return nil
}

// applyStream is runCommands for the master.
func (s *server) applyStream(c *client, input []byte) []byte {
	for !c.closed {
		args, size, err := c.parser.Next(s.args, input, request.Limits{MaxBulk: math.MaxInt})
		if err != nil {
			// Going on from the same offset would fetch the same bytes.
			s.logger.warn("The master's stream makes no sense: %v", err)
			s.stream.Stop()
			s.drop(c)
		}
		if size == 0 {
			break
		}
		if len(args) > 0 {
			s.apply(c, args)
		}
		raw := input[:size]
		if input = input[size:]; s.applier.InMulti() || len(s.unapplied) > 0 {
			s.unapplied = append(s.unapplied, raw...)
			raw = s.unapplied
		}
		if !s.applier.InMulti() && !c.closed {
			s.feed(raw)
			s.unapplied, s.streamDB = nil, s.applier.DB
		}
	}
	if s.ackIsDue && !c.closed {
		s.sendAck()
	}
	return input
}

func (s *server) apply(c *client, args [][]byte) {
	s.begin(c)
	err := s.engine.Replay(&s.applier, args)
	if s.current = nil; err != nil {
		// The log would drown in a stream of these.
		if s.stats.unknownFromMaster++; s.stats.unknownFromMaster&(s.stats.unknownFromMaster-1) == 0 {
			s.logger.warn("This replica differs from its master, whose %.64q it cannot run: %v (%d such commands so far)",
				args[0], err, s.stats.unknownFromMaster)
		}
	}
}

func (s *server) sendAck() {
	words := []string{"REPLCONF", "ACK", strconv.FormatInt(s.stream.End(), 10)}
	if s.log != nil && s.log.Live() {
		if s.log.Synced() >= s.probePosition {
			s.loggedOffset, s.probeOffset, s.probePosition = s.probeOffset, s.stream.End(), s.log.Position()
		}
		if s.log.Synced() >= s.log.Position() {
			s.loggedOffset = s.stream.End()
		}
		words = append(words, "FACK", strconv.FormatInt(s.loggedOffset, 10))
	}
	s.master.Reply.Buf, s.ackIsDue = aof.AppendCommand(s.master.Reply.Buf, words...), false
	s.sendLater(s.master)
}

func (s *server) linkState() string {
	switch {
	case s.master != nil:
		return "connected"
	case s.attempt == nil:
		return "connect"
	}
	return either(s.attempt.syncing.Load(), "sync", "connecting")
}

func (s *server) reportMasterLink(r *report) {
	r.text("master_host", s.config.MasterHost)
	r.int("master_port", s.config.MasterPort)
	r.text("master_link_status", either(s.master != nil, "up", "down"))
	if s.master != nil {
		r.int("master_last_io_seconds_ago", s.secondsSince(s.master.lastActive))
	} else {
		r.int("master_last_io_seconds_ago", -1)
		r.int("master_link_down_since_seconds", either(s.downSince > 0, s.secondsSince(s.downSince), -1))
	}
	r.flag("master_sync_in_progress", s.linkState() == "sync")
	r.int64("slave_repl_offset", s.stream.End())
	r.int("slave_priority", s.config.Priority)
	r.flag("slave_read_only", s.config.ReadOnly)
}
