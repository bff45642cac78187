// Package memory removes keys that no command has asked to remove: it evicts
// them under maxmemory, and deletes those that have expired.
package memory

import (
	"fmt"
	"os"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/stats"
)

// Keeper is the server's part for eviction and active expiry.
type Keeper struct {
	*shared.Env
	// ExpiryOff is set by DEBUG SET-ACTIVE-EXPIRE.
	ExpiryOff bool
	// Evicting says that the data is over maxmemory, and that more keys can go.
	Evicting bool

	stats *stats.Stats
	// frozen reports whether the data must stay as it is, as during a load or a pause.
	frozen  func() bool
	evictor engine.Evictor
	// hadRoom is what MakeRoom last said outside a script.
	hadRoom bool
}

// New returns a keeper that evicts nothing while frozen returns true.
func New(env *shared.Env, counters *stats.Stats, frozen func() bool) *Keeper {
	return &Keeper{Env: env, stats: counters, frozen: frozen}
}

// Configure follows a change of the settings.
func (k *Keeper) Configure() {
	k.evictor.Policy, k.evictor.Samples = k.Config.Eviction(), k.Config.EvictionSamples
}

// MakeRoom evicts some keys if the data is over maxmemory, and reports whether
// commands may take more memory. Inside a script it evicts nothing.
func (k *Keeper) MakeRoom(inScript bool) bool {
	const keysAtOnce = 256
	k.Evicting = false
	limit := k.Config.MaxMemory
	switch {
	case limit == 0, k.frozen(), k.Config.IsReplica() && k.Config.ReplicaIgnoresMaxMemory:
		return true
	case inScript:
		return k.UsedMemory() <= limit || k.hadRoom
	}
	result := k.evictor.Evict(k.Engine, limit-shared.BaseMemory, keysAtOnce)
	k.stats.Evicted, k.evictor.Evicted = k.stats.Evicted+k.evictor.Evicted, 0
	k.Evicting, k.hadRoom = result == engine.MemoryShrinking, result != engine.MemoryFull
	return k.hadRoom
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
			return
		}
	}
}

// Report starts the section Memory of INFO.
func (k *Keeper) Report(r *shared.Report) {
	used, pages, residentPages := k.UsedMemory(), 0, 0
	text, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(text), &pages, &residentPages) // 0 stands for unknown
	resident := residentPages * os.Getpagesize()
	k.stats.PeakMemory = max(k.stats.PeakMemory, used)
	r.Size("used_memory", used)
	r.Size("used_memory_rss", resident)
	r.Size("used_memory_peak", k.stats.PeakMemory)
	r.Int("used_memory_dataset", k.Engine.Keyspace().Memory())
	r.Int("number_of_cached_scripts", k.Engine.Scripting.CachedScripts())
	r.Int("number_of_libraries", len(k.Engine.Keyspace().Libraries))
	r.Size("maxmemory", k.Config.MaxMemory)
	r.Text("maxmemory_policy", k.Config.EvictionPolicy)
	r.Ratio("mem_fragmentation_ratio", int64(resident), int64(used))
	r.Text("mem_allocator", "slab")
}
