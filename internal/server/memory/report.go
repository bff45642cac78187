package memory

import (
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/shared"
)

// Buffers is the memory that other parts of the server have.
type Buffers struct{ Clients, Replicas, Backlog, Log int }

// survey has the figures that INFO and MEMORY give, in bytes.
type survey struct {
	Buffers
	used, peak, resident int
	// allocated is what the slabs have given out, active their pages in use, and idle their free ones that take memory.
	allocated, active, idle int
	// dataset is allocated without the tables of keys.
	dataset, functions int
}

func (k *Keeper) survey() survey {
	ks := k.Engine.Keyspace()
	s := survey{Buffers: k.Buffers(), used: k.UsedMemory(), allocated: ks.Memory(), dataset: ks.Memory()}
	k.stats.PeakMemory = max(k.stats.PeakMemory, s.used)
	s.peak = k.stats.PeakMemory
	s.active, s.idle = ks.Pages()
	for db := range ks.DBs {
		s.dataset -= db.TableMemory()
	}
	for _, code := range ks.Libraries {
		s.functions += len(code)
	}
	var pages int
	text, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(text), &pages, &s.resident) // 0 stands for unknown
	s.resident *= os.Getpagesize()
	return s
}

func ratio(dividend, divisor int) float64 { return float64(dividend) / float64(max(divisor, 1)) }

// overAllocator is the ratio of two sizes of the slabs, which is 1 while they are empty.
func overAllocator(dividend, divisor int) float64 {
	return shared.Either(divisor == 0, 1, ratio(dividend, divisor))
}

func systemMemory() (bytes int) {
	text, _ := os.ReadFile("/proc/meminfo")
	_, _ = fmt.Sscanf(string(text), "MemTotal: %d", &bytes) // 0 stands for unknown
	return bytes << 10
}

// Report starts the section Memory of INFO.
func (k *Keeper) Report(r *shared.Report) {
	s, ks, scripts := k.survey(), k.Engine.Keyspace(), k.Engine.Scripting.Cache()
	decimal := func(name string, value float64, unit string) { r.Text(name, fmt.Sprintf("%.2f%s", value, unit)) }
	k.stats.LazyFreed += int64(ks.TakeFreed())
	libraries, functions := k.Engine.FunctionCounts()
	r.Size("used_memory", s.used)
	r.Size("used_memory_rss", s.resident)
	r.Size("used_memory_peak", s.peak)
	decimal("used_memory_peak_perc", 100*ratio(s.used, s.peak), "%")
	r.Int("used_memory_overhead", s.used-s.dataset)
	r.Int("used_memory_startup", shared.BaseMemory)
	r.Int("used_memory_dataset", s.dataset)
	decimal("used_memory_dataset_perc", 100*ratio(s.dataset, s.used-shared.BaseMemory), "%")
	r.Int("allocator_allocated", s.allocated)
	r.Int("allocator_active", s.active)
	r.Int("allocator_resident", s.active+s.idle)
	r.Size("total_system_memory", systemMemory())
	r.Int("used_memory_scripts_eval", scripts.Size())
	r.Int("number_of_cached_scripts", scripts.Len())
	r.Int("number_of_functions", functions)
	r.Int("number_of_libraries", libraries)
	r.Int("used_memory_functions", s.functions)
	r.Size("used_memory_scripts", scripts.Size()+s.functions)
	r.Size("maxmemory", k.Config.MaxMemory)
	r.Text("maxmemory_policy", k.Config.EvictionPolicy)
	decimal("allocator_frag_ratio", overAllocator(s.active, s.allocated), "")
	r.Int("allocator_frag_bytes", s.active-s.allocated)
	decimal("allocator_rss_ratio", overAllocator(s.active+s.idle, s.active), "")
	r.Int("allocator_rss_bytes", s.idle)
	decimal("rss_overhead_ratio", overAllocator(s.resident, s.active+s.idle), "")
	r.Int("rss_overhead_bytes", s.resident-s.active-s.idle)
	decimal("mem_fragmentation_ratio", ratio(s.resident, s.used), "")
	r.Int("mem_fragmentation_bytes", s.resident-s.used)
	r.Int("mem_not_counted_for_evict", 0) // maxmemory counts all of used_memory
	r.Int("mem_replication_backlog", s.Backlog)
	r.Int("mem_total_replication_buffers", s.Backlog+s.Replicas)
	r.Int("mem_clients_slaves", s.Replicas)
	r.Int("mem_clients_normal", s.Clients)
	r.Int("mem_aof_buffer", s.Log)
	r.Text("mem_allocator", "slab")
	r.Int("active_defrag_running", k.effort)
	r.Int("lazyfree_pending_objects", ks.PendingFrees())
	r.Int64("lazyfreed_objects", k.stats.LazyFreed)
}

// ReportStats adds the work of expiry, eviction and compaction to INFO.
func (k *Keeper) ReportStats(r *shared.Report) {
	d := &k.stats.Defrag
	r.Text("expired_stale_perc", fmt.Sprintf("%.2f", 100*k.staleShare))
	r.Int64("expired_time_cap_reached_count", k.stats.ExpiryCutShort)
	r.Int64("expire_cycle_cpu_milliseconds", k.stats.ExpiryTime.Milliseconds())
	r.Int64("total_eviction_exceeded_time", (k.stats.TimeOverLimit + k.timeOverLimit()).Milliseconds())
	r.Int64("current_eviction_exceeded_time", k.timeOverLimit().Milliseconds())
	r.Int64("active_defrag_hits", d.Hits)
	r.Int64("active_defrag_misses", d.Misses)
	r.Int64("active_defrag_key_hits", d.KeyHits)
	r.Int64("active_defrag_key_misses", d.KeyMisses)
	r.Int64("total_active_defrag_time", (d.Time + k.roundTime()).Milliseconds())
	r.Int64("current_active_defrag_time", k.roundTime().Milliseconds())
}

// tellStats answers MEMORY STATS.
func (k *Keeper) tellStats(call *engine.Call) {
	s, ks, mark, fields := k.survey(), k.Engine.Keyspace(), call.Mark(), 0
	name := func(name string) { call.BulkString(name); fields++ }
	integer := func(field string, value int) { name(field); call.Int(value) }
	decimal := func(field string, value float64) { name(field); call.Double(value) }
	integer("peak.allocated", s.peak)
	integer("total.allocated", s.used)
	integer("startup.allocated", shared.BaseMemory)
	integer("replication.backlog", s.Backlog)
	integer("clients.slaves", s.Replicas)
	integer("clients.normal", s.Clients)
	integer("aof.buffer", s.Log)
	integer("lua.caches", k.Engine.Scripting.Cache().Size())
	integer("functions.caches", s.functions)
	for db := range ks.DBs {
		if db.Len() > 0 {
			name(fmt.Sprint("db.", db.Index()))
			call.Map(2)
			call.BulkString("overhead.hashtable.main")
			call.Int(db.TableMemory())
			call.BulkString("overhead.hashtable.expires")
			call.Int(0) // the one table serves both
		}
	}
	integer("overhead.total", s.used-s.dataset)
	integer("keys.count", ks.Len())
	integer("keys.bytes-per-key", shared.Either(ks.Len() == 0, 0, s.allocated/max(ks.Len(), 1)))
	integer("dataset.bytes", s.dataset)
	decimal("dataset.percentage", 100*ratio(s.dataset, s.used-shared.BaseMemory))
	decimal("peak.percentage", 100*ratio(s.used, s.peak))
	integer("allocator.allocated", s.allocated)
	integer("allocator.active", s.active)
	integer("allocator.resident", s.active+s.idle)
	decimal("allocator-fragmentation.ratio", overAllocator(s.active, s.allocated))
	integer("allocator-fragmentation.bytes", s.active-s.allocated)
	decimal("allocator-rss.ratio", overAllocator(s.active+s.idle, s.active))
	integer("allocator-rss.bytes", s.idle)
	decimal("rss-overhead.ratio", overAllocator(s.resident, s.active+s.idle))
	integer("rss-overhead.bytes", s.resident-s.active-s.idle)
	decimal("fragmentation", ratio(s.resident, s.used))
	integer("fragmentation.bytes", s.resident-s.used)
	call.MapAt(mark, fields)
}

// diagnose answers MEMORY DOCTOR.
func (k *Keeper) diagnose(call *engine.Call) {
	const noteworthy = 10 << 20
	s, text := k.survey(), strings.Builder{}
	// finding reports an amount that is large in itself, and beside the data.
	finding := func(bytes, percentOfData int, what string) {
		if bytes >= noteworthy && bytes >= s.allocated/100*percentOfData {
			fmt.Fprintf(&text, "* %s %s\n", units.Size(int64(bytes)), what)
		}
	}
	finding(s.peak-s.used, 50, "more was in use at the peak than now. Plan for the peak; CONFIG RESETSTAT forgets it.")
	finding(s.active-s.allocated, 10, "is lost to gaps between values. "+shared.Either(k.Config.Defrag.On,
		"activedefrag closes them from active-defrag-ignore-bytes and active-defrag-threshold-lower on.", "CONFIG SET activedefrag yes closes them."))
	finding(s.idle, 5, "is free, and has not gone back to the system. MEMORY PURGE returns it now.")
	finding(s.Clients, 10, "is taken by clients. See tot-mem in CLIENT LIST, and bound it with maxmemory-clients.")
	finding(s.Replicas, 10, "is taken by output for replicas. See their lag in INFO replication, and client-output-buffer-limit.")
	finding(k.Engine.Scripting.Cache().Size(), 10, "is taken by cached scripts. Pass values as arguments, and use SCRIPT FLUSH.")
	if limit := k.Config.MaxMemory; limit > 0 && s.used > limit-limit/10 && k.Config.Eviction() == engine.NoEviction {
		fmt.Fprintf(&text, "* %s of a maxmemory of %s is in use, and noeviction refuses writes beyond it. Raise it, or set maxmemory-policy.\n",
			units.Size(int64(s.used)), units.Size(int64(limit)))
	}
	call.Verbatim("txt", shared.Either(text.Len() == 0, "No memory problem was found.\n", text.String()))
}

// purge answers MEMORY PURGE.
func (k *Keeper) purge(call *engine.Call) {
	ks := k.Engine.Keyspace()
	for more := true; more; {
		more = ks.GiveBack()
	}
	k.PurgeBuffers()
	// A collection would copy the pages that a child shares.
	if !ks.Forked {
		debug.FreeOSMemory()
	}
	call.OK()
}
