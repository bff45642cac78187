//go:build linux

package server

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
	"github.com/redisx/redisx/rdb"
)

// retryDelay follows a failed save or rewrite.
const retryDelay = 5 * time.Second

type persistence struct {
	dirLock io.Closer
	// chores is held for reading by all file work in the background.
	chores  sync.RWMutex
	loading *loadState
	// log is nil while appendonly is off.
	log *store.Log
	// logFailing says that the operator has been told of the log's error.
	logFailing bool

	child      *job
	forkPause  time.Duration
	forksBegun atomic.Int64
	// checkSchedule says that a child may be due at the end of the turn.
	checkSchedule  bool
	save, rewrite  jobHistory
	rewriteRetries int
	// savedChanges is the count of changes that the dump holds, and lastSave its Unix time.
	savedChanges, lastSave int64
	// flushed says that a FLUSHALL has yet to reach the dump.
	flushed bool
}

// jobHistory is the state of saves, or of rewrites.
type jobHistory struct {
	scheduled bool
	count     int64
	err       error
	endedAt   time.Duration
	took      time.Duration
	copied    int64
}

func (s *server) persistenceCommands() []engine.Command {
	const flags = engine.Admin | engine.NoScript
	return []engine.Command{
		{Name: "save", Arity: 1, Flags: flags | engine.NoMulti, Run: s.saveCommand},
		{Name: "bgsave", Arity: -1, Flags: flags, Run: s.bgsave},
		{Name: "bgrewriteaof", Arity: 1, Flags: flags, Run: s.bgrewriteaof},
		{Name: "lastsave", Arity: 1, Flags: engine.Fast | anyState, Run: func(c *engine.Call) { c.Int64(s.lastSave) }},
	}
}

func (s *server) store() store.Store {
	c := &s.config
	return store.Store{
		FS: durable.OS, Dir: c.Dir, DumpName: c.DumpName, LogName: c.LogName, LogDir: c.LogDir, Single: c.Layout == "single",
		Later: s.startChore,
	}
}

// startChore does file work in the background. Shutdown waits for it.
func (s *server) startChore(work func()) {
	s.chores.RLock()
	go func() {
		defer s.chores.RUnlock()
		work()
		s.poller.Post(func() {}) // someone may be waiting for a sync
	}()
}

// snapshotOptions describes a dump of the data as it is now.
func (s *server) snapshotOptions(aux ...string) snapshot.Options {
	release, _ := target.Parse(s.config.Target) // the zero Target if none is set
	policy := s.evictor.Policy
	return snapshot.Options{
		Target: release, NoCompression: !s.config.Compression, NoChecksum: !s.config.Checksum,
		Access: policy != engine.NoEviction && policy != engine.AllKeysRandom && policy != engine.VolatileRandom && policy != engine.VolatileTTL,
		Aux: append([]string{
			"redisx-ver", s.Version, "ctime", strconv.FormatInt(s.unixSeconds(), 10), "used-mem", strconv.Itoa(s.usedMemory()),
		}, aux...),
	}
}

// diskError returns the reply to writes while they could be lost, or else "".
func (s *server) diskError(adds bool) string {
	switch {
	case s.log != nil && s.log.Err() != nil && bars(s.log.Err(), adds):
		return logErrorText(s.log.Err())
	case s.save.err != nil && s.config.StopWritesOnError && len(s.config.SavePoints) > 0 && bars(s.save.err, adds):
		return fmt.Sprintf("MISCONF The last snapshot could not be saved: %v. Writes are refused until one is (stop-writes-on-bgsave-error).", s.save.err)
	}
	return ""
}

// bars reports whether a failure rules a write out. Where the data itself cannot
// be saved, deleting some is the way out, so only writes that add are barred.
func bars(failure error, adds bool) bool {
	_, ofTheData := errors.AsType[*rdb.CannotHoldError](failure)
	return adds || !ofTheData
}

func (s *server) persistenceCron() {
	if s.loading != nil {
		return
	}
	if s.log != nil {
		s.log.Tick(time.Now())
	}
	if s.child == nil {
		s.save.scheduled = s.save.scheduled || s.saveIsDue()
		s.rewrite.scheduled = s.rewrite.scheduled || s.rewriteIsDue()
		s.checkSchedule = true
	}
}

// startScheduled runs between turns, where no command is half done and the log
// is flushed.
func (s *server) startScheduled() {
	if !s.checkSchedule || s.child != nil || s.loading != nil {
		return
	}
	s.checkSchedule = false
	s.readClock()
	// A rewrite goes first: writes may be refused until it is done.
	switch {
	case s.rewrite.scheduled:
		_ = s.startRewrite() // INFO and the log have the error
	case s.startFullSync():
	case s.save.scheduled:
		_ = s.startSave() // INFO and the log have the error
	}
}

func (s *server) reportPersistence(r *report) {
	s.reportLoading(r)
	var now snapshot.Progress
	var peak, total int64
	if s.child != nil {
		now, peak = s.child.Progress()
		total = s.child.keys
	}
	r.int64("current_cow_peak", peak)
	r.int64("current_cow_size", now.Copied)
	r.text("current_fork_perc", fmt.Sprintf("%.2f", 100*float64(now.Keys)/float64(max(total, 1))))
	r.int64("current_save_keys_processed", now.Keys)
	r.int64("current_save_keys_total", total)

	r.int64("rdb_changes_since_last_save", s.engine.Stats.Changes-s.savedChanges)
	r.int64("rdb_last_save_time", s.lastSave)
	r.flag("rdb_bgsave_scheduled", s.save.scheduled)
	r.int64("rdb_saves", s.save.count)
	r.int64("rdb_last_cow_size", s.save.copied)
	s.reportJobs(r, "rdb", "bgsave", "bgsave", &s.save, s.child != nil && s.child.kind != rewriteJob)

	r.flag("aof_enabled", s.config.AppendOnly)
	r.flag("aof_rewrite_scheduled", s.rewrite.scheduled)
	r.int64("aof_rewrites", s.rewrite.count)
	r.int("aof_rewrites_consecutive_failures", s.rewriteRetries)
	r.int64("aof_last_cow_size", s.rewrite.copied)
	s.reportJobs(r, "aof", "rewrite", "bgrewrite", &s.rewrite, s.running(rewriteJob))
	s.reportLog(r)
}

func (s *server) reportJobs(r *report, file, name, statusName string, history *jobHistory, running bool) {
	current, last := -1, -1
	if running {
		current = s.secondsSince(s.child.began)
	}
	if history.took > 0 {
		last = int(history.took / time.Second)
	}
	r.flag(file+"_"+name+"_in_progress", running)
	r.int(file+"_current_"+name+"_time_sec", current)
	r.int(file+"_last_"+name+"_time_sec", last)
	r.text(file+"_last_"+statusName+"_status", either(history.err == nil, "ok", "err"))
}
