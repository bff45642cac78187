//go:build linux

// Package poll is the network under the server: epoll, and sockets that never
// block, by raw system calls that bypass the Go scheduler.
package poll

import (
	"os"
	"runtime"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Interest is what a descriptor is watched for.
type Interest uint32

// The interests. A hang-up or an error counts as Readable.
const (
	Readable Interest = unix.EPOLLIN
	Writable Interest = unix.EPOLLOUT
)

// Event says that a descriptor is ready.
type Event unix.EpollEvent

// FD returns the descriptor.
func (e *Event) FD() int { return int(e.Fd) }

// Readable reports whether a read would return at once.
func (e *Event) Readable() bool { return e.Events&^unix.EPOLLOUT != 0 }

// Writable reports whether a write would take something.
func (e *Event) Writable() bool { return e.Events&unix.EPOLLOUT != 0 }

// Poller waits for descriptors, and for work from other goroutines.
type Poller struct {
	// brisk says that the last sleep was too short to be worth it.
	brisk       bool
	epoll, wake int

	mu     sync.Mutex
	posted []func()
}

// New returns a poller that lasts as long as the process.
func New() (*Poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create", err)
	}
	wake, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	p := &Poller{epoll: epoll, wake: wake}
	return p, p.Add(wake)
}

func (p *Poller) control(op, fd int, interest Interest) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: uint32(interest), Fd: int32(fd)}))
}

// Add watches a descriptor for reading.
func (p *Poller) Add(fd int) error { return p.control(unix.EPOLL_CTL_ADD, fd, Readable) }

// Watch changes the interest in a descriptor.
func (p *Poller) Watch(fd int, interest Interest) error {
	return p.control(unix.EPOLL_CTL_MOD, fd, interest)
}

// Remove must precede closing: epoll would go on reporting a descriptor of which
// a forked child holds a copy.
func (p *Poller) Remove(fd int) { _ = p.control(unix.EPOLL_CTL_DEL, fd, 0) }

// spinLimit is about what it costs to sleep and be woken.
const spinLimit = 40 * time.Microsecond

// Wait fills events with what is ready, waiting at most for the timeout.
//
// While requests follow each other within spinLimit it polls instead of
// sleeping, which spares each client the cost of waking the server.
func (p *Poller) Wait(events []Event, timeout time.Duration) []Event {
	ready := p.poll(events)
	if len(ready) > 0 || timeout <= 0 {
		return ready
	}
	began := time.Now()
	for p.brisk && time.Since(began) < spinLimit {
		ready = p.poll(events)
		if len(ready) > 0 {
			return ready
		}
	}
	millis := (timeout + time.Millisecond - 1) / time.Millisecond
	n, _, errno := unix.Syscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), uintptr(millis), 0, 0)
	// With one processor, polling would only keep the client from running.
	p.brisk = time.Since(began) < spinLimit && runtime.GOMAXPROCS(0) > 1
	if errno != 0 {
		return nil
	}
	return events[:n]
}

// poll does not wait, and so does not hand the thread over to the scheduler.
func (p *Poller) poll(events []Event) []Event {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return nil
	}
	return events[:n]
}

// Post has the polling goroutine run a task. Any goroutine may call it.
func (p *Poller) Post(task func()) {
	p.mu.Lock()
	p.posted = append(p.posted, task)
	p.mu.Unlock()
	one := [8]byte{1}
	_, _ = unix.Write(p.wake, one[:]) // a full counter is awake already
}

// HasPosted reports whether an event stands for posted tasks.
func (p *Poller) HasPosted(e *Event) bool { return e.FD() == p.wake }

// RunPosted runs the tasks that were posted, in order.
func (p *Poller) RunPosted() {
	var counter [8]byte
	_, _ = unix.Read(p.wake, counter[:])
	p.mu.Lock()
	tasks := p.posted
	p.posted = nil
	p.mu.Unlock()
	for _, task := range tasks {
		task()
	}
}

// Read and Write are for sockets only. Their system calls pass by the kernel's layer for files.

// Read reads what has arrived, which may be nothing. open is false at the end
// of the input and after an error.
func Read(fd int, buf []byte) (n int, open bool) {
	got, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)), 0, 0, 0)
	if errno != 0 {
		return 0, errno == unix.EAGAIN || errno == unix.EINTR
	}
	return int(got), got > 0
}

// Write writes as much of buf, which is not empty, as fits now.
func Write(fd int, buf []byte) (n int, open bool) {
	put, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)), unix.MSG_NOSIGNAL, 0, 0)
	if errno != 0 {
		return 0, errno == unix.EAGAIN || errno == unix.EINTR
	}
	return int(put), true
}
