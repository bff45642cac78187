//go:build linux

package server

import (
	"errors"
	"slices"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/snapshot"
)

const errSaveRunning = "ERR Background save already in progress"

func (s *server) saveCommand(c *engine.Call) {
	if s.running(saveJob) {
		c.Error(errSaveRunning)
	} else {
		replyWith(c, s.saveNow())
	}
}

func (s *server) bgsave(c *engine.Call) {
	schedule := c.ArgIs(1, "schedule")
	switch {
	case len(c.Args) > 2 || len(c.Args) == 2 && !schedule:
		c.Error(errSyntax)
	case s.running(saveJob):
		c.Error(errSaveRunning)
	case c.Nested() || s.child != nil && schedule:
		s.save.scheduled, s.checkSchedule = true, true
		c.Status("Background saving scheduled")
	case s.child != nil:
		c.Error("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
			"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.")
	default:
		if err := s.startSave(); err != nil {
			replyWith(c, err)
		} else {
			c.Status("Background saving started")
		}
	}
}

func (s *server) saveIsDue() bool {
	if s.save.err != nil {
		// Writes may be refused, so no more changes can be waited for.
		return len(s.config.SavePoints) > 0 && s.uptime-s.save.endedAt >= retryDelay
	}
	changes := s.engine.Stats.Changes - s.savedChanges
	return slices.ContainsFunc(s.config.SavePoints, func(point config.SavePoint) bool {
		return changes >= point.Changes && int64(s.secondsSince(s.save.endedAt)) >= point.Seconds
	})
}

// saveNow writes the dump while everybody waits.
func (s *server) saveNow() error {
	s.save.count++
	draft, err := s.store().NewDump()
	if err == nil {
		if err = snapshot.Write(draft, s.engine.Keyspace(), s.snapshotOptions(s.historyFields()...)); err == nil {
			err = draft.CommitDump()
		} else {
			draft.Discard()
		}
	}
	s.readClock()
	s.noteSave(s.engine.Stats.Changes, err)
	return err
}

func (s *server) startSave() error {
	s.save.scheduled, s.flushed = false, false
	s.save.count++
	changes, files := s.engine.Stats.Changes, s.store()
	draft, err := files.NewDump()
	if err != nil {
		s.noteSave(changes, err)
		s.dumpIsReady(files.DumpPath(), err)
		return err
	}
	j := &job{kind: saveJob, settle: draft.CommitDump, finish: func(err error) {
		if err != nil {
			draft.Discard()
		}
		if !errors.Is(err, snapshot.ErrStopped) {
			s.noteSave(changes, err)
		}
		s.dumpIsReady(files.DumpPath(), err)
	}}
	output := snapshot.Job{File: descriptorOf(draft), SyncAsWritten: s.config.SyncDumpAsWritten}
	if err = s.startJob(j, s.snapshotOptions(s.historyFields()...), output); err != nil {
		j.finish(err)
	}
	return err
}

// noteSave records the end of a save that began after a number of changes.
func (s *server) noteSave(changes int64, err error) {
	if s.save.err, s.save.endedAt = err, s.uptime; err != nil {
		s.logger.warn("Cannot save %s: %v", s.store().DumpPath(), err)
		return
	}
	s.savedChanges, s.lastSave = changes, s.unixSeconds()
	s.logger.notice("Saved %s", s.store().DumpPath())
}

// Flushed implements engine.Host. The dump is written at the end of the turn,
// as the flush may be one step of a transaction.
func (s *server) Flushed() {
	if s.running(saveJob) {
		s.stopJob()
	}
	s.flushed = len(s.config.SavePoints) > 0
}

func (s *server) saveIfFlushed() {
	if s.flushed {
		s.flushed = false
		_ = s.saveNow() // later writes get the error
	}
}
