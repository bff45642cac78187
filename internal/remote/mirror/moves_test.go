package mirror

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
)

func slotOfTag(tag int) int { return slot.Of(fmt.Appendf(nil, "{%d}", tag)) }

func ownerOfTag(s *side, tag int) *redistest.Node {
	for _, node := range s.cluster.Masters() {
		if node.Client.Do("EXISTS", fmt.Sprintf("{%d}", tag)).Kind != redistest.Error {
			return node
		}
	}
	s.t.Fatal("no node has tag", tag)
	return nil
}

// cutLinks ends the connections of a sync from the side of the servers.
func cutLinks(r *run, from, to *side) {
	for _, client := range from.masters() {
		client.Must("CLIENT", "KILL", "TYPE", "replica")
	}
	for _, client := range to.masters() {
		client.Must("CLIENT", "KILL", "TYPE", "normal")
	}
	r.awaitCommands(100)
}

// moveTags gives the slots of some tags to a node.
func moveTags(s *side, to *redistest.Node, tags ...int) {
	for _, tag := range tags {
		if from := ownerOfTag(s, tag); from != to {
			s.cluster.MoveSlot(slotOfTag(tag), from, to, nil)
		}
	}
}

func TestSlotsMoveAtBothEnds(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis74, 3), startCluster(t, redistest.Valkey91, 2)
	stop := startWriter(from, 1)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(1000)
	newAtTarget := to.cluster.AddMaster()
	for round := range 3 {
		moveTags(from, from.cluster.Nodes[round], 0, 1, 2+round)
		moveTags(to, to.cluster.Nodes[round], 0, 5+round)
		r.awaitCommands(200)
	}
	moveTags(to, newAtTarget, 9)
	moveTags(from, from.cluster.AddMaster(), 0, 7, 8)
	cutLinks(r, from, to)
	stop()
	r.finish()
	sameData(t, from, to)
	if got := r.Status().FullSyncs; got != 4 {
		t.Errorf("%d full syncs, want one for each shard", got)
	}
}

func TestContestsEndOnceASlotHasMoved(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis70, 2), startServer(t, redistest.Redis74)
	from.do("RPUSH {0}l a", "SET {0}k v")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	moveTags(from, from.cluster.Nodes[0], 0)
	moveTags(from, from.cluster.Nodes[1], 0)
	r.catchUp()
	redistest.Eventually(t, "a write is sent as it is", func() bool {
		before := r.Status().Copies
		from.do("RPUSH {0}l b")
		r.catchUp()
		return r.Status().Copies == before
	})
	sameData(t, from, to)
}

func TestAtomicSlotMigration(t *testing.T) {
	for _, judge := range []redistest.Judge{redistest.Redis88, redistest.Valkey91} {
		t.Run(string(judge), func(t *testing.T) {
			t.Parallel()
			from, to := startCluster(t, judge, 2), startServer(t, redistest.Redis74)
			stop := startWriter(from, 2)
			r := startSync(t, from, to, Options{})
			r.awaitCommands(1000)
			for _, tag := range []int{0, 1, 2} {
				holder, taker := from.cluster.Nodes[0], from.cluster.Nodes[1]
				if ownerOfTag(from, tag) == taker {
					holder, taker = taker, holder
				}
				at := strconv.Itoa(slotOfTag(tag))
				if judge == redistest.Redis88 {
					taker.Client.Must("CLUSTER", "MIGRATION", "IMPORT", at, at)
				} else {
					holder.Client.Must("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", at, at, "NODE", taker.ID)
				}
				redistest.Eventually(t, "the slot has moved", func() bool {
					return holder.Client.Do("EXISTS", fmt.Sprintf("{%d}", tag)).IsErrorCode("MOVED")
				})
				r.awaitCommands(200)
			}
			stop()
			r.finish()
			sameData(t, from, to)
			if got := r.Status().FullSyncs; got != 2 {
				t.Errorf("%d full syncs, want one for each shard", got)
			}
		})
	}
}

func TestFailoverInClusters(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Valkey91, 2), startCluster(t, redistest.Redis70, 2)
	atSource, atTarget := from.cluster.AddReplica(from.cluster.Nodes[0]), to.cluster.AddReplica(to.cluster.Nodes[0])
	stop := startWriter(from, 3)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(500)
	from.cluster.FailOver(atSource)
	r.awaitCommands(500)
	to.cluster.Nodes[0].Kill()
	to.cluster.FailOver(atTarget)
	r.awaitCommands(500)
	stop()
	r.finish()
	sameData(t, from, to)
	if got := r.Status().FullSyncs; got != 2 {
		t.Errorf("%d full syncs, want one for each shard", got)
	}
}

func TestTargetFailsOverToAReplicaThatLags(t *testing.T) {
	t.Parallel()
	from, to, spare := startServer(t, redistest.Redis74), startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
	replication := redistest.StartProxy(t, "tcp", to.server.Addr)
	spare.replicate(replication.Addr)
	address := to.behindProxy()
	from.do("SET deleted 1", "SELECT 3", "SET flushed 1", "SELECT 0")
	stop := startWriter(from, 4)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(500)
	r.catchUp()
	to.do("SET seen 1", "DEL seen", "WAIT 1 0")

	resume := replication.Stall()
	from.do("DEL deleted", "SELECT 3", "FLUSHDB", "SELECT 0")
	r.awaitCommands(500)
	r.catchUp()
	spare.do("REPLICAOF NO ONE")
	resume()
	address.Redirect("tcp", spare.server.Addr)
	r.awaitCommands(500)
	stop()
	r.finish()
	sameData(t, from, spare)
	if got := r.Status().FullSyncs; got != 1 {
		t.Errorf("%d full syncs, want 1", got)
	}
}

func TestSentinelsFailBothEndsOver(t *testing.T) {
	t.Parallel()
	watched := func() (master, replica *side, sentinel *redistest.Sentinel) {
		master, replica = startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
		replica.replicate(master.server.Addr)
		sentinel = redistest.Redis74.StartSentinel(t, master.server, 1)
		master.url = fmt.Sprintf("redis+sentinel://%s/%s", sentinel.Addr, redistest.SentinelService)
		return master, replica, sentinel
	}
	from, nextFrom, sourceSentinel := watched()
	to, nextTo, targetSentinel := watched()
	stop := startWriter(from, 5)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(500)
	// The old masters live on, and take writes that their successors never get.
	targetSentinel.FailOver()
	sourceSentinel.FailOver()
	stop()
	nextFrom.client, nextTo.client = nextFrom.server.Connect(), nextTo.server.Connect()
	nextFrom.do("INCR after")
	r.finish()
	sameData(t, nextFrom, nextTo)
}

func TestTargetThatRestartsEmptyIsFilledAgain(t *testing.T) {
	t.Parallel()
	from, to, empty := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
	address := to.behindProxy()
	from.do("SET a 1")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	address.Redirect("tcp", empty.server.Addr)
	empty.await("GET a", "1")
	if r.finish(); !r.hasWarned("may have lost writes") {
		t.Error("nothing was said")
	}
}

func TestAShardOfEachEndIsEmptied(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis70, 2), startCluster(t, redistest.Redis74, 2)
	var leaving []*redistest.Node
	for _, s := range []*side{from, to} {
		leaving = append(leaving, s.cluster.AddMaster())
		moveTags(s, leaving[len(leaving)-1], 0, 1)
	}
	stop := startWriter(from, 7)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(1000)
	for i, s := range []*side{from, to} {
		moveTags(s, s.cluster.Nodes[0], 0, 1)
		leaving[i].Client.Must("CLUSTER", "REPLICATE", s.cluster.Nodes[1].ID)
		r.awaitCommands(300)
	}
	redistest.Eventually(t, "the shard is dropped", func() bool { return r.hasWarned("no longer a master") })
	stop()
	r.finish()
	sameData(t, from, to)
	if got := r.Status().FullSyncs; got != 3 {
		t.Errorf("%d full syncs, want one for each shard", got)
	}
}

func TestPlannedFailoverOfBothEnds(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis70), startServer(t, redistest.Valkey91)
	nextFrom, nextTo := startReplica(from, redistest.Redis70), startReplica(to, redistest.Valkey91)
	stop := startWriter(from, 8)
	r := startSync(t, from, to, Options{})
	r.awaitCommands(500)
	to.do("FAILOVER")
	redistest.Eventually(t, "the target has handed over", func() bool { return nextTo.client.Info("replication")["role"] == "master" })
	r.awaitCommands(500)
	from.do("FAILOVER")
	redistest.Eventually(t, "the source has handed over", func() bool { return nextFrom.client.Info("replication")["role"] == "master" })
	stop()
	nextFrom.do("INCR after")
	nextTo.await("GET after", "1")
	r.finish()
	if sameData(t, nextFrom, nextTo); r.Status().FullSyncs != 1 {
		t.Errorf("%+v", r.Status())
	}
}

func TestATargetThatOthersFlushIsNotInSync(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
	opts := Options{StateDir: t.TempDir()}
	from.do("DEBUG POPULATE 10")
	r := startSync(t, from, to, opts)
	for _, ofOthers := range []string{"SELECT 1", "DEBUG POPULATE 100", "FLUSHDB", "SELECT 0"} {
		to.do(ofOthers)
		from.do("INCR n")
		r.catchUp()
	}
	to.do("FLUSHALL")
	r.Stop()
	r.failsWith(emptiedTarget)
	startSync(t, from, to, opts).finish()
	sameData(t, from, to)
}

func TestWritesThatAShardLosesInAFailoverAreTakenBack(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis74, 2), startServer(t, redistest.Redis70)
	master := ownerOfTag(from, 0)
	replica := from.cluster.AddReplica(master)
	from.do("SET a 1", "SET b 1", "SET {0}kept 1")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	// The replica misses the master's last writes.
	master.Client.Must("WAIT", "2", "0")
	replica.Client.Must("CONFIG", "SET", "masterauth", "wrong")
	replica.Client.Must("CLIENT", "KILL", "TYPE", "master")
	from.do("SET {0}lost 1", "INCR {0}kept")
	to.await("GET {0}kept", "2")
	master.Kill()
	from.cluster.FailOver(replica)
	from.do("INCR {0}after")
	r.finish()
	if sameData(t, from, to); to.do("GET {0}kept").Str != "1" || r.Status().FullSyncs != 3 {
		t.Errorf("the target has %q, and %+v", to.state(), r.Status())
	}
}
