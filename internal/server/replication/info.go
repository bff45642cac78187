//go:build linux

package replication

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/shared"
)

func (n *Node) linkState() string {
	switch {
	case n.master != nil:
		return "connected"
	case n.attempt == nil:
		return "connect"
	case n.attempt.syncing.Load():
		return "sync"
	}
	return shared.Either(n.attempt.connected.Load(), "handshake", "connecting")
}

// host returns where a replica can be reached.
func (r *replica) host() string {
	if peer, err := netip.ParseAddrPort(r.Address); err == nil && r.ip == "" {
		return peer.Addr().String()
	}
	return r.ip
}

func (n *Node) tellRole(call *engine.Call) {
	if n.Config.IsReplica() {
		call.Array(5)
		shared.Bulks(call.Writer, "slave", n.Config.MasterHost)
		call.Int(n.Config.MasterPort)
		call.BulkString(n.linkState())
		call.Int64(shared.Either(n.master != nil, n.Offset(), -1))
		return
	}
	replicas := n.replicasIn(online)
	call.Array(3)
	call.BulkString("master")
	call.Int64(n.Offset())
	call.Array(len(replicas))
	for _, r := range replicas {
		call.Array(3)
		shared.Bulks(call.Writer, r.host(), strconv.Itoa(r.port), fmt.Sprint(max(r.acked, 0)))
	}
}

// Report writes the section Replication of INFO.
func (n *Node) Report(r *shared.Report) {
	r.Text("role", shared.Either(n.Config.IsReplica(), "slave", "master"))
	if n.Config.IsReplica() {
		n.reportMasterLink(r)
	}
	r.Int("connected_slaves", len(n.replicas))
	if n.Config.MinReplicas > 0 {
		r.Int("min_slaves_good_slaves", n.goodReplicas())
	}
	for i, replica := range n.replicas {
		r.Text("slave"+strconv.Itoa(i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			replica.host(), replica.port, stateNames[replica.state], max(replica.acked, 0), n.SecondsSince(replica.ackedAt)))
	}
	r.Text("master_failover_state", n.failoverState())
	r.Text("master_replid", n.id)
	r.Text("master_replid2", cmp.Or(n.formerID, strings.Repeat("0", 40)))
	r.Int64("master_repl_offset", n.Offset())
	r.Int64("second_repl_offset", shared.Either(n.formerID != "", n.formerEnd+1, -1))
	r.Flag("repl_backlog_active", n.Streaming())
	r.Int("repl_backlog_size", n.Config.BacklogSize)
	r.Int64("repl_backlog_first_byte_offset", shared.Either(n.Streaming(), n.Offset()-int64(n.stream.Len())+1, 0))
	r.Int("repl_backlog_histlen", n.stream.Len())
}

func (n *Node) reportMasterLink(r *shared.Report) {
	r.Text("master_host", n.Config.MasterHost)
	r.Int("master_port", n.Config.MasterPort)
	r.Text("master_link_status", shared.Either(n.master != nil, "up", "down"))
	if n.master != nil {
		r.Int("master_last_io_seconds_ago", n.SecondsSince(n.master.client.LastActive))
	} else {
		r.Int("master_last_io_seconds_ago", -1)
		r.Int("master_link_down_since_seconds", shared.Either(n.downSince > 0, n.SecondsSince(n.downSince), -1))
	}
	r.Flag("master_sync_in_progress", n.linkState() == "sync")
	r.Int64("slave_read_repl_offset", n.Offset()+int64(len(cmp.Or(n.master, &masterLink{}).unapplied)))
	r.Int64("slave_repl_offset", n.Offset())
	r.Int("slave_priority", n.priority())
	r.Flag("slave_read_only", n.Config.ReadOnly)
	r.Flag("replica_announced", n.Config.Announced)
	n.reportSetbacks(r)
}

// BacklogMemory returns the bytes that the backlog takes.
func (n *Node) BacklogMemory() int { return n.stream.Len() }
