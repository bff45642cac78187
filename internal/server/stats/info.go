//go:build linux

package stats

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/shared"
)

// Sections has, by the title of a section of INFO, the functions that write its fields.
type Sections map[string][]func(*shared.Report)

// Info returns the handler of INFO. The fields of other parts follow those of this one.
func (s *Stats) Info(others Sections) func(*engine.Call) {
	own := Sections{
		"Server": {s.reportServer}, "Stats": {s.reportCounters}, "CPU": {reportCPU}, "Commandstats": {s.reportCommands},
		"Errorstats": {s.reportErrors}, "Latencystats": {s.reportPercentiles},
		"Cluster": {func(r *shared.Report) { r.Flag("cluster_enabled", false) }}, "Keyspace": {s.reportKeyspace},
	}
	return func(call *engine.Call) {
		asked := map[string]bool{"default": len(call.Args) == 1}
		for _, arg := range call.Args[1:] {
			asked[strings.ToLower(string(arg))] = true
		}
		var r shared.Report
		for title := range strings.FieldsSeq("Server Clients Memory Persistence Stats Replication CPU Commandstats Errorstats Latencystats Cluster Keyspace") {
			if asked[strings.ToLower(title)] || asked["all"] || asked["everything"] || asked["default"] && title != "Commandstats" && title != "Latencystats" {
				r.WriteString(shared.Either(r.Len() > 0, "\r\n# ", "# ") + title + "\r\n")
				for _, write := range slices.Concat(own[title], others[title]) {
					write(&r)
				}
			}
		}
		call.Verbatim("txt", r.String())
	}
}

func (s *Stats) reportServer(r *shared.Report) {
	executable, _ := os.Executable()
	r.Text("redis_version", shared.RedisVersion)
	r.Text("redisx_version", s.Version)
	r.Text("redis_mode", "standalone")
	r.Text("os", "Linux "+runtime.GOARCH)
	r.Int("arch_bits", strconv.IntSize)
	r.Text("multiplexing_api", "epoll")
	r.Int("process_id", os.Getpid())
	r.Text("process_supervised", shared.Either(s.Config.UnderSystemd(), "systemd", "no"))
	r.Text("run_id", s.runID)
	r.Int("tcp_port", cmp.Or(s.Config.Port, s.Config.TLS.Port))
	r.Int64("server_time_usec", s.UnixMicros())
	r.Int("uptime_in_seconds", s.SecondsSince(0))
	r.Int("uptime_in_days", s.SecondsSince(0)/(24*60*60))
	r.Int("hz", s.Config.Hz)
	r.Int("configured_hz", s.Config.Hz)
	r.Text("executable", executable)
	r.Text("config_file", s.Config.File)
	r.Flag("io_threads_active", false)
}

func (s *Stats) reportCounters(r *shared.Report) {
	now, base, recent := &s.Engine.Stats, &s.engineBase, &s.lastSecond
	r.Int64("total_connections_received", s.Connections)
	r.Int64("total_commands_processed", now.Commands-base.Commands)
	r.Int64("instantaneous_ops_per_sec", s.CommandsPerSecond())
	r.Int64("total_net_input_bytes", s.BytesIn)
	r.Int64("total_net_output_bytes", s.BytesOut)
	r.Int64("total_net_repl_input_bytes", s.PeerBytesIn)
	r.Int64("total_net_repl_output_bytes", s.PeerBytesOut)
	r.Ratio("instantaneous_input_kbps", int64(recent.perSecond(recent.bytesIn)), 1024)
	r.Ratio("instantaneous_output_kbps", int64(recent.perSecond(recent.bytesOut)), 1024)
	r.Int64("rejected_connections", s.RefusedConnections)
	r.Int64("sync_full", s.FullSyncs)
	r.Int64("sync_partial_ok", s.ResumedSyncs)
	r.Int64("sync_partial_err", s.FailedSyncs)
	r.Int64("expired_keys", now.ExpiredKeys-base.ExpiredKeys)
	r.Int64("expired_subkeys", now.ExpiredMembers-base.ExpiredMembers)
	r.Int64("evicted_keys", s.Evicted)
	r.Int64("evicted_clients", s.EvictedClients)
	r.Int64("evicted_scripts", s.Engine.Scripting.Cache().Evicted-s.evictedScriptsBase)
	r.Int64("keyspace_hits", now.Hits-base.Hits)
	r.Int64("keyspace_misses", now.Misses-base.Misses)
	r.Int64("latest_fork_usec", s.LatestFork.Microseconds())
	r.Int64("total_forks", s.Forks)
	r.Int("migrate_cached_sockets", 0) // MIGRATE keeps none
	r.Int64("unexpected_error_replies", s.UnknownFromMaster)
	r.Int64("total_error_replies", now.Errors-base.Errors)
	r.Int64("client_query_buffer_limit_disconnections", s.QueryLimitDrops)
	r.Int64("client_output_buffer_limit_disconnections", s.OutputLimitDrops)
	r.Int64("total_reads_processed", s.Reads)
	r.Int64("total_writes_processed", s.Writes)
	r.Int64("eventloop_cycles", s.Turns)
	r.Int64("eventloop_duration_sum", s.TurnTime.Microseconds())
	r.Int64("eventloop_duration_cmd_sum", s.commandTime.Microseconds())
	r.Int64("instantaneous_eventloop_cycles_per_sec", int64(recent.perSecond(recent.turns)))
	r.Int64("instantaneous_eventloop_duration_usec", recent.turnTime.Microseconds()/max(recent.turns, 1))
}

func reportCPU(r *shared.Report) {
	for i, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		_ = syscall.Getrusage(who, &usage) // cannot fail with these arguments
		suffix := shared.Either(i == 0, "", "_children")
		r.Text("used_cpu_sys"+suffix, fmt.Sprintf("%.6f", time.Duration(usage.Stime.Nano()).Seconds()))
		r.Text("used_cpu_user"+suffix, fmt.Sprintf("%.6f", time.Duration(usage.Utime.Nano()).Seconds()))
	}
}

func (s *Stats) reportCommands(r *shared.Report) {
	for _, command := range commandsByName() {
		if c := s.commands[command.ID]; c != (commandStats{}) {
			r.Text("cmdstat_"+command.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				c.calls, c.time.Microseconds(), c.time.Seconds()*1e6/float64(max(c.calls, 1)), c.rejected, c.failed))
		}
	}
}

func (s *Stats) reportErrors(r *shared.Report) {
	for _, code := range slices.Sorted(maps.Keys(s.errors)) {
		r.Text("errorstat_"+code, fmt.Sprint("count=", s.errors[code]))
	}
}

func (s *Stats) reportKeyspace(r *shared.Report) {
	for db := range s.Engine.Keyspace().DBs {
		if db.Len() > 0 {
			r.Text(fmt.Sprint("db", db.Index()), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Len(), db.Expiring(), s.averageTTL(db)))
		}
	}
}

// averageTTL estimates the milliseconds from a sample, as Redis does.
func (s *Stats) averageTTL(db *keyspace.DB) int64 {
	const samples = 32
	var sum, count float64
	for range min(samples, 4*db.Expiring()) {
		if at, expires := db.RandomExpiring().Expiry(); expires && at > s.Engine.Now {
			sum, count = sum+float64(at-s.Engine.Now), count+1
		}
	}
	return int64(min(sum/max(count, 1), 1<<62))
}
