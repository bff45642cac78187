//go:build linux

package replication

import (
	"slices"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

const errNoLog = "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled."

// ackWait is a WAIT or a WAITAOF for the writes that its client has made.
type ackWait struct {
	node     *Node
	client   *clients.Client
	replicas int64
	// logged asks for the synced logs of replicas, and local for that of this server too.
	logged, local bool
}

func (n *Node) waitForReplicas(call *engine.Call) {
	if n.Config.IsReplica() {
		call.Error("ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is " +
			"configured to be writable (which is not the default) writes to replicas are just local and are not propagated.")
	} else if replicas, ok := call.IntArg(1); ok {
		n.wait(call, &ackWait{replicas: replicas})
	}
}

func (n *Node) waitForLogs(call *engine.Call) {
	local, ok := call.IntArg(1)
	if !ok {
		return
	}
	switch replicas, ok := call.IntArg(2); {
	case !ok:
	case local < 0 || local > 1 || replicas < 0:
		call.Error("ERR value is out of range, must be positive")
	case n.Config.IsReplica():
		call.Error("ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.")
	case local > 0 && n.disk.Log() == nil:
		call.Error(errNoLog)
	default:
		n.wait(call, &ackWait{replicas: replicas, logged: true, local: local > 0})
	}
}

// wait takes the timeout from the last argument.
func (n *Node) wait(call *engine.Call, w *ackWait) {
	w.node, w.client = n, n.clients.Current
	switch deadline, ok := clients.DeadlineArg(call, len(call.Args)-1); {
	case !ok:
	case call.Nested() || w.isOver():
		w.Answer(call.Writer)
	default:
		n.waits, n.wantsAcks = append(n.waits, w), n.wantsAcks || w.replicas > 0
		n.clients.Block(w.client, deadline, w)
	}
}

// acks returns whether the local log has the client's writes, and how many replicas have them.
func (w *ackWait) acks() (local bool, replicas int) {
	log, written := w.node.disk.Log(), w.client.Written
	return log != nil && log.Live() && log.Synced() >= written.Log,
		w.node.countOnline(func(r *replica) bool { return shared.Either(w.logged, r.logged, r.acked) >= written.Stream })
}

func (w *ackWait) isOver() bool {
	local, replicas := w.acks()
	return (local || !w.local) && int64(replicas) >= w.replicas
}

// Answer implements clients.Wait.
func (w *ackWait) Answer(to *resp.Writer) {
	local, replicas := w.acks()
	if w.logged {
		to.Array(2)
		to.Flag(local)
	}
	to.Int(replicas)
}

// RequestAcks asks the replicas for their offsets, once for all clients that began to wait in this turn.
func (n *Node) RequestAcks() {
	// A failover waits for a replica to reach the end of the stream, which must then stand still.
	if n.wantsAcks && n.failover == nil {
		n.askForAcks()
	}
	n.wantsAcks = false
}

func (n *Node) askForAcks() {
	if len(n.replicas) > 0 && !n.Config.IsReplica() {
		n.feed(aof.AppendCommand(nil, "REPLCONF", "GETACK", "*"))
	}
}

// EndWaits answers the clients whose writes have been confirmed.
func (n *Node) EndWaits() {
	n.waits = slices.DeleteFunc(n.waits, func(w *ackWait) bool { return w.client.Wait != w })
	for _, w := range n.waits {
		log := n.disk.Log()
		if w.local && log != nil && !log.HoldSyncs {
			// There is no reason to keep a client waiting for the next sync of appendfsync.
			log.SyncSoon(time.Now())
		}
		if w.local && log == nil {
			n.clients.Interrupt(w.client, errNoLog)
		} else if w.isOver() {
			n.clients.Interrupt(w.client, "")
		}
	}
}
