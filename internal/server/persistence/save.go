//go:build linux

package persistence

import (
	"errors"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
)

const errSaveRunning = "ERR Background save already in progress"

func (d *Disk) saveCommand(*engine.Call) string {
	if d.running(saveJob) {
		return errSaveRunning
	}
	return shared.ErrorText(d.saveNow())
}

func (d *Disk) bgsave(call *engine.Call) string {
	schedule := call.ArgIs(1, "schedule")
	switch {
	case len(call.Args) > 2 || len(call.Args) == 2 && !schedule:
		return shared.SyntaxError
	case d.running(saveJob):
		return errSaveRunning
	case call.Nested() || d.child != nil && schedule:
		d.save.scheduled, d.checkSchedule = true, true
		return shared.StatusOr(call, "Background saving scheduled", "")
	case d.child != nil:
		return "ERR Another child process is active (AOF?): can't BGSAVE right now. " +
			"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible."
	}
	return shared.StatusOr(call, "Background saving started", shared.ErrorText(d.StartSave()))
}

func (d *Disk) saveIsDue() bool {
	if d.save.err != nil {
		// Writes may be refused now, so it is no use waiting for more changes.
		return len(d.Config.SavePoints) > 0 && d.Uptime-d.save.endedAt >= retryDelay
	}
	changes := d.Engine.Stats.Changes - d.savedChanges
	return slices.ContainsFunc(d.Config.SavePoints, func(point config.SavePoint) bool {
		return changes >= point.Changes && int64(d.SecondsSince(d.save.endedAt)) >= point.Seconds
	})
}

// saveNow writes the dump while all clients wait.
func (d *Disk) saveNow() error {
	d.save.count++
	draft, err := d.Store().NewDump()
	if err == nil {
		err = snapshot.Write(draft, d.Engine.Keyspace(), d.snapshotOptions(d.Replicas.HistoryFields()...))
		if err == nil {
			err = draft.CommitDump()
		} else {
			draft.Discard()
		}
	}
	d.ReadClock()
	d.noteSave(d.Engine.Stats.Changes, err)
	return err
}

// StartSave forks a child that writes the dump. No other child may be running.
func (d *Disk) StartSave() error {
	d.save.scheduled, d.flushed = false, false
	d.save.count++
	changes, files := d.Engine.Stats.Changes, d.Store()
	draft, err := files.NewDump()
	finish := func(err error) {
		if err != nil && draft != nil {
			draft.Discard()
		}
		if !errors.Is(err, snapshot.ErrStopped) {
			d.noteSave(changes, err)
		}
		d.Replicas.DumpIsReady(files.DumpPath(), err)
	}
	if err != nil {
		finish(err)
		return err
	}
	options := d.snapshotOptions(d.Replicas.HistoryFields()...)
	return d.startJob(&job{kind: saveJob, settle: draft.CommitDump, finish: finish}, options, toFile(draft, d.Config.SyncDumpAsWritten))
}

// noteSave records the end of a save that began after a number of changes.
func (d *Disk) noteSave(changes int64, err error) {
	d.save.err, d.save.endedAt = err, d.Uptime
	if err != nil {
		d.Warn("Cannot save %s: %v", d.Store().DumpPath(), err)
		return
	}
	d.savedChanges, d.lastSave = changes, d.UnixSeconds()
	d.Notice("Saved %s", d.Store().DumpPath())
}

// Flushed follows a FLUSHALL. That may be one step of a transaction, so the dump
// is left to SaveIfFlushed at the end of the turn.
func (d *Disk) Flushed() {
	d.stopJob(saveJob)
	d.flushed = len(d.Config.SavePoints) > 0
}

// SaveIfFlushed keeps flushed keys from coming back with the old dump.
func (d *Disk) SaveIfFlushed() {
	if d.flushed {
		d.flushed = false
		_ = d.saveNow() // later writes get the error
	}
}
