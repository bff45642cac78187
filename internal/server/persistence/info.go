//go:build linux

package persistence

import (
	"time"

	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
)

// Report writes the section Persistence of INFO.
func (d *Disk) Report(r *shared.Report) {
	r.Flag("loading", d.Loading())
	r.Flag("async_loading", d.arriving)
	if l := d.loading; l != nil {
		done, total := l.done.Load(), l.total.Load()
		r.Int64("loading_start_time", l.began.Unix())
		r.Int64("loading_total_bytes", total)
		r.Int64("loading_loaded_bytes", done)
		r.Ratio("loading_loaded_perc", 100*done, total)
	}
	var now snapshot.Progress
	var peak, total int64
	if d.child != nil {
		now, peak = d.child.Progress()
		total = d.child.keys
	}
	r.Int64("current_cow_peak", peak)
	r.Int64("current_cow_size", now.Copied)
	r.Ratio("current_fork_perc", 100*now.Keys, total)
	r.Int64("current_save_keys_processed", now.Keys)
	r.Int64("current_save_keys_total", total)

	r.Int64("rdb_changes_since_last_save", d.Engine.Stats.Changes-d.savedChanges)
	r.Int64("rdb_last_save_time", d.lastSave)
	r.Int64("rdb_saves", d.save.count)
	r.Int64("rdb_last_load_keys_expired", d.keysExpired)
	r.Int64("rdb_last_load_keys_loaded", d.keysLoaded)
	d.reportJobs(r, "rdb", "bgsave", "bgsave", &d.save, d.running(saveJob, transferJob))

	r.Flag("aof_enabled", d.Config.AppendOnly)
	r.Int64("aof_rewrites", d.rewrite.count)
	r.Int("aof_rewrites_consecutive_failures", d.rewrite.failures)
	d.reportJobs(r, "aof", "rewrite", "bgrewrite", &d.rewrite, d.running(rewriteJob))
	r.Text("aof_last_write_status", shared.Either(d.log == nil || d.log.Refusal() == nil, "ok", "err"))
	if log := d.log; log != nil {
		size, base := log.Sizes()
		r.Int64("aof_current_size", size)
		r.Int64("aof_base_size", base)
		r.Flag("aof_pending_rewrite", d.rewrite.scheduled)
		r.Int("aof_buffer_length", log.Buffered())
		r.Flag("aof_pending_bio_fsync", log.Syncing())
		r.Int64("aof_delayed_fsync", log.DelayedSyncs)
		r.Int64("aof_unsynced_bytes", log.Position()-log.Synced())
		r.Int64("aof_unsynced_age_ms", shared.Either(log.UnsyncedSince().IsZero(), 0, time.Since(log.UnsyncedSince()).Milliseconds()))
	}
}

func (d *Disk) reportJobs(r *shared.Report, file, name, statusName string, history *jobHistory, running bool) {
	current := -1
	if running {
		current = d.SecondsSince(d.child.began)
	}
	r.Flag(file+"_"+name+"_scheduled", history.scheduled)
	r.Int64(file+"_last_cow_size", history.copied)
	r.Flag(file+"_"+name+"_in_progress", running)
	r.Int(file+"_current_"+name+"_time_sec", current)
	r.Int(file+"_last_"+name+"_time_sec", shared.Either(history.took > 0, int(history.took/time.Second), -1))
	r.Text(file+"_last_"+statusName+"_status", shared.Either(history.err == nil, "ok", "err"))
}

// ReportMemory adds the use of huge pages to INFO.
func (d *Disk) ReportMemory(r *shared.Report) {
	r.Text("mem_host_thp", hostHugePages())
	r.Flag("mem_huge_pages", d.usesHugePages())
}
