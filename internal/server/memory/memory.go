// Package memory looks after the memory of the data between commands: it evicts
// keys under maxmemory, deletes those that have expired, frees large values, and
// compacts the slabs. It also reports on all memory of the server.
package memory

import (
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

// Keeper is the server's part for memory.
type Keeper struct {
	*shared.Env
	// ExpiryOff is set by DEBUG SET-ACTIVE-EXPIRE.
	ExpiryOff bool
	// Buffers and PurgeBuffers reach the other parts, and must be set before the first command.
	Buffers      func() Buffers
	PurgeBuffers func()

	stats *stats.Stats
	// frozen reports whether the data must stay as it is, as during a load or a pause.
	frozen  func() bool
	evictor engine.Evictor
	// hadRoom is what MakeRoom last said outside a script.
	hadRoom bool
	// evicting says that the data is over maxmemory, and that more keys can go.
	evicting bool
	// overLimitSince is an uptime, or 0 while the memory is within maxmemory.
	overLimitSince time.Duration
	// staleShare estimates how many of the keys with an expiry are past it.
	staleShare float64

	// trimming says that free pages are going back to the system.
	trimming  bool
	nextTrim  time.Duration
	compactor keyspace.Compactor
	compaction
}

// New returns a keeper that evicts nothing while frozen returns true. It also binds MEMORY.
func New(env *shared.Env, counters *stats.Stats, frozen func() bool) *Keeper {
	k := &Keeper{Env: env, stats: counters, frozen: frozen}
	env.Engine.Bind(engine.Handlers{"memory|stats": k.tellStats, "memory|doctor": k.diagnose, "memory|purge": k.purge})
	return k
}

// Configure follows a change of the settings.
func (k *Keeper) Configure() {
	k.evictor.Policy, k.evictor.Samples = k.Config.Eviction(), k.Config.EvictionSamples
	lazy := k.Config.Lazy
	k.Engine.Keyspace().Lazy = keyspace.LazyFree{
		Asked: true, Eviction: lazy.Eviction, Expire: lazy.Expire, ServerDel: lazy.ServerDel, UserDel: lazy.UserDel, UserFlush: lazy.UserFlush,
	}
	k.effort = min(k.effort, k.Config.Defrag.MaxCPUPercent)
	if !k.Config.Defrag.On {
		k.endRound()
		k.compactor, k.leftOver = keyspace.Compactor{}, 0
	}
}

// MakeRoom evicts some keys if the data is over maxmemory, and reports whether
// commands may take more memory. Inside a script it evicts nothing.
func (k *Keeper) MakeRoom(inScript bool) bool {
	const keysAtOnce = 256
	k.evicting = false
	limit := k.Config.MaxMemory
	switch {
	case limit == 0, k.frozen(), k.Config.IsReplica() && k.Config.ReplicaIgnoresMaxMemory:
		k.noteOverLimit(false)
		return true
	case inScript:
		return k.UsedMemory() <= limit || k.hadRoom
	}
	result := k.evictor.Evict(k.Engine, limit-shared.BaseMemory-k.ClientMemory, keysAtOnce)
	k.noteOverLimit(result != engine.MemoryFits)
	if k.evictor.Evicted > 0 && k.Config.LatencyMillis > 0 {
		k.stats.NoteLatency("eviction-cycle", time.Since(k.Started)-k.Uptime)
	}
	k.stats.Evicted, k.evictor.Evicted = k.stats.Evicted+k.evictor.Evicted, 0
	k.evicting, k.hadRoom = result == engine.MemoryShrinking, result != engine.MemoryFull
	return k.hadRoom
}

func (k *Keeper) noteOverLimit(over bool) {
	switch {
	case !over:
		k.stats.TimeOverLimit += k.timeOverLimit()
		k.overLimitSince = 0
	case k.overLimitSince == 0:
		k.overLimitSince = k.Uptime
	}
}

func (k *Keeper) timeOverLimit() time.Duration {
	return shared.Either(k.overLimitSince == 0, 0, k.Uptime-k.overLimitSince)
}

// ExpireKeys deletes expired keys for at most the given time. It stops early
// when fewer than a tenth of the keys that it looks at have expired.
func (k *Keeper) ExpireKeys(budget time.Duration) {
	const leastEffort = 500 * time.Microsecond
	k.ReadUptime()
	for start, seen, due := k.Uptime, 0, 0; !k.ExpiryOff; {
		stepSeen, stepDue, roundDone := k.Engine.ExpireStep()
		seen, due = seen+stepSeen, due+stepDue
		k.ReadUptime()
		if spent := k.Uptime - start; roundDone || spent > budget || spent > leastEffort && due*10 <= seen {
			k.stats.NoteLatency("expire-cycle", spent)
			k.stats.ExpiryTime += spent
			k.stats.ExpiryCutShort += shared.Either[int64](spent > budget, 1, 0)
			k.staleShare += (ratio(due, seen) - k.staleShare) / 20
			return
		}
	}
}
