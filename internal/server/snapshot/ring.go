//go:build linux

package snapshot

import (
	"encoding/binary"
	"syscall"

	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

// Everything in this file runs in a child, under the rules of package fork.

const (
	// MaxProcesses bounds Job.Processes.
	MaxProcesses = 16
	// pieceSize is how much of the keys' memory makes a piece.
	pieceSize = 512 << 10
	// heldSize bounds the output that a process holds while it is another's turn.
	heldSize     = 4 << 20
	checksumSize = 8

	// errRingBroken says that another process of the ring has ended too early.
	errRingBroken = syscall.ECHILD
)

// ring lets several processes write one dump, with the bytes that one would write.
//
// All walk the same memory, and so agree on where its pieces start. Each encodes
// every count-th piece, and drops what it encodes between those. The turn to write
// goes round through pipes, and carries the checksum of all that is written. A
// process that dies closes its pipe, which ends the next one.
type ring struct {
	out         *worker
	count, rank int
	from, to    int

	piece, pieceBytes int
	held              []byte
	hasTurn           bool
	checksum          [checksumSize]byte
	errno             syscall.Errno
}

// start forks all processes but the first, and returns in each of them. If the
// system refuses something, it returns false in the first alone.
func (r *ring) start(out *worker, count int) bool {
	memory, errno := fork.Memory(heldSize)
	var from, to [MaxProcesses]int
	pipes, rank := 0, 0
	for errno == 0 && pipes < count {
		if from[pipes], to[pipes], errno = fork.Pipe(); errno == 0 {
			pipes++
		}
	}
	for next := 1; errno == 0 && rank == 0 && next < count; next++ {
		var pid int
		if pid, errno = fork.Helper(); errno == 0 && pid == 0 {
			rank = next
		}
	}
	successor := (rank + 1) % count
	for i := range pipes {
		if errno != 0 || i != rank {
			fork.Close(from[i])
		}
		if errno != 0 || i != successor {
			fork.Close(to[i])
		}
	}
	if errno != 0 {
		fork.AwaitHelpers() // they never get a turn
		return false
	}
	*r = ring{out: out, count: count, rank: rank, from: from[rank], to: to[successor], held: memory[:0], hasTurn: rank == 0}
	return true
}

func (r *ring) ownsPiece() bool { return r.piece%r.count == r.rank }

// Wants implements slab.Share.
func (r *ring) Wants(bytes int) bool {
	if r.pieceBytes >= pieceSize {
		r.endPiece()
	}
	r.pieceBytes += bytes
	return r.errno == 0 && r.ownsPiece()
}

func (r *ring) endPiece() {
	_ = r.out.encoder.sink.Flush() // its error sticks
	if r.ownsPiece() {
		r.writeHeld()
		r.passTurn()
		r.writeBack()
	}
	r.piece, r.pieceBytes = r.piece+1, 0
}

func (r *ring) Write(p []byte) (int, error) {
	for rest := p; r.ownsPiece() && r.errno == 0 && len(rest) > 0; {
		if len(r.held) == cap(r.held) {
			r.writeHeld()
			r.writeBack()
		}
		n := min(len(rest), cap(r.held)-len(r.held))
		r.held, rest = append(r.held, rest[:n]...), rest[n:]
	}
	if r.errno != 0 {
		return 0, r.errno
	}
	return len(p), nil
}

func (r *ring) writeHeld() {
	if !r.hasTurn && r.errno == 0 {
		if n, _ := fork.Read(r.from, r.checksum[:]); n != checksumSize {
			r.errno = errRingBroken
		}
		r.hasTurn = true
	}
	if r.errno == 0 {
		sum := crc64.Update(binary.LittleEndian.Uint64(r.checksum[:]), r.held)
		binary.LittleEndian.PutUint64(r.checksum[:], sum)
		r.errno = r.out.writeFile(r.held)
		r.out.tellIfDue()
	}
	r.held = r.held[:0]
}

func (r *ring) passTurn() {
	if r.hasTurn = false; r.errno != 0 {
		return
	}
	if _, errno := fork.Write(r.to, r.checksum[:]); errno != 0 {
		r.errno = errRingBroken
	}
}

func (r *ring) writeBack() {
	if r.errno == 0 {
		r.errno = r.out.writeBackIfDue()
	}
}

// finish ends the dump, once all keys are encoded. In
// the first process it returns when all have done so.
func (r *ring) finish() error {
	w := r.out.encoder.sink.Writer
	if err := w.Flush(); err != nil {
		return err
	}
	if r.ownsPiece() {
		// With nothing held, the few bytes of the end are sure to stay there.
		r.writeHeld()
		if err := w.Close(); err != nil {
			return err
		}
		r.held = r.held[:len(r.held)-checksumSize]
		r.writeHeld()
		if r.out.encoder.options.NoChecksum {
			clear(r.checksum[:])
		}
		if r.errno == 0 {
			r.errno = r.out.writeFile(r.checksum[:])
		}
	}
	if r.errno == 0 && r.rank == 0 && r.count > 1 && !fork.AwaitHelpers() {
		r.errno = errRingBroken
	}
	if r.errno != 0 {
		return r.errno
	}
	return nil
}
