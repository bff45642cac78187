//go:build linux

package server

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/db/engine"
)

func (s *server) infoCommands() []engine.Command {
	return []engine.Command{{Name: "info", Arity: -1, Flags: anyState, Run: s.info}}
}

// report is the text of INFO.
type report struct{ strings.Builder }

func (r *report) text(name, value string)        { r.WriteString(name + ":" + value + "\r\n") }
func (r *report) int(name string, value int)     { r.text(name, strconv.Itoa(value)) }
func (r *report) int64(name string, value int64) { r.text(name, strconv.FormatInt(value, 10)) }

func (r *report) flag(name string, set bool) { r.text(name, either(set, "1", "0")) }

func (r *report) size(name string, bytes int) {
	r.int(name, bytes)
	value, unit := float64(bytes), 0
	for ; value >= 1024; unit++ {
		value /= 1024
	}
	r.text(name+"_human", strconv.FormatFloat(value, 'f', min(2*unit, 2), 64)+"BKMGTPE"[unit:unit+1])
}

func either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

func (s *server) info(c *engine.Call) {
	asked := map[string]bool{"default": len(c.Args) == 1}
	for _, arg := range c.Args[1:] {
		asked[strings.ToLower(string(arg))] = true
	}
	var r report
	for _, section := range []struct {
		title string
		write func(*report)
	}{
		{"Server", s.reportServer}, {"Clients", s.reportClients}, {"Memory", s.reportMemory},
		{"Persistence", s.reportPersistence}, {"Stats", s.reportStats}, {"Replication", s.reportReplication},
		{"CPU", reportCPU}, {"Commandstats", s.reportCommands}, {"Errorstats", s.reportErrors},
		{"Cluster", func(r *report) { r.flag("cluster_enabled", false) }}, {"Keyspace", s.reportKeyspace},
	} {
		name := strings.ToLower(section.title)
		if asked[name] || asked["all"] || asked["everything"] || asked["default"] && name != "commandstats" {
			r.WriteString(either(r.Len() > 0, "\r\n# ", "# ") + section.title + "\r\n")
			section.write(&r)
		}
	}
	c.Verbatim("txt", r.String())
}

func (s *server) reportServer(r *report) {
	executable, _ := os.Executable()
	r.text("redis_version", redisVersion)
	r.text("redisx_version", s.Version)
	r.text("redis_mode", "standalone")
	r.text("os", "Linux "+runtime.GOARCH)
	r.int("arch_bits", strconv.IntSize)
	r.text("multiplexing_api", "epoll")
	r.int("process_id", os.Getpid())
	r.text("run_id", s.runID)
	r.int("tcp_port", s.config.Port)
	r.int64("server_time_usec", s.unixMicros())
	r.int("uptime_in_seconds", s.secondsSince(0))
	r.int("uptime_in_days", s.secondsSince(0)/(24*60*60))
	r.int("hz", s.config.Hz)
	r.text("executable", executable)
	r.text("config_file", s.config.File)
}

func (s *server) countClients(is func(*client) bool) (n int) {
	for _, c := range s.clients {
		if !c.closed && is(c) {
			n++
		}
	}
	return n
}

func (s *server) reportClients(r *report) {
	r.int("connected_clients", s.countClients(func(c *client) bool { return c.replica == nil }))
	r.int("maxclients", s.config.MaxClients)
	r.int("blocked_clients", s.countClients(func(c *client) bool { return c.waiting || c.paused }))
	r.int("tracking_clients", s.tracking.clients)
	r.int("pubsub_clients", s.countClients(func(c *client) bool { return c.subscribed > 0 }))
	r.int("clients_in_timeout_table", len(s.timed))
	blocking, onLoss := s.engine.BlockingKeys()
	r.int("total_blocking_keys", blocking)
	r.int("total_blocking_keys_on_nokey", onLoss)
}

func (s *server) reportMemory(r *report) {
	used, resident, buffers := s.usedMemory(), residentBytes(), 0
	s.stats.peakMemory = max(s.stats.peakMemory, used)
	for _, c := range s.clients {
		buffers += c.memory()
	}
	r.size("used_memory", used)
	r.size("used_memory_rss", resident)
	r.size("used_memory_peak", s.stats.peakMemory)
	r.int("used_memory_dataset", s.engine.Keyspace().Memory())
	r.int("number_of_cached_scripts", s.engine.Scripting.CachedScripts())
	r.int("number_of_libraries", len(s.engine.Keyspace().Libraries))
	r.size("maxmemory", s.config.MaxMemory)
	r.text("maxmemory_policy", s.config.EvictionPolicy)
	r.text("mem_fragmentation_ratio", fmt.Sprintf("%.2f", float64(resident)/float64(max(used, 1))))
	r.int("mem_clients_normal", buffers)
	r.int("mem_replication_backlog", s.stream.Len())
	r.text("mem_allocator", "slab")
	r.text("mem_host_thp", hostHugePages())
	r.flag("mem_huge_pages", s.usesHugePages())
}

func (s *server) reportStats(r *report) {
	stats, now, base := &s.stats, &s.engine.Stats, &s.stats.engineBase
	r.int64("total_connections_received", stats.connections)
	r.int64("total_commands_processed", now.Commands-base.Commands)
	r.int64("instantaneous_ops_per_sec", stats.perSecond)
	r.int64("total_net_input_bytes", stats.bytesIn)
	r.int64("total_net_output_bytes", stats.bytesOut)
	r.int64("rejected_connections", stats.refusedConnections)
	r.int64("sync_full", stats.fullSyncs)
	r.int64("sync_partial_ok", stats.resumedSyncs)
	r.int64("sync_partial_err", stats.failedSyncs)
	r.int64("expired_keys", now.ExpiredKeys-base.ExpiredKeys)
	r.int64("expired_subkeys", now.ExpiredMembers-base.ExpiredMembers)
	r.int64("evicted_keys", s.evictor.Evicted)
	r.int64("keyspace_hits", now.Hits-base.Hits)
	r.int64("keyspace_misses", now.Misses-base.Misses)
	r.int("pubsub_channels", len(s.topics[channels]))
	r.int("pubsub_patterns", len(s.topics[patterns]))
	r.int("pubsubshard_channels", len(s.topics[shardChannels]))
	r.int64("latest_fork_usec", s.forkPause.Microseconds())
	r.int64("total_forks", stats.forks)
	r.int("tracking_total_keys", len(s.tracking.readers))
	r.int64("unexpected_error_replies", stats.unknownFromMaster)
	r.int64("total_error_replies", now.Errors-base.Errors)
	r.int64("client_query_buffer_limit_disconnections", stats.queryLimitDrops)
	r.int64("client_output_buffer_limit_disconnections", stats.outputLimitDrops)
}

func reportCPU(r *report) {
	for i, who := range []int{unix.RUSAGE_SELF, unix.RUSAGE_CHILDREN} {
		var usage unix.Rusage
		_ = unix.Getrusage(who, &usage) // cannot fail with these arguments
		suffix := either(i == 0, "", "_children")
		r.text("used_cpu_sys"+suffix, fmt.Sprintf("%.6f", time.Duration(usage.Stime.Nano()).Seconds()))
		r.text("used_cpu_user"+suffix, fmt.Sprintf("%.6f", time.Duration(usage.Utime.Nano()).Seconds()))
	}
}

func (s *server) reportCommands(r *report) {
	for _, name := range slices.Sorted(maps.Keys(s.stats.commands)) {
		c := s.stats.commands[name]
		r.text("cmdstat_"+name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			c.calls, c.time.Microseconds(), c.time.Seconds()*1e6/float64(max(c.calls, 1)), c.rejected, c.failed))
	}
}

func (s *server) reportErrors(r *report) {
	for _, code := range slices.Sorted(maps.Keys(s.stats.errors)) {
		r.text("errorstat_"+code, "count="+strconv.FormatInt(s.stats.errors[code], 10))
	}
}

func (s *server) reportKeyspace(r *report) {
	for db := range s.engine.Keyspace().DBs {
		if db.Len() > 0 {
			r.text("db"+strconv.Itoa(db.Index()), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", db.Len(), db.Expiring()))
		}
	}
}
