//go:build linux

package server

import (
	"errors"
	"os"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/server/snapshot"
	"github.com/redisx/redisx/internal/server/store"
)

type jobKind int

const (
	saveJob jobKind = iota
	rewriteJob
	// socketJob sends a snapshot to replicas, and touches no file.
	socketJob
)

var jobNames = [...]struct{ process, text string }{
	saveJob:    {"redisx-save", "Background save"},
	rewriteJob: {"redisx-rewrite", "Log rewrite"},
	socketJob:  {"redisx-sync", "Transfer to replicas"},
}

// job is a child, and the work that follows its end.
type job struct {
	*snapshot.Child
	kind  jobKind
	began time.Duration
	keys  int64
	// settle, if set, runs off the loop after the child has succeeded.
	settle func() error
	// finish runs in the loop at the very end, with the first error.
	finish func(error)
	result chan error
}

func (s *server) running(kind jobKind) bool { return s.child != nil && s.child.kind == kind }

func descriptorOf(draft *store.Draft) int { return int(draft.File.(*os.File).Fd()) }

// startJob forks. If that fails, it returns the error and does not call finish.
func (s *server) startJob(j *job, options snapshot.Options, output snapshot.Job) (err error) {
	ks := s.engine.Keyspace()
	output.Name, output.StallLimit = jobNames[j.kind].process, seconds(s.config.StallPeriod)
	output.KeyDelay = time.Duration(s.config.KeyDelayMicros) * time.Microsecond
	s.forksBegun.Add(1)
	if j.Child, err = snapshot.Start(ks, options, output); err != nil {
		return err
	}
	j.began, j.keys, j.result = s.uptime, int64(ks.Len()), make(chan error, 1)
	s.child, s.forkPause, ks.Forked = j, j.Pause, true
	s.stats.forks++
	s.noteLatency("fork", j.Pause)
	s.configureLog()
	s.logger.notice("%s started by pid %d", jobNames[j.kind].text, j.PID)
	go func() {
		err := j.Wait()
		if err == nil && j.settle != nil {
			err = j.settle()
		}
		j.result <- err
		s.poller.Post(func() {
			if s.child == j {
				s.endJob()
			}
		})
	}()
	return nil
}

// stopJob ends the job, if there is one, and waits for that. One that was all
// but done still succeeds.
func (s *server) stopJob() {
	if s.child != nil {
		s.child.Stop()
		s.endJob()
	}
}

func (s *server) endJob() {
	j := s.child
	err := <-j.result
	s.child, s.checkSchedule, s.engine.Keyspace().Forked = nil, true, false
	s.configureLog()
	s.rejoinHugePages()
	s.readUptime()
	history, name := either(j.kind == rewriteJob, &s.rewrite, &s.save), jobNames[j.kind].text
	_, history.copied = j.Progress()
	history.took = s.uptime - j.began
	switch {
	case err == nil:
		s.logger.notice("%s has written %s in %v; copy-on-write took %s", name,
			units.Plural(j.keys, "key"), history.took.Round(time.Millisecond), units.Size(history.copied))
	case errors.Is(err, snapshot.ErrStopped):
		s.logger.notice("%s was stopped", name)
	}
	j.finish(err)
}
