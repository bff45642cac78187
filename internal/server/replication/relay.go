//go:build linux

package replication

import (
	"os"
	"syscall"
)

// relay carries a child's snapshot to a replica that has TLS. Only the parent has
// the state of the encryption, so the child writes to a socket that the parent reads.
type relay struct {
	// childEnd is open in the parent until the child has ended, and -1 after that.
	childEnd int
	piece    []byte
	reading  bool
}

// socketForChild returns where a child is to write the replica's snapshot.
func (r *replica) socketForChild() (int, error) {
	if r.TLS == nil {
		return r.FD, nil
	}
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socketpair", err)
	}
	r.dump, r.relay = os.NewFile(uintptr(ends[0]), "relay"), &relay{childEnd: ends[1], piece: make([]byte, 256<<10)}
	r.relayPiece()
	return ends[1], nil
}

// relayPiece is called when the replica has taken all before, so that a slow one slows the child.
func (r *replica) relayPiece() {
	relay, source, size := r.relay, r.dump, 0
	if relay.reading {
		return
	}
	relay.reading = true
	r.node.InBackground(func() (err error) {
		size, err = source.Read(relay.piece)
		return err
	}, func(err error) {
		relay.reading = false
		switch {
		case r.Closed:
		case err == nil:
			r.LastActive = r.node.Uptime
			r.node.clients.SendRaw(r.Client, relay.piece[:size])
		case relay.childEnd >= 0: // the child has given up on this replica
			r.node.clients.Drop(r.Client)
		default:
			r.relay = nil
			r.closeDump()
			r.awaitAck()
		}
	})
}

// childHasEnded follows a transfer. A relay goes on until it has passed on the last byte.
func (r *replica) childHasEnded() {
	if r.relay == nil {
		r.awaitAck()
		return
	}
	_ = syscall.Close(r.relay.childEnd)
	r.relay.childEnd, r.LastActive = -1, r.node.Uptime
}

func (r *replica) awaitAck() {
	r.state, r.LastActive, r.Closing = awaitingAck, r.node.Uptime, r.Closing || r.dumpOnly
	r.node.clients.SendLater(r.Client)
}
