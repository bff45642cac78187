//go:build linux

package server

import (
	"time"

	"github.com/redisx/redisx/internal/server/shared"
)

func (s *server) loop() {
	defer s.ExitIfOutOfMemory()
	for {
		s.clients.ServeReady(shared.Either(s.memory.Evicting, 0, s.nextCron-s.Uptime))
		s.clients.EndDueWaits()
		if s.Uptime >= s.nextCron {
			s.cron()
		}
		if s.memory.Evicting {
			s.memory.MakeRoom(false)
		}
		s.clients.ResumeRunnable()
		s.replication.RequestAcks()
		s.disk.SaveIfFlushed()
		s.endTurn()
		s.disk.StartScheduled()
	}
}

// endTurn writes the log, and only then the replies that depend on it.
func (s *server) endTurn() {
	s.disk.FlushLog()
	s.replication.EndWaits()
	s.clients.SendReplies()
	if s.shutdown != nil {
		s.shutDown()
	}
}

// cron does the work that is due hz times a second, and that which is due once a second.
func (s *server) cron() {
	period := time.Second / time.Duration(min(max(s.Config.Hz, 1), 500))
	ks := s.Engine.Keyspace()
	s.nextCron, s.Engine.Now, ks.Access.Seconds = s.Uptime+period, s.UnixMillis(), s.UnixSeconds()
	s.memory.ExpireKeys(period / 4)
	s.memory.MakeRoom(false)
	s.disk.Tend()
	if s.Uptime < s.nextSecond {
		return
	}
	s.nextSecond = s.Uptime + time.Second - period/2
	s.stats.Sample()
	s.replication.Tend()
	s.clients.Tend()
	if !ks.Forked {
		ks.Trim()
	}
}
