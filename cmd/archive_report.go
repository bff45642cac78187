package cmd

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/archiver"
	"github.com/redisx/redisx/internal/remote/metrics"
	"github.com/redisx/redisx/internal/report/jsonout"
)

// archiveLine is one line of archive --json.
type archiveLine struct {
	Now   string `json:"now"`
	Phase string `json:"phase"`
	archiveLagJSON
	Objects        int64                          `json:"objects"`
	Bytes          int64                          `json:"bytes"`
	SpooledBytes   int64                          `json:"spooled_bytes"`
	StoreReachable bool                           `json:"store_reachable"`
	FullSyncs      int64                          `json:"full_syncs"`
	Compactions    int64                          `json:"compactions"`
	Errors         int64                          `json:"errors"`
	LastError      string                         `json:"last_error"`
	Shards         jsonout.List[archiveShardJSON] `json:"shards"`
}

type archiveLagJSON struct {
	Lag      float64 `json:"lag_seconds"`
	LagBytes int64   `json:"lag_bytes"`
	// Durable is null until there is a base.
	Durable *string `json:"last_durable"`
}

type archiveShardJSON struct {
	Shard   string `json:"shard"`
	Address string `json:"address"`
	Chain   string `json:"chain"`
	archiveLagJSON
}

func newArchiveLagJSON(s archiver.ShardStatus) archiveLagJSON {
	return archiveLagJSON{s.Lag.Round(time.Millisecond).Seconds(), s.LagBytes, optionalMoment(s.Durable)}
}

func optionalMoment(unixMilli int64) *string {
	if unixMilli == 0 {
		return nil
	}
	return new(units.MilliTime(unixMilli))
}

// archiveReport prints for several goroutines. A failure to print does not end a backup.
type archiveReport struct {
	cmd *cobra.Command
	// archiver is nil until it has the lease.
	archiver atomic.Pointer[archiver.Archiver]
	printing sync.Mutex
}

func (r *archiveReport) status() archiver.Status {
	if a := r.archiver.Load(); a != nil {
		return a.Status()
	}
	return archiver.Status{}
}

func (r *archiveReport) say(text string) {
	r.printing.Lock()
	defer r.printing.Unlock()
	printMessage(r.cmd, text)
}

func (r *archiveReport) warn(text string) {
	r.printing.Lock()
	defer r.printing.Unlock()
	warn(r.cmd, text)
}

func (r *archiveReport) show(s archiver.Status) { r.print(s, "") }

func (r *archiveReport) showRegularly(ended <-chan struct{}) {
	for tick := time.Tick(time.Second); wantsJSON(r.cmd); {
		select {
		case <-tick:
			r.show(r.status())
		case <-ended:
			return
		}
	}
}

// print takes the phase from the status, unless it is given one.
func (r *archiveReport) print(s archiver.Status, phase string) {
	switch {
	case phase != "":
	case s.InSync:
		phase = "in sync"
	case !s.StoreReachable:
		phase = "spooling"
	default:
		phase = "catching up"
	}
	r.printing.Lock()
	defer r.printing.Unlock()
	if !wantsJSON(r.cmd) {
		fmt.Fprintf(r.cmd.OutOrStdout(), "%s %s: durable up to %s; %s, %s\n", time.Now().Format(time.TimeOnly), phase,
			units.MilliTime(s.Durable), units.Plural(s.Objects, "object"), units.Size(s.Bytes))
		return
	}
	line := archiveLine{
		Now: units.MilliTime(time.Now().UnixMilli()), Phase: phase, archiveLagJSON: newArchiveLagJSON(s.ShardStatus),
		Objects: s.Objects, Bytes: s.Bytes, SpooledBytes: s.Spooled, StoreReachable: s.StoreReachable,
		FullSyncs: s.FullSyncs, Compactions: s.Compactions, Errors: s.Errors, LastError: s.LastError,
	}
	for _, shard := range s.Shards {
		line.Shards = append(line.Shards, archiveShardJSON{shard.Shard, shard.Address, shard.Chain, newArchiveLagJSON(shard)})
	}
	if text, err := jsonout.Marshal(line); err == nil {
		_, _ = r.cmd.OutOrStdout().Write(append(text, '\n'))
	}
}

func archiveSamples(s archiver.Status) []metrics.Sample {
	sample := func(name string, value float64, help string) metrics.Sample {
		return metrics.Sample{Name: "redisx_archive_" + name, Value: value, Help: help}
	}
	oneIf := map[bool]float64{true: 1}
	samples := []metrics.Sample{sample("in_sync", oneIf[s.InSync], "1 while every shard has caught up and the store takes what comes.")}
	if len(s.Shards) == 0 { // a lag of 0 would pass for good news
		return samples
	}
	samples = append(samples,
		sample("lag_seconds", s.Lag.Round(time.Millisecond).Seconds(), "Age of the latest moment up to which all writes are known to be durable."),
		sample("lag_bytes", float64(s.LagBytes), "Bytes of the server's stream that are not yet durable."),
		sample("last_durable_timestamp_seconds", float64(s.Durable)/1000, "Unix time at which the archive ends."),
		sample("size_bytes", float64(s.Bytes), "Size of the store."),
		sample("objects", float64(s.Objects), "Objects in the store."),
		sample("spooled_bytes", float64(s.Spooled), "Bytes that wait for the store."),
		sample("store_reachable", oneIf[s.StoreReachable], "0 while the store takes nothing."),
		sample("full_syncs_total", float64(s.FullSyncs), "Bases taken from the server."),
		sample("compactions_total", float64(s.Compactions), "Bases made from the archive."),
		sample("errors_total", float64(s.Errors), "Errors of the links, the store and the upkeep, and gaps."),
	)
	for _, shard := range s.Shards {
		if lag := sample("shard_lag_seconds", shard.Lag.Round(time.Millisecond).Seconds(), "The lag of one shard of a cluster."); shard.Shard != "" {
			lag.Label, lag.LabelValue = "shard", shard.Shard
			samples = append(samples, lag)
		}
	}
	return samples
}
