//go:build linux

package server

import (
	"errors"
	"io"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
)

func (s *server) logPosition() int64 {
	if s.log == nil {
		return 0
	}
	return s.log.Position()
}

func (s *server) logIsBehind() bool { return s.log != nil && s.log.Buffered() > 0 }

func (s *server) appendToLog(db int, args [][]byte) {
	if s.log != nil {
		s.log.Append(db, args, s.engine.Now/1000)
	}
}

func logErrorText(err error) string { return "MISCONF Errors writing to the AOF file: " + err.Error() }

// flushLog precedes all replies. One write, and under always one sync, serves
// every client of the turn.
func (s *server) flushLog() {
	if s.log == nil {
		return
	}
	if s.log.Buffered() > 0 {
		began := s.started.Add(s.uptime)
		if err := s.log.Flush(began); err != nil {
			s.retractReplies(logErrorText(err))
		}
		if s.config.LatencyMillis > 0 {
			s.noteLatency("aof-write", time.Since(began))
		}
	}
	if err := s.log.Err(); err != nil && !s.logFailing {
		s.logger.warn("Writes are refused, as the log cannot take them: %v", err)
	} else if err == nil && s.logFailing {
		s.logger.warn("The log takes writes again")
	}
	s.logFailing = s.log.Err() != nil
}

func (s *server) configureLog() {
	if s.log == nil {
		return
	}
	s.log.Policy = map[string]store.Policy{"everysec": store.EverySecond, "always": store.Always, "no": store.Never}[s.config.Fsync]
	s.log.Timestamps, s.log.HoldSyncs = s.config.Timestamps, s.config.NoSyncOnRewrite && s.child != nil
	event := either(s.log.Policy == store.Always, "aof-fsync-always", "aof-fsync")
	s.log.OnSync = func(took time.Duration) { s.noteLatency(event, took) }
}

// switchLog follows a change of appendonly.
func (s *server) switchLog() {
	if s.running(rewriteJob) {
		s.stopJob()
	}
	if s.log != nil {
		if err := s.log.Close(); err != nil {
			s.logger.warn("The log lacks the last writes: %v", err)
			s.dropUnlogged()
		}
		s.log = nil
	}
	for _, c := range s.clients {
		c.logPosition = 0
	}
	s.loggedOffset, s.probeOffset, s.probePosition = -1, -1, 0
	if s.rewrite.scheduled, s.checkSchedule = s.config.AppendOnly, true; s.config.AppendOnly {
		s.log = s.store().NewLog()
	}
}

// dropUnlogged is retractReplies for the middle of a command, whose reply buffer
// must not move.
func (s *server) dropUnlogged() {
	for _, c := range s.clients {
		if len(c.unlogged) > 0 || c.servedUnlogged {
			s.drop(c)
		}
	}
}

func (s *server) bgrewriteaof(c *engine.Call) {
	switch {
	case s.running(rewriteJob):
		c.Error("ERR Background append only file rewriting already in progress")
	case s.child != nil || c.Nested():
		s.rewrite.scheduled, s.checkSchedule = true, true
		c.Status("Background append only file rewriting scheduled")
	default:
		if s.logIsBehind() && s.log.Flush(time.Now()) != nil {
			s.dropUnlogged()
		}
		if err := s.startRewrite(); err != nil {
			replyWith(c, err)
		} else {
			c.Status("Background append only file rewriting started")
		}
	}
}

func (s *server) rewriteIsDue() bool {
	if s.log == nil {
		return false
	}
	size, base := s.log.Sizes()
	if !s.log.Live() {
		return s.rewrite.err == nil || s.uptime-s.rewrite.endedAt >= retryDelay
	}
	// The old log still works, so failures are tried ever more rarely.
	if s.rewrite.err != nil && s.uptime-s.rewrite.endedAt < retryDelay<<min(s.rewriteRetries-1, 9) {
		return false
	}
	percent := int64(s.config.RewritePercent)
	return percent > 0 && s.log.Err() == nil && size > int64(s.config.RewriteMinSize) && (size-base)*100/max(base, 1) >= percent
}

// baseOptions describes the snapshot that starts a log.
func (s *server) baseOptions() snapshot.Options {
	options := s.snapshotOptions(either(s.config.Layout == "single", "aof-preamble", "aof-base"), "1")
	options.Commands = !s.config.Preamble || !options.Target.IsZero() && !options.Target.Has(target.Preamble)
	return options
}

// startRewrite needs the log flushed, or the writes that it lacks answered for.
func (s *server) startRewrite() error {
	s.rewrite.scheduled = false
	s.rewrite.count++
	log, options := s.log, s.baseOptions()
	if log == nil {
		log = s.store().NewLog() // with appendonly off, the result is a log without a tail
	}
	rewrite, err := log.BeginRewrite(!options.Commands)
	if err != nil {
		s.noteRewrite(err)
		return err
	}
	j := &job{kind: rewriteJob, settle: rewrite.Settle, finish: func(err error) {
		if errors.Is(err, snapshot.ErrStopped) {
			err = store.ErrCancelled
		}
		began := time.Now()
		err = log.EndRewrite(rewrite, err)
		s.noteLatency("aof-rename", time.Since(began))
		if log != s.log {
			log.Detach()
		}
		s.noteRewrite(err)
	}}
	if err = s.startJob(j, options, snapshot.Job{File: descriptorOf(rewrite.Base), SyncAsWritten: s.config.SyncLogAsRewritten}); err != nil {
		j.finish(err)
	}
	return err
}

// rewriteNow rewrites the log while everybody waits.
func (s *server) rewriteNow() error {
	options := s.baseOptions()
	err := s.log.RewriteNow(!options.Commands, func(dst io.Writer) error { return snapshot.Write(dst, s.engine.Keyspace(), options) })
	s.noteRewrite(err)
	return err
}

func (s *server) noteRewrite(err error) {
	if errors.Is(err, store.ErrCancelled) {
		return
	}
	if s.rewrite.err, s.rewrite.endedAt = err, s.uptime; err != nil {
		s.rewriteRetries++
		s.logger.warn("Cannot rewrite the log: %v", err)
		return
	}
	s.rewriteRetries = 0
	s.logger.notice("The log is rewritten")
}

func (s *server) reportLog(r *report) {
	r.text("aof_last_write_status", either(s.log == nil || s.log.Err() == nil, "ok", "err"))
	if s.log == nil {
		return
	}
	size, base := s.log.Sizes()
	var age time.Duration
	if since := s.log.UnsyncedSince(); !since.IsZero() {
		age = time.Since(since)
	}
	r.int64("aof_current_size", size)
	r.int64("aof_base_size", base)
	r.flag("aof_pending_rewrite", s.rewrite.scheduled)
	r.int("aof_buffer_length", s.log.Buffered())
	r.flag("aof_pending_bio_fsync", s.log.Syncing())
	r.int64("aof_delayed_fsync", s.log.DelayedSyncs)
	r.int64("aof_unsynced_bytes", s.log.Position()-s.log.Synced())
	r.int64("aof_unsynced_age_ms", age.Milliseconds())
}
