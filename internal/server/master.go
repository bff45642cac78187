//go:build linux

package server

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
)

type replicaState int

const (
	awaitingFork replicaState = iota
	// awaitingDump waits for a child to write the dump, which is then sent.
	awaitingDump
	receivingDump
	// receivingSnapshot gets it from the child, which alone writes to the socket.
	receivingSnapshot
	// awaitingAck has the snapshot. The stream waits until it has found the end mark.
	awaitingAck
	online
)

var replicaStateNames = [...]string{"wait_bgsave", "wait_bgsave", "send_bulk", "wait_bgsave", "online", "online"}

// announcement is what a replica says of itself before it asks for data.
type announcement struct {
	ip   string
	port int
	// endMark says that it takes a snapshot of unknown size, and newID that it
	// follows a change of the stream's id.
	endMark, newID bool
	// dumpOnly asks for a snapshot and no stream.
	dumpOnly bool
}

// replica is the master's view of one.
type replica struct {
	state replicaState
	since time.Duration
	// streamOnly marks one that sent SYNC: it is told no offset, and confirms none.
	streamOnly bool
	// start is the offset of its snapshot, and held the stream from there on.
	start int64
	held  []byte

	dump               *os.File
	dumpSent, dumpSize int64

	// acked and logged are what it has applied and has synced to its log, or -1.
	acked, logged int64
	ackedAt       time.Duration
}

func (s *server) replconf(call *engine.Call) {
	c := s.current
	if len(call.Args)%2 == 0 {
		call.Error(errSyntax)
		return
	}
	for i := 1; i < len(call.Args); i += 2 {
		value := string(call.Args[i+1])
		n, isNumber := numtext.ParseInt(call.Args[i+1])
		switch option := strings.ToLower(string(call.Args[i])); {
		case option == "ack":
			s.noteAck(call, c.replica)
			return
		case option == "getack":
			s.ackIsDue = s.ackIsDue || c == s.master
			return
		case option == "listening-port" && isNumber:
			c.announced.port = int(n)
		case option == "ip-address" && len(value) < 256 && isPlainWord(value):
			c.announced.ip = value
		case option == "capa":
			c.announced.endMark = c.announced.endMark || call.ArgIs(i+1, "eof")
			c.announced.newID = c.announced.newID || call.ArgIs(i+1, "psync2")
		case option == "rdb-only" && isNumber:
			c.announced.dumpOnly = n != 0
		default:
			call.Error(fmt.Sprintf("ERR Unrecognized REPLCONF option: %.128s", option))
			return
		}
	}
	call.OK()
}

// noteAck takes REPLCONF ACK offset [FACK offset], which has no reply.
func (s *server) noteAck(call *engine.Call, r *replica) {
	offset, ok := numtext.ParseInt(call.Args[2])
	if r == nil || !ok {
		return
	}
	r.acked, r.ackedAt = max(r.acked, offset), s.uptime
	if call.ArgIs(3, "fack") {
		r.logged, _ = numtext.ParseInt(call.Args[4])
	}
}

func (s *server) attachReplica(call *engine.Call) {
	c, partial := s.current, call.Command.Name == "psync"
	switch {
	case s.isReplica() && s.master == nil:
		call.Error("NOMASTERLINK Can't SYNC while not connected with my master")
		return
	case c == s.master || c.monitor || c.subscribed > 0 || c.repliesOff || len(c.unlogged) > 0:
		call.Error("ERR This connection cannot become a replica")
		return
	}
	s.stopTracking(c)
	c.replica = &replica{since: s.uptime, ackedAt: s.uptime, streamOnly: !partial, acked: -1, logged: -1}
	s.replicas = append(s.replicas, c)
	if partial && s.resumeReplica(c, string(call.Args[1]), call.Args[2]) {
		return
	}
	s.logger.notice("The replica %s needs a full sync", c.address)
	s.stats.fullSyncs++
	if !s.stream.Active() {
		s.startNewHistory()
		s.stream.Start(s.stream.End())
		s.applyRole()
	}
	s.checkSchedule = true
	s.joinRunningSave(c)
}

// resumeReplica sends what a replica has missed, if the backlog has it all.
// next is the first byte that it wants, counted from 1.
func (s *server) resumeReplica(c *client, id string, next []byte) bool {
	offset, _ := numtext.ParseInt(next)
	offset--
	sameData := id == s.streamID || s.formerID != "" && id == s.formerID && offset <= s.formerEnd
	if !sameData || !s.stream.Has(offset) {
		if id != "?" {
			s.stats.failedSyncs++
		}
		return false
	}
	c.Reply.Status(either(c.announced.newID, "CONTINUE "+s.streamID, "CONTINUE"))
	c.Reply.Buf, _ = s.stream.Since(c.Reply.Buf, offset)
	c.replica.state = online
	s.stats.resumedSyncs++
	s.logger.notice("The replica %s goes on from offset %d", c.address, offset)
	return true
}

func (s *server) putOnline(c *client) {
	r := c.replica
	if c.closing = c.announced.dumpOnly; !c.closing {
		s.logger.notice("The replica %s has its snapshot", c.address)
	}
	c.Reply.Buf, r.held = append(c.Reply.Buf, r.held...), nil
	r.state, r.ackedAt, c.lastActive = online, s.uptime, s.uptime
}

func (s *server) forgetReplica(c *client) {
	s.replicas = without(s.replicas, c)
	s.closeDump(c.replica)
	s.logger.notice("The replica %s is gone", c.address)
}

func (s *server) tendReplicas() {
	for _, c := range s.replicas {
		switch r := c.replica; {
		case r.state == awaitingFork || r.state == awaitingDump:
			c.Reply.Buf = append(c.Reply.Buf, '\n')
			s.sendLater(c)
		case r.state == receivingSnapshot, r.state == online && r.streamOnly:
		case s.secondsSince(c.lastActive) > s.config.ReplTimeout:
			s.logger.warn("The replica %s has been silent for longer than repl-timeout", c.address)
			s.drop(c)
		}
	}
}

func (s *server) countReplicas(is func(*replica) bool) (n int) {
	for _, c := range s.replicas {
		if !c.closed && c.replica.state == online && is(c.replica) {
			n++
		}
	}
	return n
}

func (s *server) goodReplicas() int {
	return s.countReplicas(func(r *replica) bool { return s.secondsSince(r.ackedAt) <= s.config.MaxLag })
}
