//go:build linux

package server

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/backlog"
	"github.com/redisx/redisx/internal/server/store"
)

// The aux fields that place a dump in a stream.
const (
	auxStreamID     = "repl-id"
	auxStreamOffset = "repl-offset"
	auxStreamDB     = "repl-stream-db"
)

// replication is the stream of writes that a master makes and its replicas pass
// on. Two servers with the same id and offset have the same data.
type replication struct {
	streamID string
	stream   backlog.Backlog
	// streamDB is the database that the stream has selected, or -1 if the next
	// command is to select one.
	streamDB int
	// The stream went by formerID up to formerEnd, before a promotion.
	formerID  string
	formerEnd int64

	encoded    []byte
	replicas   []*client
	ackWaiters []*client
	wantsAcks  bool
	pingedAt   int

	following
}

func (s *server) replicationCommands() []engine.Command {
	const syncFlags = engine.Admin | engine.NoScript | engine.NoMulti
	return []engine.Command{
		{Name: "sync", Arity: 1, Flags: syncFlags, Run: s.attachReplica},
		{Name: "psync", Arity: -3, Flags: syncFlags, Run: s.attachReplica},
		{Name: "replconf", Arity: -1, Flags: adminFlags | engine.AllowBusy, Run: s.replconf},
		{Name: "replicaof", Arity: 3, Flags: engine.Admin | engine.NoScript | engine.Stale, Run: s.replicaOf},
		{Name: "slaveof", Arity: 3, Flags: engine.Admin | engine.NoScript | engine.Stale, Run: s.replicaOf},
		{Name: "role", Arity: 1, Flags: engine.NoScript | engine.Fast | anyState, Run: s.tellRole},
		{Name: "wait", Arity: 3, Flags: engine.Blocking, Run: s.waitForReplicas},
		{Name: "waitaof", Arity: 4, Flags: engine.Blocking, Run: s.waitForLogs},
	}
}

func (s *server) isReplica() bool { return s.config.MasterHost != "" }

// startNewHistory says that the data no longer follows from any stream.
func (s *server) startNewHistory() {
	s.streamID, s.formerID, s.formerEnd, s.streamDB = randomID(), "", -1, -1
}

// renameStream goes on under a new id. Replicas learn it by connecting again.
func (s *server) renameStream(id string) {
	s.formerID, s.formerEnd, s.streamID = s.streamID, s.stream.End(), id
	s.dropReplicas()
}

func (s *server) dropReplicas() {
	for _, c := range s.replicas {
		s.drop(c)
	}
}

func (s *server) historyFields() []string {
	if !s.stream.Active() {
		return nil
	}
	return []string{auxStreamDB, strconv.Itoa(max(s.streamDB, 0)), auxStreamID, s.streamID, auxStreamOffset, strconv.FormatInt(s.stream.End(), 10)}
}

// resumeHistory lets a server that starts from its dump go on without a full sync.
func (s *server) resumeHistory(l *loadState) {
	id, offset, db := l.aux[auxStreamID], l.auxNumber(auxStreamOffset), l.auxNumber(auxStreamDB)
	if !isStreamID(id) || offset < 0 || db < 0 || db >= int64(s.config.Databases) {
		return
	}
	s.stream.Start(offset)
	if s.streamID, s.streamDB = id, int(db); !s.isReplica() {
		// Replicas may have seen more of the old stream than the dump holds.
		s.renameStream(randomID())
		s.streamDB = -1
	}
}

func isStreamID(id string) bool { return len(id) == 40 && isPlainWord(id) }

// replicate adds a command to the stream.
func (s *server) replicate(db int, args [][]byte) {
	encoded := s.encoded[:0]
	if db >= 0 && db != s.streamDB {
		encoded, s.streamDB = store.AppendSelect(encoded, db), db
	}
	encoded = aof.AppendCommand(encoded, args...)
	if s.feed(encoded); cap(encoded) <= 1<<20 {
		s.encoded = encoded
	}
}

// feed adds bytes to the stream.
func (s *server) feed(p []byte) {
	s.stream.Append(p)
	for _, c := range s.replicas {
		switch r := c.replica; {
		case c.closed || r.state == awaitingFork || c.announced.dumpOnly:
			continue
		case r.state == online:
			c.Reply.Buf = append(c.Reply.Buf, p...)
			s.sendLater(c)
		default:
			r.held = append(r.held, p...)
		}
		s.enforceOutputLimit(c)
	}
}

// replicationCron runs once a second.
func (s *server) replicationCron() {
	s.tendMasterLink()
	s.tendReplicas()
	if now := s.secondsSince(0); len(s.replicas) > 0 && !s.isReplica() && !s.pause.active && now-s.pingedAt >= s.config.PingPeriod {
		s.pingedAt = now
		s.feed(aof.AppendCommand(nil, "PING"))
	}
}

// replicaAddress returns where a replica can be reached.
func (c *client) replicaAddress() (host string, port int) {
	if host = c.announced.ip; host == "" {
		if peer, err := netip.ParseAddrPort(c.address); err == nil {
			host = peer.Addr().String()
		}
	}
	return host, c.announced.port
}

func (s *server) tellRole(c *engine.Call) {
	if s.isReplica() {
		c.Array(5)
		bulks(c, "slave", s.config.MasterHost)
		c.Int(s.config.MasterPort)
		c.BulkString(s.linkState())
		c.Int64(either(s.master != nil, s.stream.End(), -1))
		return
	}
	c.Array(3)
	c.BulkString("master")
	c.Int64(s.stream.End())
	mark, count := c.Mark(), 0
	for _, replica := range s.replicas {
		if host, port := replica.replicaAddress(); replica.replica.state == online {
			count++
			c.Array(3)
			bulks(c, host, strconv.Itoa(port))
			c.BulkInt(max(replica.replica.acked, 0))
		}
	}
	c.ArrayAt(mark, count)
}

func (s *server) reportReplication(r *report) {
	r.text("role", either(s.isReplica(), "slave", "master"))
	if s.isReplica() {
		s.reportMasterLink(r)
	}
	r.int("connected_slaves", len(s.replicas))
	if s.config.MinReplicas > 0 {
		r.int("min_slaves_good_slaves", s.goodReplicas())
	}
	for i, c := range s.replicas {
		host, port := c.replicaAddress()
		r.text("slave"+strconv.Itoa(i), fmt.Sprintf("ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			host, port, replicaStateNames[c.replica.state], max(c.replica.acked, 0), s.secondsSince(c.replica.ackedAt)))
	}
	renamed, kept := s.formerID != "", int64(s.stream.Len())
	r.text("master_failover_state", "no-failover")
	r.text("master_replid", s.streamID)
	r.text("master_replid2", either(renamed, s.formerID, strings.Repeat("0", 40)))
	r.int64("master_repl_offset", s.stream.End())
	r.int64("second_repl_offset", either(renamed, s.formerEnd+1, -1))
	r.flag("repl_backlog_active", s.stream.Active())
	r.int("repl_backlog_size", s.config.BacklogSize)
	r.int64("repl_backlog_first_byte_offset", either(s.stream.Active(), s.stream.End()-kept+1, 0))
	r.int64("repl_backlog_histlen", kept)
}
