package snapshot

import (
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
)

const (
	chunkSize  = 128 << 10
	heldChunks = 16
	// A reader may take chunkTime for each chunk, and fall behind that by patience.
	chunkTime = 20 * time.Millisecond
	patience  = 500 * time.Millisecond
)

// drain reads a snapshot at the server's pace, since a server drops a replica that
// stalls. The bytes pass through memory while the reader keeps up. Once it does not,
// the rest goes through a temporary file.
type drain struct {
	hangUp func()
	// chunks has the first bytes, and is closed at their end. free takes chunks back.
	chunks, free chan []byte
	closed       chan struct{}
	filling      sync.WaitGroup

	// mutex guards what follows it, and grown tells of a change.
	mutex    sync.Mutex
	grown    sync.Cond
	overflow *os.File
	remove   func()
	written  int64
	end      error

	// These are the reader's own.
	chunk, unread []byte
	taken         int64
}

// startDrain is patient only with a server that does not pile up writes meanwhile.
func startDrain(src io.Reader, patient bool, hangUp func(), explain func(error) error) *drain {
	d := &drain{hangUp: hangUp, chunks: make(chan []byte, heldChunks), free: make(chan []byte, heldChunks+2), closed: make(chan struct{})}
	d.grown.L = &d.mutex
	allowed := chunkTime
	if patient {
		allowed = patience
	}
	d.filling.Go(func() {
		err := d.fill(explaining{src, explain}, allowed)
		hangUp()
		d.mutex.Lock()
		defer d.mutex.Unlock()
		d.end = err
		d.grown.Broadcast()
	})
	return d
}

type explaining struct {
	src     io.Reader
	explain func(error) error
}

func (e explaining) Read(p []byte) (int, error) {
	n, err := e.src.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = e.explain(err)
	}
	return n, err
}

// fill returns io.EOF at a clean end.
func (d *drain) fill(src io.Reader, allowed time.Duration) error {
	chunk, err := d.fillMemory(src, allowed)
	close(d.chunks)
	for len(chunk) > 0 {
		if _, err := d.overflow.Write(chunk); err != nil {
			return advice.Errorf("%w\nSet TMPDIR to a directory on a disk with more room", err)
		}
		d.mutex.Lock()
		d.written += int64(len(chunk))
		d.grown.Broadcast()
		d.mutex.Unlock()
		if err != nil {
			break
		}
		chunk, err = readChunk(src, chunk)
	}
	return err
}

// fillMemory returns a chunk if that is to be the first of the temporary file.
func (d *drain) fillMemory(src io.Reader, allowed time.Duration) (chunk []byte, err error) {
	for credit := allowed; err == nil; {
		select {
		case chunk = <-d.free:
		default:
			chunk = make([]byte, chunkSize)
		}
		chunk, err = readChunk(src, chunk)
		start := time.Now()
		if !d.offer(chunk, credit) {
			if d.startOverflow() {
				return chunk, err
			}
			// With no place on disk, all that is left is to wait.
			if !d.offer(chunk, 1<<62) {
				return nil, os.ErrClosed
			}
		}
		credit = min(max(credit-time.Since(start), 0)+chunkTime, allowed)
	}
	return nil, err
}

func readChunk(src io.Reader, chunk []byte) (_ []byte, err error) {
	chunk, size := chunk[:chunkSize], 0
	for n := 0; size < chunkSize && err == nil; size += n {
		n, err = src.Read(chunk[size:])
	}
	return chunk[:size], err
}

func (d *drain) offer(chunk []byte, wait time.Duration) bool {
	select {
	case d.chunks <- chunk:
		return true
	case <-time.After(wait):
	case <-d.closed:
	}
	return false
}

func (d *drain) startOverflow() bool {
	file, remove, err := durable.Scratch()
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.overflow, d.remove = file, remove
	return err == nil
}

func (d *drain) Read(p []byte) (int, error) {
	for len(d.unread) == 0 {
		if d.chunk != nil {
			d.free <- d.chunk
		}
		var more bool
		if d.chunk, more = <-d.chunks; !more {
			return d.readOverflow(p)
		}
		d.unread = d.chunk
	}
	n := copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

func (d *drain) readOverflow(p []byte) (int, error) {
	d.mutex.Lock()
	for d.taken == d.written && d.end == nil {
		d.grown.Wait()
	}
	ready, end := d.written-d.taken, d.end
	d.mutex.Unlock()
	if ready == 0 {
		return 0, end
	}
	n, err := d.overflow.ReadAt(p[:min(int64(len(p)), ready)], d.taken)
	d.taken += int64(n)
	return n, err
}

// Close is to be called once.
func (d *drain) Close() error {
	close(d.closed)
	d.hangUp()
	d.filling.Wait()
	if d.remove != nil {
		d.remove()
	}
	return nil
}
