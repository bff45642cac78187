//go:build linux

package persistence

import (
	"cmp"
	"errors"
	"io"
	"time"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
)

const logErrorPrefix = "MISCONF Errors writing to the AOF file: "

// Log returns the log, or nil while appendonly is off.
func (d *Disk) Log() *store.Log { return d.log }

// Reserve returns the reply to a write that the log has no room for, or "". For an
// EXEC, the write is the session's whole transaction.
func (d *Disk) Reserve(session *engine.Session, args [][]byte) string {
	if d.log == nil {
		return ""
	}
	// A command is logged with the lengths of its arguments, and perhaps in a longer form.
	const perArgument, perCommand = 16, 128
	count, size, _ := session.Queued()
	size += (count+1)*perCommand + len(args)*perArgument
	for _, arg := range args {
		size += len(arg)
	}
	if err := d.log.Reserve(size); err != nil {
		return logErrorPrefix + err.Error()
	}
	return ""
}

// DelayFlushes makes each write to the log wait first, for tests.
func (d *Disk) DelayFlushes(delay time.Duration) { d.flushDelay = delay }

// FlushLog must precede all replies. One write, and under appendfsync always one
// sync, serves every client of the turn.
func (d *Disk) FlushLog() {
	if d.log == nil {
		return
	}
	if d.log.Buffered() > 0 {
		time.Sleep(d.flushDelay)
		began := d.Started.Add(d.Uptime)
		if err := d.log.Flush(began); err != nil {
			d.Replies.DropUnlogged()
		}
		if d.Config.LatencyMillis > 0 {
			d.stats.NoteLatency("aof-write", time.Since(began))
		}
	}
	if err := d.log.Refusal(); err != nil && !d.logFailing {
		d.Warn("Writes are refused, as the log cannot take them: %v", err)
	} else if err == nil && d.logFailing {
		d.Warn("The log takes writes again")
	}
	d.logFailing = d.log.Refusal() != nil
}

// Configure follows a change of the settings, and so turns the log on or off.
func (d *Disk) Configure() {
	if on := d.Config.AppendOnly; on != (d.log != nil) && !d.Loading() {
		d.stopJob(rewriteJob)
		if on {
			d.log = d.Store().NewLog()
		} else {
			d.closeLog()
		}
		d.rewrite.scheduled, d.checkSchedule = on, true
	}
	d.configureLog()
}

func (d *Disk) closeLog() {
	if err := d.log.Close(); err != nil {
		d.Warn("The log lacks the last writes: %v", err)
		d.Replies.DropUnlogged()
	}
	d.log = nil
	d.Replies.ForgetLog()
}

func (d *Disk) configureLog() {
	if d.log == nil {
		return
	}
	d.log.Policy = store.Policy(d.Config.Fsync)
	d.log.Timestamps, d.log.HoldSyncs = d.Config.Timestamps, d.Config.NoSyncOnRewrite && d.child != nil
	event := shared.Either(d.log.Policy == store.Always, "aof-fsync-always", "aof-fsync")
	d.log.OnSync = func(took time.Duration) { d.stats.NoteLatency(event, took) }
}

func (d *Disk) bgrewriteaof(call *engine.Call) string {
	switch {
	case d.running(rewriteJob):
		return "ERR Background append only file rewriting already in progress"
	case d.child != nil || call.Nested():
		d.rewrite.scheduled, d.checkSchedule = true, true
		return shared.StatusOr(call, "Background append only file rewriting scheduled", "")
	case d.log != nil && d.log.Flush(time.Now()) != nil:
		d.Replies.DropUnlogged()
	}
	return shared.StatusOr(call, "Background append only file rewriting started", shared.ErrorText(d.startRewrite()))
}

func (d *Disk) rewriteIsDue() bool {
	if d.log == nil {
		return false
	}
	failed, rested := d.rewrite.err != nil, d.Uptime-d.rewrite.endedAt
	if !d.log.Live() {
		return !failed || rested >= retryDelay
	}
	// The old log still works, so the delay may double with each failure.
	if failed && rested < retryDelay<<min(d.rewrite.failures-1, 9) {
		return false
	}
	size, base := d.log.Sizes()
	percent := int64(d.Config.RewritePercent)
	return percent > 0 && d.log.Err() == nil && size > int64(d.Config.RewriteMinSize) && (size-base)*100/max(base, 1) >= percent
}

// baseOptions describes the snapshot that starts a log.
func (d *Disk) baseOptions() snapshot.Options {
	options := d.snapshotOptions(shared.Either(d.Config.Layout == "single", "aof-preamble", "aof-base"), "1")
	options.Timestamp = shared.Either(d.Config.Timestamps, d.UnixSeconds(), 0)
	options.Commands = !d.Config.Preamble || !options.Target.IsZero() && !options.Target.Has(target.Preamble)
	return options
}

// startRewrite forks a child that rewrites the log. The caller has flushed the
// log, or has dropped the clients whose writes it lacks.
func (d *Disk) startRewrite() error {
	d.rewrite.scheduled = false
	d.rewrite.count++
	// With appendonly off, the result is a log that takes no further writes.
	log, options := cmp.Or(d.log, d.Store().NewLog()), d.baseOptions()
	rewrite, err := log.BeginRewrite(!options.Commands)
	if err != nil {
		return d.noteRewrite(err)
	}
	return d.startJob(&job{kind: rewriteJob, settle: rewrite.Settle, finish: func(err error) {
		began := time.Now()
		err = log.EndRewrite(rewrite, shared.Either(errors.Is(err, snapshot.ErrStopped), store.ErrCancelled, err))
		d.stats.NoteLatency("aof-rename", time.Since(began))
		if log != d.log {
			log.Detach()
		}
		_ = d.noteRewrite(err) // nobody else waits for the result
	}}, options, toFile(rewrite.Base, d.Config.SyncLogAsRewritten))
}

// noteRewrite records the result of a rewrite, and returns it.
func (d *Disk) noteRewrite(err error) error {
	if err == nil {
		d.rewrite.err, d.rewrite.failures = nil, 0
		d.Notice("The log is rewritten")
	} else if !errors.Is(err, store.ErrCancelled) {
		d.rewrite.err, d.rewrite.failures, d.rewrite.endedAt = err, d.rewrite.failures+1, d.Uptime
		d.Warn("Cannot rewrite the log: %v", err)
	}
	return err
}

// completeLog makes the log on disk hold all the data. If it has to, it rewrites
// the log while all clients wait. No other rewrite may be running.
func (d *Disk) completeLog() error {
	if d.log == nil || d.log.Secure() == nil && d.log.Live() {
		return nil
	}
	options := d.baseOptions()
	err := d.log.RewriteNow(!options.Commands, func(dst io.Writer) error { return snapshot.Write(dst, d.Engine.Keyspace(), options) })
	if err != nil {
		d.Replies.DropUnlogged()
	}
	return d.noteRewrite(err)
}
