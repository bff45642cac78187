//go:build linux

package server

import (
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/poll"
	"github.com/redisx/redisx/internal/server/request"
)

// client is one connection.
type client struct {
	engine.Session
	fd int
	// local says that the peer is on this machine.
	local, overUnix           bool
	address, localAddress     string
	name, libName, libVersion string
	created, lastActive       time.Duration
	lastCommand               *engine.Command
	authenticated, noEvict    bool

	// input holds what has arrived and has not run.
	input  []byte
	parser request.Parser
	// Commands rest while the client waits for a key or for acknowledgements,
	// is paused, or is throttled by its unsent replies.
	waiting, paused, throttled bool
	// deadline ends the wait, in Unix milliseconds, unless it is 0.
	deadline int64
	ackWait  *ackWait

	// sent is how much of Reply.Buf has left.
	sent int
	// pushes holds messages that came while a reply was being written.
	pushes                []byte
	listed, awaitsSocket  bool
	overSoftLimitSince    time.Duration
	repliesOff, skipReply bool
	// closing ends the connection once the replies have left.
	closing, closed bool

	// unlogged holds the replies to writes that have yet to reach the log file.
	unlogged []span
	// servedUnlogged says that a wait was ended by such a write.
	servedUnlogged bool
	// These are the ends of the client's last write, in the log and in the
	// stream for replicas.
	logPosition, streamOffset int64

	subscriptions [topicKinds]map[string]bool
	subscribed    int
	monitor       bool
	tracker       *tracker
	// announced is what REPLCONF has said, and replica is set by SYNC or PSYNC.
	announced announcement
	replica   *replica
}

type span struct{ start, end int }

func (s *server) newClient(fd int) *client {
	c := &client{fd: fd, created: s.uptime, lastActive: s.uptime, authenticated: s.config.Password == ""}
	if local, peer := poll.Ends(fd); local.IsValid() {
		c.address, c.localAddress, c.local = peer.String(), local.String(), peer.Addr().IsLoopback()
		poll.TuneTCP(fd, s.config.KeepAlive)
	} else {
		c.address, c.local, c.overUnix = s.config.UnixSocket+":0", true, true
		c.localAddress = c.address
	}
	return c
}

func (s *server) register(c *client) error {
	if err := s.poller.Add(c.fd); err != nil {
		return err
	}
	if missing := c.fd + 1 - len(s.byFD); missing > 0 {
		s.byFD = append(s.byFD, make([]*client, missing)...)
	}
	s.lastID++
	c.ID = s.lastID
	s.byFD[c.fd], s.clients[c.ID] = c, c
	return nil
}

// drop ends a connection without a word. It is safe anywhere, as the client
// leaves the server's lists only at the end of the turn.
func (s *server) drop(c *client) {
	if c.closed {
		return
	}
	c.closed = true
	s.engine.Reset(&c.Session)
	s.dropped = append(s.dropped, c)
	if c == s.master {
		s.masterLost()
	}
}

func (s *server) reapDropped() {
	for _, c := range s.dropped {
		s.leaveWait(c)
		s.leaveModes(c)
		if c.replica != nil {
			s.forgetReplica(c)
		}
		s.poller.Remove(c.fd)
		poll.Hangup(c.fd)
		s.byFD[c.fd] = nil
		delete(s.clients, c.ID)
	}
	s.dropped = emptied(s.dropped)
}

// leaveModes ends what makes the server send things unasked.
func (s *server) leaveModes(c *client) {
	for kind, names := range c.subscriptions {
		for name := range names {
			s.unsubscribe(c, topicKind(kind), name)
		}
	}
	if c.monitor {
		c.monitor, s.monitors = false, without(s.monitors, c)
	}
	s.stopTracking(c)
}

func (c *client) class() config.Class {
	switch {
	case c.replica != nil:
		return config.Replica
	case c.subscribed > 0:
		return config.PubSub
	}
	return config.Normal
}

// tend runs once a second for each client.
func (s *server) tend(c *client) {
	const roomyBuffer = 32 << 10
	idle := s.secondsSince(c.lastActive)
	mayIdle := c.waiting || c.paused || c.monitor || c.class() != config.Normal || c == s.master
	if s.config.Timeout > 0 && idle > s.config.Timeout && !mayIdle {
		s.drop(c)
	}
	s.enforceOutputLimit(c)
	if len(c.input) == 0 && (idle > 1 || cap(c.input) > 32*roomyBuffer) {
		c.input = nil
	}
	if len(c.Reply.Buf) == 0 && cap(c.Reply.Buf) > roomyBuffer {
		c.Reply.Buf = nil
	}
}

func without(clients []*client, c *client) []*client {
	if i := slices.Index(clients, c); i >= 0 {
		return slices.Delete(clients, i, i+1)
	}
	return clients
}

// emptied keeps a list's room, and none of its clients alive.
func emptied(clients []*client) []*client {
	clear(clients)
	return clients[:0]
}
