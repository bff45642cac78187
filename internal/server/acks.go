//go:build linux

package server

import (
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// ackWait is a WAIT or a WAITAOF for the writes that its client has made.
type ackWait struct {
	replicas int64
	// logged asks for synced logs, and local for this server's too.
	logged, local bool
}

func (s *server) waitForReplicas(c *engine.Call) {
	if s.isReplica() {
		c.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is " +
			"configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	} else if replicas, ok := c.IntArg(1); ok {
		s.waitForAcks(c, &ackWait{replicas: replicas})
	}
}

func (s *server) waitForLogs(c *engine.Call) {
	local, ok := c.IntArg(1)
	if !ok {
		return
	}
	switch replicas, ok := c.IntArg(2); {
	case !ok:
	case local < 0 || local > 1 || replicas < 0:
		c.Error("ERR value is out of range, must be positive")
	case s.isReplica():
		c.Error("ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.")
	case local > 0 && s.log == nil:
		c.Error("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
	default:
		s.waitForAcks(c, &ackWait{replicas: replicas, logged: true, local: local > 0})
	}
}

// waitForAcks takes the timeout from the last argument.
func (s *server) waitForAcks(call *engine.Call, w *ackWait) {
	deadline, ok := deadlineArg(call, len(call.Args)-1)
	switch c := s.current; {
	case !ok:
	case call.Nested() || s.isAcked(c, w):
		s.writeAcks(call.Writer, c, w)
	default:
		c.ackWait, s.ackWaiters, s.wantsAcks = w, append(s.ackWaiters, c), s.wantsAcks || w.replicas > 0
		s.enterWait(c, deadline)
	}
}

func (s *server) acks(c *client, w *ackWait) (local bool, replicas int) {
	return s.log != nil && s.log.Live() && s.log.Synced() >= c.logPosition,
		s.countReplicas(func(r *replica) bool { return either(w.logged, r.logged, r.acked) >= c.streamOffset })
}

func (s *server) isAcked(c *client, w *ackWait) bool {
	local, replicas := s.acks(c, w)
	return (local || !w.local) && int64(replicas) >= w.replicas
}

func (s *server) writeAcks(to *resp.Writer, c *client, w *ackWait) {
	local, replicas := s.acks(c, w)
	if w.logged {
		to.Array(2)
		to.Flag(local)
	}
	to.Int(replicas)
}

// requestAcks asks the replicas once for all who began to wait in this turn.
func (s *server) requestAcks() {
	if s.wantsAcks && len(s.replicas) > 0 && !s.isReplica() {
		s.feed(aof.AppendCommand(nil, "REPLCONF", "GETACK", "*"))
	}
	s.wantsAcks = false
}

func (s *server) endAckWaits() {
	for i := len(s.ackWaiters) - 1; i >= 0; i-- {
		c := s.ackWaiters[i]
		if c.ackWait.local && s.log != nil && !s.log.HoldSyncs {
			// There is no reason to keep a client waiting for the policy's next sync.
			s.log.SyncSoon(time.Now())
		}
		switch {
		case c.ackWait.local && s.log == nil:
			s.interrupt(c, "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.")
		case s.isAcked(c, c.ackWait):
			s.interrupt(c, "")
		}
	}
}
