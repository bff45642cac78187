//go:build linux

package server

import (
	"slices"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server/poll"
)

// workspace is the memory that the commands of all clients share, and what is
// known about the one that runs.
type workspace struct {
	events []poll.Event
	input  []byte
	args   [][]byte
	group  [keyspace.WarmGroup]parsed
	warmer keyspace.Warmer

	// current is the client whose command runs, if any.
	current *client
	// admitted says that Admit has seen that command, so that what it is asked
	// about next comes from a script.
	admitted     bool
	commandStart time.Duration
}

func newWorkspace() *workspace {
	return &workspace{events: make([]poll.Event, 1024), input: make([]byte, readSize), args: make([][]byte, 0, 1024)}
}

func (s *server) loop() {
	defer s.exitIfOutOfMemory()
	for {
		s.serveReady(s.idleTime())
		s.endDueWaits()
		if s.uptime >= s.nextCron {
			s.cron()
		}
		if s.evicting {
			s.makeRoom(false)
		}
		s.resumeRunnable()
		s.requestAcks()
		s.saveIfFlushed()
		s.endTurn()
		s.startScheduled()
	}
}

func (s *server) endTurn() {
	s.flushLog()
	s.endAckWaits()
	s.sendReplies()
	s.reapDropped()
	if s.shutdown != nil {
		s.shutDown()
	}
}

// idleTime returns how long the loop may sleep.
func (s *server) idleTime() time.Duration {
	if len(s.runnable) > 0 || len(s.unsent) > 0 || len(s.dropped) > 0 || s.evicting {
		return 0
	}
	idle := s.nextCron - s.uptime
	if len(s.timed) > 0 {
		idle = min(idle, time.Duration(min(s.timed[0].deadline+1-s.unixMillis(), 1000))*time.Millisecond)
	}
	return idle
}

func (s *server) serveReady(timeout time.Duration) {
	events := s.poller.Wait(s.events, timeout)
	s.readClock()
	for i := range events {
		switch event, fd := &events[i], events[i].FD(); {
		case fd < len(s.byFD) && s.byFD[fd] != nil:
			s.serve(s.byFD[fd], event)
		case slices.Contains(s.listeners, fd):
			s.accept(fd)
		case s.poller.HasPosted(event) && s.busy == nil:
			s.poller.RunPosted()
		}
	}
}

func (s *server) serve(c *client, event *poll.Event) {
	if c.closed || c == s.busy || s.busy != nil && c == s.master {
		return
	}
	if event.Writable() {
		s.sendLater(c)
	}
	if event.Readable() {
		s.readFrom(c)
	}
}

// answerWhileBusy is a turn inside a script that has run too long.
func (s *server) answerWhileBusy() {
	if s.current == nil || s.busy != nil {
		return
	}
	if s.spare == nil {
		s.spare = newWorkspace()
	}
	scripts := s.workspace
	s.busy, s.workspace = s.current, s.spare
	s.serveReady(0)
	s.endTurn()
	s.busy, s.workspace = nil, scripts
}

// inBackground runs work on another goroutine, and then done in the loop.
func (s *server) inBackground(work func() error, done func(error)) {
	go func() {
		defer s.exitIfOutOfMemory()
		err := work()
		s.poller.Post(func() { done(err) })
	}()
}

func (s *server) cron() {
	period := time.Second / time.Duration(min(max(s.config.Hz, 1), 500))
	s.nextCron = s.uptime + period
	s.engine.Now = s.unixMillis()
	s.engine.Keyspace().Access.Seconds = s.unixSeconds()
	if s.pause.active && s.unixMillis() >= s.pause.until {
		s.endPause()
	}
	if !s.expiryPaused {
		s.expireKeys(period / 4)
	}
	s.makeRoom(false)
	s.persistenceCron()
	if s.uptime < s.nextSecond {
		return
	}
	s.nextSecond = s.uptime + time.Second - period/2
	s.sampleStats()
	s.replicationCron()
	for _, c := range s.clients {
		s.tend(c)
	}
	if s.deaf {
		s.setDeaf(false)
	}
	if ks := s.engine.Keyspace(); !ks.Forked {
		ks.Trim()
	}
}
