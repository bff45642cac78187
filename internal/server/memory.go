//go:build linux

package server

import (
	"time"

	"github.com/redisx/redisx/internal/db/engine"
)

// baseMemory stands for what a server without data needs.
const baseMemory = 1 << 20

// usedMemory leaves out the buffers of clients and replicas: evicting keys for
// them would only make them grow.
func (s *server) usedMemory() int { return s.engine.Keyspace().Memory() + baseMemory }

// makeRoom evicts some keys if the data is over maxmemory, and reports whether
// commands may take more.
func (s *server) makeRoom(inScript bool) bool {
	const keysAtOnce = 256
	s.evicting = false
	switch limit := s.config.MaxMemory; {
	case limit == 0, s.loading != nil, s.pause.active, s.isReplica() && s.config.ReplicaIgnoresMaxMemory:
		return true
	case inScript:
		return s.usedMemory() <= limit || s.roomAtStart
	}
	result := s.evictor.Evict(s.engine, s.config.MaxMemory-baseMemory, keysAtOnce)
	s.evicting, s.roomAtStart = result == engine.MemoryShrinking, result != engine.MemoryFull
	return s.roomAtStart
}

// expireKeys deletes keys that are due. It stops early when few are, having
// looked at enough of them to see every key about once in a while.
func (s *server) expireKeys(budget time.Duration) {
	const leastEffort = 500 * time.Microsecond
	s.readUptime()
	start, seen, due := s.uptime, 0, 0
	for {
		stepSeen, stepDue, roundDone := s.engine.ExpireStep()
		seen, due = seen+stepSeen, due+stepDue
		s.readUptime()
		if spent := s.uptime - start; roundDone || spent > budget || spent > leastEffort && due*10 <= seen {
			s.noteLatency("expire-cycle", spent)
			return
		}
	}
}
