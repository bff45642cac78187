//go:build linux

package server

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/server/snapshot"
)

func (s *server) replicasIn(state replicaState) []*client {
	return slices.DeleteFunc(slices.Clone(s.replicas), func(c *client) bool { return c.closed || c.replica.state != state })
}

// startFullSync forks for the replicas that wait, and reports whether it has tried.
func (s *server) startFullSync() bool {
	waiting := s.replicasIn(awaitingFork)
	if len(waiting) == 0 {
		return false
	}
	if !s.config.Diskless || slices.ContainsFunc(waiting, func(c *client) bool { return !c.announced.endMark }) {
		s.forgetStreamDB()
		for _, c := range waiting {
			s.awaitDump(c, s.stream.End())
		}
		_ = s.startSave() // a failure drops them
		return true
	}
	// None can join a transfer that has begun, so others get a moment to arrive.
	enough := s.config.DisklessMaxReplicas > 0 && len(waiting) >= s.config.DisklessMaxReplicas
	if !enough && s.uptime-waiting[0].replica.since < seconds(s.config.DisklessDelay) {
		return false
	}
	// The child writes one greeting for all, and nothing of ours may be in its way.
	streamOnly := waiting[0].replica.streamOnly
	waiting = slices.DeleteFunc(waiting, func(c *client) bool { return c.unsentBytes() > 0 || c.replica.streamOnly != streamOnly })
	if len(waiting) > 0 {
		s.startTransfer(waiting)
	}
	return len(waiting) > 0
}

// forgetStreamDB makes the stream start with a SELECT for a new replica. A
// replica cannot add one, and relies on the dump's repl-stream-db.
func (s *server) forgetStreamDB() {
	if !s.isReplica() {
		s.streamDB = -1
	}
}

func (s *server) greeting(r *replica) []byte {
	if r.streamOnly {
		return nil
	}
	return fmt.Appendf(nil, "+FULLRESYNC %s %d\r\n", s.streamID, r.start)
}

func (s *server) awaitDump(c *client, start int64) {
	c.replica.state, c.replica.start = awaitingDump, start
	c.Reply.Buf = append(c.Reply.Buf, s.greeting(c.replica)...)
	s.sendLater(c)
}

// joinRunningSave shares the dump that is being written for another replica.
func (s *server) joinRunningSave(c *client) {
	for _, other := range s.replicasIn(awaitingDump) {
		if !other.announced.dumpOnly {
			c.replica.held = slices.Clone(other.replica.held)
			s.awaitDump(c, other.replica.start)
			return
		}
	}
}

// dumpIsReady follows every background save.
func (s *server) dumpIsReady(path string, saveErr error) {
	for _, c := range s.replicasIn(awaitingDump) {
		err := saveErr
		if err == nil {
			err = s.openDump(c, path)
		}
		if err != nil {
			s.logger.warn("There is no dump for the replica %s: %v", c.address, err)
			s.drop(c)
		}
	}
}

func (s *server) openDump(c *client, path string) (err error) {
	r := c.replica
	if r.dump, err = os.Open(path); err != nil {
		return err
	}
	info, err := r.dump.Stat()
	if err != nil {
		return err
	}
	r.state, r.dumpSize, c.lastActive = receivingDump, info.Size(), s.uptime
	c.Reply.Buf = fmt.Appendf(c.Reply.Buf, "$%d\r\n", r.dumpSize)
	s.sendLater(c)
	return nil
}

// sendDump sends the next piece, and reports whether there is more to write.
func (s *server) sendDump(c *client) bool {
	r := c.replica
	if r.state != receivingDump {
		return false
	}
	switch n, err := unix.Sendfile(c.fd, int(r.dump.Fd()), &r.dumpSent, int(min(r.dumpSize-r.dumpSent, writeSize/4))); {
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR):
	case err != nil || n == 0:
		s.drop(c)
	default:
		c.lastActive = s.uptime
		s.stats.bytesOut += int64(n)
	}
	if r.dumpSent == r.dumpSize {
		s.closeDump(r)
		s.putOnline(c)
	}
	return true
}

// closeDump may free a large file that has been replaced, which takes long.
func (s *server) closeDump(r *replica) {
	if dump := r.dump; dump != nil {
		r.dump = nil
		s.startChore(func() { dump.Close() })
	}
}

// startTransfer has a child write the snapshot straight to the replicas.
func (s *server) startTransfer(replicas []*client) {
	s.forgetStreamDB()
	mark := randomID()
	output := snapshot.Job{SocketTimeout: seconds(s.config.ReplTimeout), Tail: []byte(mark)}
	for _, c := range replicas {
		c.replica.state, c.replica.start = receivingSnapshot, s.stream.End()
		output.Sockets = append(output.Sockets, c.fd)
	}
	output.Head = fmt.Appendf(s.greeting(replicas[0].replica), "$EOF:%s\r\n", mark)
	j := &job{kind: socketJob, finish: func(err error) {
		if err != nil && !errors.Is(err, snapshot.ErrStopped) {
			s.logger.warn("The transfer to replicas has failed: %v", err)
		}
		for _, c := range replicas {
			c.replica.state, c.lastActive, c.closing = awaitingAck, s.uptime, c.closing || c.announced.dumpOnly
			if s.sendLater(c); err != nil {
				s.drop(c)
			}
		}
	}}
	if err := s.startJob(j, s.snapshotOptions(s.historyFields()...), output); err != nil {
		j.finish(err)
	}
}
