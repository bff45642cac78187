package memreport

import (
	"math"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/rdb"
)

// isSlotHint reports a record that only a node of a cluster writes, from Redis 7.4 and Valkey 8.
func isSlotHint(rec *rdb.Record) bool {
	return rec.Kind == rdb.RecordSlotInfo || rec.Kind == rdb.RecordAux && string(rec.Name) == "slot-info"
}

// isCluster reports whether slots mean anything for the data.
func (a *Analysis) isCluster() bool {
	first := a.shards[0]
	return len(a.shards) > 1 || first.hasSlotHints || len(first.dbs) == 1 && first.dbs[0] != nil && a.slotsHaveGap()
}

// slotsHaveGap reports a run of empty slots that is too long for chance. It gives away
// an older node, whose dump does not say that the slots belong to others.
func (a *Analysis) slotsHaveGap() bool {
	used, run, longest := 0, 0, 0
	for _, t := range a.slots {
		if run++; t.keys > 0 {
			used, run = used+1, 0
		}
		longest = max(longest, run)
	}
	// Similar names spread less evenly than random ones, so a short run says nothing.
	const shortestRun, chance = slot.Count / 16, 1e-12
	return used > 0 && longest >= shortestRun && float64(used+1)*math.Pow(1-float64(longest)/slot.Count, float64(used)) < chance
}
