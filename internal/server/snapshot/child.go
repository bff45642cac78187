//go:build linux

package snapshot

import (
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/rdb"
)

// Everything in this file runs in the child, under the rules of package fork.

const (
	reportPeriod  = time.Second
	writeBackSize = 4 << 20
)

// worker is the child's state, and the io.Writer under its encoder.
type worker struct {
	Job
	encoder *encoder
	pipe    int
	began   time.Time
	ring    ring

	report              report
	encoded             [reportSize]byte
	reportedAt          time.Duration
	steps, sinceWritten int
}

func newWorker(e *encoder, job Job, pipe int) *worker {
	w := &worker{Job: job, encoder: e, pipe: pipe, began: time.Now()}
	e.sink.progress = w.progress
	return w
}

// run returns the exit status.
func (w *worker) run(inChild bool) int {
	err := w.writeAll(inChild)
	switch cause := err.(type) { //nolint:errorlint // errors.As allocates
	case syscall.Errno:
		w.report.Errno = int64(cause)
	case *rdb.CannotHoldError:
		w.report.Dialect, w.report.Version = int64(cause.Format.Dialect), int64(cause.Format.Version)
		w.report.Feature, w.report.KeyLen = int64(cause.Feature), int64(copy(w.report.Key[:], cause.Key))
	}
	if w.tell(); err != nil {
		return 1
	}
	return 0
}

func (w *worker) writeAll(inChild bool) error {
	if _, err := w.Write(w.Head); err != nil {
		return err
	}
	if err := w.encode(inChild); err != nil || w.ring.rank > 0 {
		return err
	}
	if _, err := w.Write(w.Tail); err != nil || len(w.Sockets) > 0 {
		return err
	}
	if errno := fork.Sync(w.File); errno != 0 {
		return errno // needs no allocation, as every errno is below 256
	}
	return nil
}

func (w *worker) encode(inChild bool) error {
	e, processes := w.encoder, w.Processes
	if !inChild {
		processes = 1
	}
	chosen := e.choose()
	if w.Processes < 2 || !w.ring.start(w, processes) {
		return e.encode(w, chosen, inChild)
	}
	err := e.encodeDump(&w.ring, chosen, keyspace.SaveOptions{Access: e.options.Access, Consume: inChild, Share: &w.ring})
	if err != nil {
		return err
	}
	return w.ring.finish()
}

func (w *worker) progress(keys int) {
	w.report.Keys += int64(keys)
	if w.steps++; keys > 0 && w.KeyDelay > 0 {
		fork.Sleep(w.KeyDelay)
	} else if w.steps%4096 != 0 {
		return
	}
	w.tellIfDue()
}

func (w *worker) tellIfDue() {
	if time.Since(w.began)-w.reportedAt >= reportPeriod {
		w.tell()
	}
}

func (w *worker) tell() {
	w.report.Copied = fork.CopiedBytes()
	w.report.encode(&w.encoded)
	// A short message is written whole. If the parent is gone, so will the child be.
	_, _ = fork.Write(w.pipe, w.encoded[:])
	w.report.Keys, w.reportedAt = 0, time.Since(w.began)
}

func (w *worker) Write(p []byte) (int, error) {
	var errno syscall.Errno
	if w.tellIfDue(); len(w.Sockets) > 0 {
		errno = w.sendToAll(p)
	} else if errno = w.writeFile(p); errno == 0 {
		errno = w.writeBackIfDue()
	}
	if errno != 0 {
		return 0, errno
	}
	return len(p), nil
}

func (w *worker) writeFile(p []byte) syscall.Errno {
	for len(p) > 0 {
		n, errno := fork.Write(w.File, p)
		if errno != 0 {
			return errno
		}
		p, w.sinceWritten = p[n:], w.sinceWritten+n
	}
	return 0
}

func (w *worker) writeBackIfDue() syscall.Errno {
	if !w.SyncAsWritten || w.sinceWritten < writeBackSize {
		return 0
	}
	w.sinceWritten = 0
	return fork.WriteBack(w.File)
}

// sendToAll hangs up on a socket that fails, and fails when none is left.
func (w *worker) sendToAll(p []byte) syscall.Errno {
	result := syscall.EPIPE
	for i, fd := range w.Sockets {
		if fd < 0 {
			continue
		}
		errno := w.send(fd, p)
		if errno != 0 {
			fork.Hangup(fd)
			w.Sockets[i] = -1
		}
		if result != 0 {
			result = errno
		}
	}
	return result
}

func (w *worker) send(fd int, p []byte) syscall.Errno {
	for movedAt := time.Since(w.began); len(p) > 0; {
		switch n, errno := fork.Write(fd, p); {
		case errno == 0:
			p, movedAt = p[n:], time.Since(w.began)
		case errno != syscall.EAGAIN:
			return errno
		case time.Since(w.began)-movedAt > w.SocketTimeout:
			return syscall.ETIMEDOUT
		default:
			fork.AwaitWritable(fd, reportPeriod/4)
			w.tellIfDue()
		}
	}
	return 0
}
