package archiver

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/dataset"
)

func clusterState(c *redistest.Cluster) (lines []string) {
	for _, node := range c.Masters() {
		lines = append(lines, node.Client.State()...)
	}
	slices.Sort(lines)
	return lines
}

// writeAll sets each key at whichever master takes it.
func writeAll(c *redistest.Cluster, value string) {
	for _, node := range c.Masters() {
		for i := range 30 {
			node.Client.Do("SET", fmt.Sprintf("{%d}%d", i%10, i), value)
		}
	}
}

func TestAClusterIsReadAsOneAcrossReshardingFailoverAndAFlush(t *testing.T) {
	t.Parallel()
	cluster := usual.StartCluster(t, 2, atOnce...)
	replica := cluster.AddReplica(cluster.Nodes[1])
	g := newRig(t, cluster.URL)
	g.opts.BaseEvery = time.Millisecond
	writeAll(cluster, "first")
	r := g.start()
	var moments []time.Time
	var states [][]string
	record := func(value string) {
		writeAll(cluster, value)
		states, moments = append(states, clusterState(cluster)), append(moments, r.settle())
	}
	record("before")

	added := cluster.AddMaster()
	r.await("the new shard", func(s Status) bool { return len(s.Shards) == 3 && s.InSync })
	moved := slot.Of([]byte("2"))
	cluster.MoveSlot(moved, cluster.Nodes[moved*2/16384], added, nil)
	record("resharded")

	cluster.FailOver(replica)
	r.await("the new master", func(s Status) bool {
		return s.InSync && slices.ContainsFunc(s.Shards, func(shard ShardStatus) bool { return shard.Address == replica.Addr })
	})
	record("failed over")
	r.crash()
	g.url = "redis://" + added.Addr
	r = g.start()
	record("restarted")

	for _, node := range cluster.Masters() {
		node.Client.Must("FLUSHALL")
		between()
	}
	writeAll(cluster, "after")
	must(t, r.finish())
	for i, moment := range moments {
		g.holds(usual, moment, states[i])
	}
	g.holds(usual, time.Time{}, clusterState(cluster))
	path, _, err := g.convert(dataset.History{BeforeCommand: "FLUSHALL"})
	must(t, err)
	redistest.SameState(t, usual.Load(t, path).State(), states[len(states)-1])
	if g.mustBeSound(); len(g.archive().Chains) != 3 || strings.Contains(r.output(), "starts") {
		t.Errorf("there are %d chains", len(g.archive().Chains))
	}
}

func TestAShardThatLeavesIsNoLongerNeeded(t *testing.T) {
	t.Parallel()
	cluster := usual.StartCluster(t, 2, atOnce...)
	g := newRig(t, cluster.URL)
	r := g.start()
	added := cluster.AddMaster()
	r.await("the new shard", func(s Status) bool { return len(s.Shards) == 3 && s.InSync })
	moved, owner := slot.Of([]byte("2")), cluster.Nodes[slot.Of([]byte("2"))*2/16384]
	cluster.MoveSlot(moved, owner, added, nil)
	writeAll(cluster, "away")
	state, moment := clusterState(cluster), r.settle()
	cluster.MoveSlot(moved, added, owner, nil)
	added.Client.Must("CLUSTER", "REPLICATE", owner.ID)
	r.awaitSaying("shard3 has left the cluster")
	redistest.Eventually(t, "a replica", func() bool { return len(cluster.Masters()) == 2 })
	writeAll(cluster, "back")
	last := r.settle()
	must(t, r.finish())
	g.holds(usual, moment, state)
	g.holds(usual, last, clusterState(cluster))
	g.holds(usual, time.Time{}, clusterState(cluster))
}

func TestAnAtomicMigrationOfSlotsCanBeReplayed(t *testing.T) {
	for _, judge := range []redistest.Judge{redistest.Redis88, redistest.Valkey91} {
		t.Run(string(judge), func(t *testing.T) {
			t.Parallel()
			cluster := judge.StartCluster(t, 2, atOnce...)
			from, to := cluster.Nodes[0], cluster.Nodes[1]
			g := newRig(t, cluster.URL)
			writeAll(cluster, "first")
			r := g.start()
			if judge == redistest.Valkey91 {
				from.Client.Must("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", "0", "8000", "NODE", to.ID)
			} else {
				to.Client.Must("CLUSTER", "MIGRATION", "IMPORT", "0", "8000")
			}
			redistest.Eventually(t, "the migration", func() bool { return from.Client.KeyCount() == 0 })
			writeAll(cluster, "moved")
			must(t, r.finish())
			g.mustBeSound()
			g.holds(judge, time.Time{}, clusterState(cluster))
		})
	}
}
