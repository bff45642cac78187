//go:build linux && (!go1.27 || redisx_try_fork)

package fork

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"
	"unsafe"
)

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

//go:linkname beforeFork syscall.runtime_BeforeFork
func beforeFork()

//go:linkname afterFork syscall.runtime_AfterFork
func afterFork()

// writeBarrier is enabled while the collector is marking.
//
//go:linkname writeBarrier runtime.writeBarrier
var writeBarrier struct {
	enabled bool
	_       [3]byte
	_       uint64
}

// Available returns why Start cannot work in this build, or nil.
func Available() error { return nil }

// Start forks, and returns the child's process id. The child calls run and exits
// with its result. It dies with its parent, and is the first choice of the OOM
// killer. Signals have their default effect on it, but for those of a terminal
// and of a failed write, which it ignores.
func Start(options Options, run func() int) (pid int, err error) {
	const patience = 10 * time.Second
	setup := newSetup(options)
	// A collection is over in a moment where the data lives outside the Go heap.
	for began := time.Now(); !pinOutsideCollection(); runtime.Gosched() {
		if waited := time.Since(began); waited > patience {
			return 0, errors.New("fork: the garbage collector never rests")
		} else if waited > time.Millisecond {
			time.Sleep(50 * time.Microsecond)
		}
	}
	growStack(stackFrames)
	child, errno := clone()
	if errno == 0 && child == 0 {
		setup.apply()
		exit(run())
	}
	procUnpin()
	if errno != 0 {
		return 0, os.NewSyscallError("fork", errno)
	}
	return int(child), nil
}

// pinOutsideCollection pins the goroutine to its thread. No collection can start
// until it is unpinned, which the child never does.
func pinOutsideCollection() bool {
	if procPin(); writeBarrier.enabled {
		procUnpin()
		return false
	}
	return true
}

const stackFrames, frameSize = 12, 8 << 10

// growStack makes the stack larger than the child needs, as growing takes the
// heap's lock. A single large array would be moved to the heap.
//
//go:noinline
func growStack(frames int) byte {
	var frame [frameSize]byte
	if frame[frames] = 1; frames > 0 {
		frame[0] = growStack(frames - 1)
	}
	return frame[frames/2]
}

// The kernel's struct sigaction, for SIG_DFL and SIG_IGN.
var defaultAction, ignoreAction = [4]uintptr{0}, [4]uintptr{1}

// clone may not grow the stack between the two hooks. They block all signals, so
// none can reach a handler of Go in the child.
//
//go:nosplit
//go:norace
func clone() (pid uintptr, errno syscall.Errno) {
	const lastSignal, maskSize = 64, 8
	beforeFork()
	pid, _, errno = syscall.RawSyscall6(syscall.SYS_CLONE, uintptr(syscall.SIGCHLD), 0, 0, 0, 0, 0)
	for signal := syscall.Signal(1); errno == 0 && pid == 0 && signal <= lastSignal; signal++ {
		action := &defaultAction
		if signal == syscall.SIGINT || signal == syscall.SIGHUP || signal == syscall.SIGPIPE || signal == syscall.SIGXFSZ {
			action = &ignoreAction
		}
		_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(signal), uintptr(unsafe.Pointer(action)), 0, maskSize, 0, 0)
	}
	afterFork()
	return pid, errno
}

// setup is what a child does first, prepared where allocation is allowed.
type setup struct {
	parent   int
	name     [16]byte
	keep     []int
	maxFiles uint64
}

func newSetup(options Options) *setup {
	s := &setup{parent: os.Getpid(), keep: append([]int{0, 1, 2}, options.Keep...)}
	copy(s.name[:len(s.name)-1], options.Name)
	slices.Sort(s.keep)
	var limit syscall.Rlimit
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) // cannot fail with these arguments
	s.maxFiles = limit.Cur
	return s
}

func (s *setup) apply() {
	dieWithParent(s.parent)
	next := 0
	for _, fd := range s.keep {
		closeRange(next, fd)
		next = fd + 1
	}
	closeRange(next, int(s.maxFiles))
	_, _, _ = syscall.RawSyscall(syscall.SYS_PRCTL, syscall.PR_SET_NAME, uintptr(unsafe.Pointer(&s.name)), 0)
	if fd, errno := open("/proc/self/oom_score_adj\x00", syscall.O_WRONLY); errno == 0 {
		_, _ = Write(fd, oomScore) // the child works without it
		closeRange(fd, fd+1)
	}
}

var oomScore = []byte("1000")
