//go:build linux

// Package replication makes the server a master, a replica, or both.
//
// A master turns its writes into a stream of commands, which its replicas apply
// and pass on. Two servers with the same id and offset of the stream have the same data.
package replication

import (
	"fmt"
	"strconv"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/backlog"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/persistence"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
	"github.com/redisx/redisx/internal/server/store"
)

// The aux fields that place a dump in a stream.
const auxID, auxOffset, auxDB = "repl-id", "repl-offset", "repl-stream-db"

// Node is the server's part for replication. It implements persistence.Replicas.
type Node struct {
	*shared.Env
	clients *clients.Table
	disk    *persistence.Disk
	stats   *stats.Stats

	id     string
	stream backlog.Backlog
	// streamDB is the database that the stream has selected, or -1 if the next command is to select one.
	streamDB int
	// Before a promotion the stream had formerID, up to the offset formerEnd.
	formerID  string
	formerEnd int64
	encoded   []byte
	// args is room for the arguments of a command that is looked at.
	args [][]byte

	// peers has every client that has sent REPLCONF or asked for data, and replicas only the latter.
	peers    map[*clients.Client]*replica
	replicas []*replica
	waits    []*ackWait
	// wantsAcks says that the replicas are to be asked for their offsets at the end of the turn.
	wantsAcks bool
	pingedAt  int
	// streamNeededAt is when the server last had a replica or a master.
	streamNeededAt time.Duration
	// savingForSync says that the running save is only for replicas.
	savingForSync bool
	// unfit has the releases whose format could not hold the data at their last full sync.
	unfit map[target.Target]unfitData

	// attempt is the handshake with the master, and master the link once it is up.
	attempt   *attempt
	master    *masterLink
	downSince time.Duration
	ackIsDue  bool
	setbacks  setbacks
	// demotedBy is the client whose transaction has just made the server a replica.
	demotedBy *clients.Client
	// failover is nil unless FAILOVER is at work.
	failover *failover
}

// New also binds the commands of replication, WAIT and WAITAOF.
func New(env *shared.Env, table *clients.Table, disk *persistence.Disk, counters *stats.Stats) *Node {
	n := &Node{Env: env, clients: table, disk: disk, stats: counters, peers: map[*clients.Client]*replica{}, unfit: map[target.Target]unfitData{}}
	n.args = make([][]byte, 0, 64)
	n.StartNewHistory()
	env.Engine.Bind(engine.Handlers{
		"sync": shared.Checked(n.attachReplica), "psync": shared.Checked(n.attachReplica), "replconf": shared.Checked(n.replconf),
		"replicaof": shared.Checked(n.replicaOf), "slaveof": shared.Checked(n.replicaOf), "role": n.tellRole,
		"wait": n.waitForReplicas, "waitaof": n.waitForLogs, "failover": shared.OKOr(n.failoverCommand),
	})
	return n
}

// Configure follows a change of the settings.
func (n *Node) Configure() { n.stream.Resize(n.Config.BacklogSize) }

// Streaming reports whether there is a stream. A master has none until its first replica comes.
func (n *Node) Streaming() bool { return n.stream.Active() }

// Offset returns the end of the stream.
func (n *Node) Offset() int64 { return n.stream.End() }

// StartNewHistory gives the stream a new id, so that no replica can go on from the old one.
func (n *Node) StartNewHistory() {
	n.id, n.formerID, n.formerEnd, n.streamDB = shared.RandomID(), "", -1, -1
}

// renameStream goes on under a new id. Replicas learn it by connecting again.
func (n *Node) renameStream(id string) {
	n.formerID, n.formerEnd, n.id = n.id, n.Offset(), id
	n.dropReplicas()
}

func (n *Node) dropReplicas() {
	for _, r := range n.replicas {
		n.clients.Drop(r.Client)
	}
}

// HistoryFields implements persistence.Replicas.
func (n *Node) HistoryFields() []string {
	fields := []string{auxDB, strconv.Itoa(max(n.streamDB, 0)), auxID, n.id, auxOffset, fmt.Sprint(n.Offset())}
	return shared.Either(n.Streaming(), fields, nil)
}

// ResumeHistory lets a server that has started from its dump go on without a full sync.
func (n *Node) ResumeHistory(l *persistence.Load) {
	offset, err := strconv.ParseInt(l.History[auxOffset], 10, 64)
	if err != nil || offset < 0 || !isStreamID(l.History[auxID]) || n.streamDBOf(l) < 0 {
		return
	}
	n.stream.Start(offset)
	n.id, n.streamDB = l.History[auxID], n.streamDBOf(l)
	if !n.Config.IsReplica() {
		// Replicas may have seen more of the old stream than the dump holds.
		n.renameStream(shared.RandomID())
		n.streamDB = -1
	}
}

// streamDBOf returns the database that the stream had selected at a dump, or -1.
func (n *Node) streamDBOf(l *persistence.Load) int {
	db, err := strconv.Atoi(l.History[auxDB])
	return shared.Either(err == nil && db >= 0 && db < n.Config.Databases, db, -1)
}

func isStreamID(id string) bool { return len(id) == 40 && shared.IsPlainWord(id) }

// TakesWrites reports whether the running command's writes belong in the stream. A
// replica passes on its master's stream, and adds nothing of its own. But a transaction
// that began on a master ends in its stream, or the offset would not tell of those writes.
func (n *Node) TakesWrites() bool {
	c := n.demotedBy
	return n.Streaming() && (!n.Config.IsReplica() || c != nil && c == n.clients.Current && c.LastCommand.Name == "exec")
}

// Append adds a command of this server to the stream.
func (n *Node) Append(db int, args [][]byte) {
	encoded := n.encoded[:0]
	if db >= 0 && db != n.streamDB {
		encoded, n.streamDB = store.AppendSelect(encoded, db), db
	}
	encoded = aof.AppendCommand(encoded, args...)
	n.feed(encoded)
	if cap(encoded) <= 1<<20 {
		n.encoded = encoded
	}
}

// feed adds bytes to the stream.
func (n *Node) feed(p []byte) {
	n.stream.Append(p)
	for _, r := range n.replicas {
		switch {
		case r.Closed || r.state == awaitingFork || r.dumpOnly:
			continue
		case !r.canRun(p):
			n.clients.Drop(r.Client)
		case r.state == online:
			n.clients.SendRaw(r.Client, p)
		default:
			r.held = append(r.held, p...)
		}
		n.clients.EnforceOutputLimit(r.Client)
	}
}

// Tend is called once a second. It keeps the links alive, and drops those that are silent.
func (n *Node) Tend() {
	n.tendMasterLink()
	for _, r := range n.replicas {
		r.tend()
	}
	n.stopUnneededStream()
	now := n.SecondsSince(0)
	if len(n.replicas) > 0 && !n.Config.IsReplica() && !n.clients.Paused() && now-n.pingedAt >= n.Config.PingPeriod {
		n.pingedAt = now
		n.feed(aof.AppendCommand(nil, "PING"))
	}
}

// stopUnneededStream applies repl-backlog-ttl.
func (n *Node) stopUnneededStream() {
	if len(n.replicas) > 0 || n.Config.IsReplica() || !n.Streaming() {
		n.streamNeededAt = n.Uptime
	} else if ttl := n.Config.BacklogTTL; ttl > 0 && n.SecondsSince(n.streamNeededAt) > ttl {
		n.abandonStream()
		n.ModeChanged()
		n.Notice("The backlog is freed, as no replica has come for repl-backlog-ttl")
	}
}

// WriteObjection returns why replication rules a write out, or "".
func (n *Node) WriteObjection() string {
	switch c := &n.Config; {
	case c.IsReplica() && c.ReadOnly:
		return "READONLY You can't write against a read only replica."
	case c.MinReplicas > 0 && c.MaxLag > 0 && !c.IsReplica() && n.goodReplicas() < c.MinReplicas:
		return "NOREPLICAS Not enough good replicas to write."
	}
	return ""
}

// Stale reports whether the server is a replica without a link to its master.
func (n *Node) Stale() bool { return n.Config.IsReplica() && n.master == nil }
