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
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/server/shared"
)

// Sections has, by the title of a section of INFO, the functions that write its fields.
type Sections map[string][]func(*shared.Report)

// Info returns the handler of INFO. The fields of other parts follow those of this one.
func (s *Stats) Info(others Sections) func(*engine.Call) {
	own := Sections{
		"Server": {s.reportServer}, "Stats": {s.reportCounters}, "CPU": {reportCPU}, "Commandstats": {s.reportCommands},
		"Errorstats": {s.reportErrors}, "Cluster": {func(r *shared.Report) { r.Flag("cluster_enabled", false) }}, "Keyspace": {s.reportKeyspace},
	}
	return func(call *engine.Call) {
		asked := map[string]bool{"default": len(call.Args) == 1}
		for _, arg := range call.Args[1:] {
			asked[strings.ToLower(string(arg))] = true
		}
		var r shared.Report
		for title := range strings.FieldsSeq("Server Clients Memory Persistence Stats Replication CPU Commandstats Errorstats Cluster Keyspace") {
			if asked[strings.ToLower(title)] || asked["all"] || asked["everything"] || asked["default"] && title != "Commandstats" {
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
	r.Text("executable", executable)
	r.Text("config_file", s.Config.File)
}

func (s *Stats) reportCounters(r *shared.Report) {
	now, base := &s.Engine.Stats, &s.engineBase
	r.Int64("total_connections_received", s.Connections)
	r.Int64("total_commands_processed", now.Commands-base.Commands)
	r.Int64("instantaneous_ops_per_sec", s.perSecond)
	r.Int64("total_net_input_bytes", s.BytesIn)
	r.Int64("total_net_output_bytes", s.BytesOut)
	r.Int64("rejected_connections", s.RefusedConnections)
	r.Int64("sync_full", s.FullSyncs)
	r.Int64("sync_partial_ok", s.ResumedSyncs)
	r.Int64("sync_partial_err", s.FailedSyncs)
	r.Int64("expired_keys", now.ExpiredKeys-base.ExpiredKeys)
	r.Int64("expired_subkeys", now.ExpiredMembers-base.ExpiredMembers)
	r.Int64("evicted_keys", s.Evicted)
	r.Int64("keyspace_hits", now.Hits-base.Hits)
	r.Int64("keyspace_misses", now.Misses-base.Misses)
	r.Int64("latest_fork_usec", s.LatestFork.Microseconds())
	r.Int64("total_forks", s.Forks)
	r.Int64("unexpected_error_replies", s.UnknownFromMaster)
	r.Int64("total_error_replies", now.Errors-base.Errors)
	r.Int64("client_query_buffer_limit_disconnections", s.QueryLimitDrops)
	r.Int64("client_output_buffer_limit_disconnections", s.OutputLimitDrops)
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
	byName := func(a, b *engine.Command) int { return strings.Compare(a.Name, b.Name) }
	for _, command := range slices.SortedFunc(slices.Values(catalogue.All()), byName) {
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
			r.Text(fmt.Sprint("db", db.Index()), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", db.Len(), db.Expiring()))
		}
	}
}
