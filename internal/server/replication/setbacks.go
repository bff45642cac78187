//go:build linux

package replication

import (
	"time"

	"github.com/redisx/redisx/internal/server/shared"
)

// The longest waits after a full sync that has failed, and after a command of the master that has.
const longestAfterFailure, longestAfterDivergence = time.Minute, 15 * time.Minute

// setbacks keeps a replica from having its master fork again and again to no avail.
type setbacks struct {
	// failedSyncs and divergences count those in a row.
	failedSyncs, divergences int
	// diverged says that the data differs from the master's until the next full sync.
	diverged bool
	retryAt  time.Duration
}

// backOff puts the next attempt off by a time that doubles with each setback, and returns it.
func (n *Node) backOff(inARow *int, longest time.Duration) time.Duration {
	delay := min(time.Second<<min(*inARow, 10), longest)
	*inARow++
	n.setbacks.retryAt = n.Uptime + delay
	return delay
}

// diverge ends the link at a command that this replica cannot apply. The command is
// neither confirmed nor passed on, and no dump or replica can go on from this data.
func (m *masterLink) diverge(cause string) {
	if m.Uptime-m.upSince > longestAfterDivergence {
		m.setbacks.divergences = 0
	}
	m.setbacks.diverged = true
	delay := m.backOff(&m.setbacks.divergences, longestAfterDivergence)
	m.Warn("This replica differs from its master, and will ask for a full sync in %v: %s", delay, cause)
	m.clients.Drop(m.client)
	m.abandonStream()
}

// priority is 0, which Sentinel never promotes, while the data is known to be wrong.
func (n *Node) priority() int { return shared.Either(n.setbacks.diverged, 0, n.Config.Priority) }

func (n *Node) reportSetbacks(r *shared.Report) {
	r.Flag("replica_diverged", n.setbacks.diverged)
	r.Int("master_sync_failures", n.setbacks.failedSyncs)
	r.Int("master_sync_retry_in_seconds", int(max(n.setbacks.retryAt-n.Uptime+time.Second-1, 0)/time.Second))
}
