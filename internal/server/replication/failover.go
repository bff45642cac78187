//go:build linux

package replication

import (
	"math"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/shared"
)

// failover hands the master's role to a replica. Writes wait until one has the whole
// stream. The server then follows that replica, whose promotion is part of the PSYNC.
type failover struct {
	// host is empty if any replica will do.
	host string
	port int64
	// deadline is in Unix milliseconds, or 0. With force, the target is promoted then as it is.
	deadline int64
	force    bool
	// askedForAcks says that the replicas have been asked for their offsets.
	askedForAcks bool
}

func (n *Node) failoverState() string {
	if n.failover == nil {
		return "no-failover"
	}
	return shared.Either(n.Config.IsReplica(), "failover-in-progress", "waiting-for-sync")
}

// failoverCommand takes FAILOVER [TO host port [FORCE]] [TIMEOUT milliseconds], and FAILOVER ABORT.
func (n *Node) failoverCommand(call *engine.Call) string {
	if len(call.Args) == 2 && call.ArgIs(1, "abort") {
		if n.failover == nil {
			return "ERR No failover in progress."
		}
		n.abortFailover("FAILOVER ABORT was sent")
		return ""
	}
	f := &failover{}
	if text := f.parse(call.Args[1:], n.UnixMillis()); text != "" {
		return text
	}
	target := slices.IndexFunc(n.replicas, f.names)
	switch {
	case n.failover != nil:
		return "ERR FAILOVER already in progress."
	case n.Config.IsReplica():
		return "ERR FAILOVER is not valid when server is a replica."
	case !slices.ContainsFunc(n.replicas, (*replica).listens):
		return "ERR FAILOVER requires connected replicas."
	case f.force && (f.deadline == 0 || f.host == ""):
		return "ERR FAILOVER with force option requires both a timeout and target HOST and IP."
	case target < 0:
		return "ERR FAILOVER target HOST and PORT is not a replica."
	case f.host != "" && n.replicas[target].state < awaitingAck:
		return "ERR FAILOVER target replica is not online."
	}
	n.failover = f
	n.clients.PauseForFailover(true)
	n.Notice("Writes wait for a failover")
	return ""
}

// parse returns the text of an error, or "".
func (f *failover) parse(args [][]byte, now int64) string {
	const notANumber = "ERR value is not an integer or out of range"
	for len(args) > 0 {
		switch {
		case catalogue.IsWord(args[0], "timeout") && len(args) > 1 && f.deadline == 0:
			millis, ok := numtext.ParseInt(args[1])
			if !ok || millis <= 0 {
				return shared.Either(ok, "ERR FAILOVER timeout must be greater than 0", notANumber)
			}
			f.deadline, args = now+min(millis, math.MaxInt64-now), args[2:]
		case catalogue.IsWord(args[0], "to") && len(args) > 2 && f.host == "" && len(args[1]) > 0:
			port, ok := numtext.ParseInt(args[2])
			if !ok {
				return notANumber
			}
			f.host, f.port, args = string(args[1]), port, args[3:]
		case catalogue.IsWord(args[0], "force") && !f.force:
			f.force, args = true, args[1:]
		default:
			return shared.SyntaxError
		}
	}
	return ""
}

// listens tells a server from a tool that only follows the stream.
func (r *replica) listens() bool { return !r.Closed && !r.dumpOnly && r.port != 0 }

// names reports whether a replica may be the target.
func (f *failover) names(r *replica) bool {
	return r.listens() && (f.host == "" || strings.EqualFold(f.host, r.host()) && f.port == int64(r.port))
}

// AdvanceFailover is called in each turn, between commands.
func (n *Node) AdvanceFailover() {
	f := n.failover
	if f == nil || n.Config.IsReplica() {
		return
	}
	ready := slices.IndexFunc(n.replicas, func(r *replica) bool { return f.names(r) && r.state == online && r.acked == n.Offset() })
	switch late := f.deadline != 0 && n.UnixMillis() >= f.deadline; {
	case ready >= 0:
		n.becomeReplica(n.replicas[ready].host(), n.replicas[ready].port)
	case late && f.force:
		n.Warn("The target of the failover has not caught up; the writes that it lacks will be lost")
		n.becomeReplica(f.host, int(f.port))
	case late:
		n.abortFailover("no replica has caught up in time")
	case !f.askedForAcks:
		f.askedForAcks = true
		n.askForAcks()
	}
}

// abortFailover leaves the server a master.
func (n *Node) abortFailover(cause string) {
	n.Warn("The failover is called off: %s", cause)
	n.promote()
	n.endFailover()
}

func (n *Node) endFailover() {
	if n.failover != nil {
		n.failover = nil
		n.clients.PauseForFailover(false)
	}
}

// takeOver promotes the server at the request of its master, or returns why not.
func (n *Node) takeOver(id string) string {
	switch {
	case !n.Config.IsReplica():
		return "ERR PSYNC FAILOVER can't be sent to a master."
	case id != n.id:
		return "ERR PSYNC FAILOVER replid must match my replid."
	}
	n.promote()
	return ""
}
