//go:build linux

package snapshot

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/base/fork"
	"github.com/redisx/redisx/internal/db/keyspace"
)

// Job says where a child writes.
type Job struct {
	// Name is that of the process.
	Name string
	// File is written and synced, unless there are Sockets.
	File          int
	SyncAsWritten bool
	// Processes is how many may share the work on a dump for a File, up to MaxProcesses.
	Processes int
	// Sockets all get the same bytes. One that takes none for SocketTimeout is
	// hung up on, and the job succeeds if any is left.
	Sockets       []int
	SocketTimeout time.Duration
	// Head and Tail go before and after the snapshot.
	Head, Tail []byte

	// KeyDelay slows the child down, for tests.
	KeyDelay time.Duration
	// StallLimit, unless 0, is how long the child may stay silent.
	StallLimit time.Duration
}

// ErrStopped is the result of a child that was told to stop.
var ErrStopped = errors.New("the child was stopped")

// Child is a running snapshot. Its methods are safe for concurrent use.
type Child struct {
	PID int
	// Pause is how long the fork took.
	Pause time.Duration

	reports    *os.File
	stallLimit time.Duration
	// faultsAtFork is 0 for a child of one process.
	faultsAtFork int64

	mu         sync.Mutex
	progress   Progress
	failure    report
	peakCopied int64
	// reaped says that PID may belong to another process by now.
	reaped, stopped bool
}

// Start forks a child that writes the keyspace as it is at this moment. Someone
// must call Wait.
func Start(ks *keyspace.Keyspace, options Options, job Job) (*Child, error) {
	e, err := newEncoder(ks, options)
	if err != nil {
		return nil, err
	}
	var pipe [2]int
	if err := unix.Pipe2(pipe[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return nil, os.NewSyscallError("pipe", err)
	}
	defer unix.Close(pipe[1])
	c := &Child{reports: os.NewFile(uintptr(pipe[0]), "reports"), stallLimit: job.StallLimit}
	if options.Commands || len(job.Sockets) > 0 {
		job.Processes = 1
	}
	if job.Processes > 1 {
		c.faultsAtFork = pageFaults()
	}
	w := newWorker(e, job, pipe[1])
	pid, err := fork.Start(fork.Options{Name: job.Name, Keep: append([]int{pipe[1], job.File}, job.Sockets...)}, func() int { return w.run(true) })
	if err != nil {
		c.reports.Close()
		return nil, err
	}
	c.PID, c.Pause = pid, time.Since(w.began)
	return c, nil
}

// Progress returns the last report, and the most that was ever copied.
func (c *Child) Progress() (last Progress, peakCopied int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.progress, c.peakCopied
}

// Stop ends the child in a way that is no failure.
func (c *Child) Stop() {
	c.mu.Lock()
	c.stopped = true
	c.mu.Unlock()
	c.signal(unix.SIGUSR1)
	// A suspended process would not act on it.
	c.signal(unix.SIGCONT)
}

func (c *Child) signal(signal unix.Signal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.reaped {
		_ = unix.Kill(c.PID, signal) // it may have just exited
	}
}

// Wait follows the child to its end, and returns nil if the snapshot is whole.
func (c *Child) Wait() error {
	stalled := c.follow()
	if stalled {
		c.signal(unix.SIGKILL)
	}
	status, err := c.reap()
	fork.ReapOrphans(c.PID)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case err != nil:
		return os.NewSyscallError("wait", err)
	case status.Exited() && status.ExitStatus() == 0:
		return nil
	case c.stopped || status.Signaled() && status.Signal() == unix.SIGUSR1:
		return ErrStopped
	case stalled:
		return fmt.Errorf("the child made no progress for %v (child-stall-timeout), and was killed", c.stallLimit)
	case status.Signaled():
		return fmt.Errorf("the child was ended by signal %d (%v)", status.Signal(), status.Signal())
	}
	return c.failure.cause()
}

// follow reads reports until the pipe closes or stays silent for too long.
func (c *Child) follow() (stalled bool) {
	defer c.reports.Close()
	var latest report
	for {
		if c.stallLimit > 0 {
			_ = c.reports.SetReadDeadline(time.Now().Add(c.stallLimit + reportPeriod)) // pipes have deadlines
		}
		if err := binary.Read(c.reports, binary.LittleEndian, &latest); err != nil {
			return errors.Is(err, os.ErrDeadlineExceeded)
		}
		c.note(latest)
	}
}

func (c *Child) note(latest report) {
	if c.faultsAtFork > 0 {
		// Several processes go on sharing a page that the server has copied, so none
		// of them can tell. Each copy takes a fault, though.
		latest.Copied = (pageFaults() - c.faultsAtFork) * int64(os.Getpagesize())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.progress = Progress{Keys: c.progress.Keys + latest.Keys, Copied: latest.Copied}
	c.peakCopied = max(c.peakCopied, latest.Copied)
	if !c.failure.failed() && (latest.failed() || latest.Errno != 0) {
		c.failure = latest
	}
}

func pageFaults() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // cannot fail with these arguments
	return usage.Minflt
}

func (c *Child) reap() (status unix.WaitStatus, err error) {
	// The id stays taken during this wait, so that signal cannot hit a stranger.
	for errors.Is(unix.Waitid(unix.P_PID, c.PID, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reaped = true
	_, err = unix.Wait4(c.PID, &status, 0, nil)
	return status, err
}
