//go:build linux

package replication

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/server/clients"
	"github.com/redisx/redisx/internal/server/shared"
)

// state is how far a replica has come.
type state int

const (
	awaitingFork state = iota
	// awaitingDump waits for a child to write the dump, which is then sent.
	awaitingDump
	receivingDump
	// receivingSnapshot gets it from the child, which alone writes to the socket.
	receivingSnapshot
	// awaitingAck has been sent the snapshot. The stream waits until the replica
	// confirms that, because it could not find the end mark with more bytes behind it.
	awaitingAck
	online
)

var stateNames = [...]string{"wait_bgsave", "wait_bgsave", "send_bulk", "wait_bgsave", "online", "online"}

// replica is a master's view of one. It implements clients.ReplicaLink.
type replica struct {
	*clients.Client
	node *Node

	// These come from REPLCONF. endMark says that the replica takes a snapshot of
	// unknown size, newID that it follows a change of the stream's id, and
	// dumpOnly that it wants no stream.
	ip                       string
	port                     int
	endMark, newID, dumpOnly bool
	// release is that of a Valkey replica, which tells its version, and otherwise zero.
	// anyFormat marks redisx, which tells one too, but is not bound by it.
	release   target.Target
	anyFormat bool
	filter    *dumpFilter
	// sentSync marks one that sent SYNC and not PSYNC. It is told no offset, and confirms none.
	sentSync bool

	state state
	since time.Duration
	// start is the offset of its snapshot, and held the stream from there on.
	start              int64
	held               []byte
	dump               *os.File
	dumpSent, dumpSize int64
	relay              *relay

	// acked and logged are the offsets that it has applied and has synced to its log, or -1.
	acked, logged int64
	ackedAt       time.Duration
}

// currentPeer returns what is known of the current client as a replica.
func (n *Node) currentPeer() *replica {
	c := n.clients.Current
	if n.peers[c] == nil {
		n.peers[c] = &replica{Client: c, node: n}
	}
	return n.peers[c]
}

func (n *Node) replconf(call *engine.Call) string {
	if len(call.Args)%2 == 0 {
		return shared.SyntaxError
	}
	r := n.currentPeer()
	for i := 1; i < len(call.Args); i += 2 {
		value := string(call.Args[i+1])
		number, isNumber := numtext.ParseInt(call.Args[i+1])
		switch option := strings.ToLower(string(call.Args[i])); {
		case option == "ack":
			r.noteAck(call)
			return ""
		case option == "getack":
			n.ackIsDue = n.ackIsDue || r.Master != nil
			return ""
		case option == "listening-port" && isNumber:
			r.port = int(number)
		case option == "ip-address" && len(value) < 256 && shared.IsPlainWord(value):
			r.ip = value
		case option == "capa":
			r.endMark, r.newID = r.endMark || call.ArgIs(i+1, "eof"), r.newID || call.ArgIs(i+1, "psync2")
			r.anyFormat = r.anyFormat || call.ArgIs(i+1, follow.AnyFormat)
		case option == "version":
			r.release, _ = target.ForRelease(target.Valkey, value)
		case option == "rdb-filter-only":
			if text := r.setFilter(value); text != "" {
				return text
			}
		case option == "rdb-only" && isNumber:
			r.dumpOnly = number != 0
		default:
			return fmt.Sprintf("ERR Unrecognized REPLCONF option: %.128s", option)
		}
	}
	call.OK()
	return ""
}

// noteAck takes REPLCONF ACK offset [FACK offset], which has no reply.
func (r *replica) noteAck(call *engine.Call) {
	if offset, ok := numtext.ParseInt(call.Args[2]); ok {
		r.acked, r.ackedAt = max(r.acked, offset), r.node.Uptime
		if call.ArgIs(3, "fack") {
			r.logged, _ = numtext.ParseInt(call.Args[4])
		}
	}
}

// attachReplica takes SYNC, and PSYNC id offset [FAILOVER].
func (n *Node) attachReplica(call *engine.Call) string {
	r := n.currentPeer()
	r.sentSync, r.release = len(call.Args) == 1, shared.Either(r.anyFormat, target.Target{}, r.release)
	if !r.MayBecomeReplica() {
		return "ERR This connection cannot become a replica"
	}
	id, next := "?", int64(-1)
	if !r.sentSync {
		var ok bool
		if next, ok = call.IntArg(2); !ok {
			return ""
		}
		id = string(call.Args[1])
	}
	if call.ArgIs(3, "failover") {
		if text := n.takeOver(id); text != "" {
			return text
		}
	}
	switch {
	case n.failover != nil:
		return "NOMASTERLINK Can't SYNC while failing over"
	case n.Stale():
		return "NOMASTERLINK Can't SYNC while not connected with my master"
	case r.filter != nil:
		return n.sendFiltered(r)
	case n.resume(r, id, next-1):
		return ""
	}
	if text := n.formatObjection(r); text != "" {
		return text
	}
	n.stats.FailedSyncs += shared.Either[int64](id == "?", 0, 1)
	n.queueForFullSync(r)
	return ""
}

func (n *Node) addReplica(r *replica) {
	n.clients.Feeds.Forget(r.Client)
	r.since, r.ackedAt, r.acked, r.logged = n.Uptime, n.Uptime, -1, -1
	r.Replica, n.replicas = r, append(n.replicas, r)
}

func (n *Node) queueForFullSync(r *replica) {
	n.addReplica(r)
	n.Notice("The replica %s needs a full sync", r.Address)
	n.stats.FullSyncs++
	if !n.Streaming() {
		n.StartNewHistory()
		n.stream.Start(n.Offset())
		n.ModeChanged()
	}
	n.disk.CheckSchedule()
	// It can share a dump that is being written for another replica.
	for _, other := range n.replicasIn(awaitingDump) {
		if !other.dumpOnly && !r.needsOwnFormat() {
			r.held = slices.Clone(other.held)
			r.awaitDump(other.start)
			return
		}
	}
}

// resume sends what a replica has missed after an offset, if the backlog has it all.
func (n *Node) resume(r *replica, id string, offset int64) bool {
	sameData := id == n.id || n.formerID != "" && id == n.formerID && offset <= n.formerEnd
	if !sameData || !n.stream.Has(offset) {
		return false
	}
	before := r.Reply.Mark()
	r.Reply.Status(shared.Either(r.newID, "CONTINUE "+n.id, "CONTINUE"))
	start := len(r.Reply.Buf)
	r.Reply.Buf = n.stream.Since(r.Reply.Buf, offset)
	if !r.canRun(r.Reply.Buf[start:]) {
		r.Reply.Rewind(before)
		return false
	}
	n.addReplica(r)
	r.state = online
	n.stats.ResumedSyncs++
	n.Notice("The replica %s goes on from offset %d", r.Address, offset)
	return true
}

// Forget follows the end of any connection.
func (n *Node) Forget(c *clients.Client) {
	if r := n.peers[c]; c.Replica != nil {
		n.replicas = shared.Without(n.replicas, r)
		r.closeDump()
		n.Notice("The replica %s is gone", c.Address)
		n.Post(n.stopUnneededChild)
	}
	delete(n.peers, c)
}

func (r *replica) tend() {
	switch n := r.node; {
	case r.state == awaitingFork || r.state == awaitingDump:
		n.clients.SendRaw(r.Client, []byte{'\n'}) // tells it that the master is alive
	case r.state == receivingSnapshot && (r.relay == nil || r.relay.childEnd >= 0), r.state == online && r.sentSync:
	case n.SecondsSince(r.LastActive) > n.Config.ReplTimeout:
		n.Warn("The replica %s has been silent for longer than repl-timeout", r.Address)
		n.clients.Drop(r.Client)
	}
}

func (n *Node) replicasIn(state state) []*replica {
	return slices.DeleteFunc(slices.Clone(n.replicas), func(r *replica) bool { return r.Closed || r.state != state })
}

func (n *Node) countOnline(is func(*replica) bool) (count int) {
	for _, r := range n.replicas {
		if !r.Closed && r.state == online && is(r) {
			count++
		}
	}
	return count
}

func (n *Node) goodReplicas() int {
	return n.countOnline(func(r *replica) bool { return n.SecondsSince(r.ackedAt) <= n.Config.MaxLag })
}

// Drain gives the replicas shutdown-timeout to take the rest of the stream and to confirm it.
func (n *Node) Drain() {
	end := n.Offset()
	n.wantsAcks = true
	n.RequestAcks()
	for deadline, behind := n.Uptime+shared.Seconds(n.Config.ShutdownTimeout), true; behind && n.Uptime < deadline; n.ReadUptime() {
		behind = false
		for _, r := range n.replicasIn(online) {
			if !r.sentSync && r.acked < end {
				behind = true
				n.clients.Exchange(r.Client)
			}
		}
	}
}
