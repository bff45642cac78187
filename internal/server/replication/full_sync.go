//go:build linux

package replication

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"

	"github.com/redisx/redisx/internal/server/shared"
	"github.com/redisx/redisx/internal/server/snapshot"
)

// StartFullSync forks for the replicas that wait, and reports whether it has tried.
func (n *Node) StartFullSync() bool {
	waiting := n.replicasIn(awaitingFork)
	if len(waiting) == 0 {
		return false
	}
	sharers := slices.DeleteFunc(slices.Clone(waiting), (*replica).needsOwnFormat)
	if !waiting[0].needsOwnFormat() && (!n.Config.Diskless || slices.ContainsFunc(sharers, func(r *replica) bool { return !r.endMark })) {
		n.forgetStreamDB()
		for _, r := range sharers {
			r.awaitDump(n.Offset())
		}
		n.savingForSync = !n.disk.SaveIsScheduled()
		_ = n.disk.StartSave() // DumpIsReady gets the error
		return true
	}
	// No replica can join a transfer that has begun, so others get a moment to arrive.
	first, enough := waiting[0], n.Config.DisklessMaxReplicas > 0 && len(waiting) >= n.Config.DisklessMaxReplicas
	if !enough && n.Config.Diskless && n.Uptime-first.since < shared.Seconds(n.Config.DisklessDelay) {
		return false
	}
	// The child sends all the same greeting, and must not write into unsent output.
	waiting = slices.DeleteFunc(waiting, func(r *replica) bool {
		return r.Unsent() > 0 || r.sentSync != first.sentSync || !r.endMark || r.release.Format() != first.release.Format()
	})
	if len(waiting) > 0 {
		n.startTransfer(waiting)
	}
	return len(waiting) > 0
}

// stopUnneededChild follows the end of a replica. A dump is worth finishing where there are save points.
func (n *Node) stopUnneededChild() {
	if len(n.replicasIn(receivingSnapshot)) == 0 {
		n.disk.StopTransfer()
	}
	if n.savingForSync && len(n.Config.SavePoints) == 0 && len(n.replicasIn(awaitingDump)) == 0 {
		n.disk.StopSave()
	}
}

// forgetStreamDB makes the stream go on with a SELECT, for a new replica. A server
// that is itself a replica cannot add one, and relies on repl-stream-db in the dump.
func (n *Node) forgetStreamDB() { n.streamDB = shared.Either(n.Config.IsReplica(), n.streamDB, -1) }

func (r *replica) greeting() []byte {
	return shared.Either(r.sentSync, nil, fmt.Appendf(nil, "+FULLRESYNC %s %d\r\n", r.node.id, r.start))
}

func (r *replica) awaitDump(start int64) {
	r.state, r.start = awaitingDump, start
	r.node.clients.SendRaw(r.Client, r.greeting())
}

// DumpIsReady starts to send the dump to the replicas that wait for it.
func (n *Node) DumpIsReady(path string, saveErr error) {
	for _, r := range n.replicasIn(awaitingDump) {
		err := saveErr
		if err == nil {
			r.dump, err = os.Open(path)
		}
		if err == nil {
			r.dumpSize, err = r.dump.Seek(0, io.SeekEnd)
		}
		if err == nil {
			r.state, r.LastActive = receivingDump, n.Uptime
			n.clients.SendRaw(r.Client, fmt.Appendf(nil, "$%d\r\n", r.dumpSize))
		} else {
			n.Warn("There is no dump for the replica %s: %v", r.Address, err)
			n.clients.Drop(r.Client)
		}
	}
	if n.savingForSync && saveErr == nil && n.Config.DeletesSyncFiles() {
		n.deleteSyncFile(path)
	}
	n.savingForSync = false
}

// deleteSyncFile applies rdb-del-sync-files. Any goroutine may call it.
func (n *Node) deleteSyncFile(path string) {
	if err := os.Remove(path); err != nil {
		n.Warn("rdb-del-sync-files: %v", err)
	}
}

// Held implements clients.ReplicaLink.
func (r *replica) Held() int { return len(r.held) }

// Refill sends the next piece of the dump, and lets the stream follow the snapshot.
func (r *replica) Refill() bool {
	if r.state == receivingDump {
		r.sendDump()
	} else if r.relay != nil {
		r.relayPiece()
	}
	if r.state == awaitingAck && r.acked >= 0 || r.state == receivingDump && r.dumpSent == r.dumpSize {
		r.closeDump()
		r.Reply.Buf, r.held = append(r.Reply.Buf, r.held...), nil
		r.state, r.ackedAt, r.LastActive, r.Closing = online, r.node.Uptime, r.node.Uptime, r.dumpOnly
		if !r.dumpOnly {
			r.node.Notice("The replica %s has its snapshot", r.Address)
		}
	}
	return r.state == receivingDump || len(r.Reply.Buf) > 0
}

func (r *replica) sendDump() {
	const piece = 1 << 20
	size := int(min(r.dumpSize-r.dumpSent, piece))
	if r.TLS != nil {
		r.Reply.Buf = slices.Grow(r.Reply.Buf, size)[:size]
		if _, err := r.dump.ReadAt(r.Reply.Buf, r.dumpSent); err != nil {
			r.node.clients.Drop(r.Client)
		}
		r.dumpSent, r.LastActive = r.dumpSent+int64(size), r.node.Uptime
		return
	}
	switch sent, err := syscall.Sendfile(r.FD, int(r.dump.Fd()), &r.dumpSent, size); {
	case errors.Is(err, syscall.EAGAIN), errors.Is(err, syscall.EINTR):
	case err != nil || sent == 0:
		r.node.clients.Drop(r.Client)
	default:
		r.LastActive = r.node.Uptime
		r.node.stats.BytesOut += int64(sent)
	}
}

// closeDump works in the background. If the file has been replaced meanwhile,
// closing it frees its blocks, which takes long.
func (r *replica) closeDump() {
	if dump := r.dump; dump != nil {
		r.dump = nil
		r.node.disk.StartChore(func() { dump.Close() })
	}
}

// startTransfer has a child write the snapshot straight to the replicas.
func (n *Node) startTransfer(replicas []*replica) {
	n.forgetStreamDB()
	mark := shared.RandomID()
	output := snapshot.Job{SocketTimeout: shared.Seconds(n.Config.ReplTimeout), Tail: []byte(mark)}
	for _, r := range replicas {
		socket, err := r.socketForChild()
		if err != nil {
			n.Warn("There can be no transfer to the replica %s: %v", r.Address, err)
			n.clients.Drop(r.Client)
			continue
		}
		r.state, r.start, output.Sockets = receivingSnapshot, n.Offset(), append(output.Sockets, socket)
	}
	if len(output.Sockets) == 0 {
		return
	}
	output.Head = fmt.Appendf(replicas[0].greeting(), "$EOF:%s\r\n", mark)
	release := replicas[0].release
	n.disk.StartTransfer(output, release, func(err error) {
		n.noteUnfit(release, err)
		if err != nil && !errors.Is(err, snapshot.ErrStopped) {
			n.Warn("The transfer to replicas has failed: %v", err)
		}
		for _, r := range replicas {
			r.childHasEnded()
			if err != nil {
				n.clients.Drop(r.Client)
			}
		}
	})
}
