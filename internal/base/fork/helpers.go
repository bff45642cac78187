//go:build linux

package fork

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A child can have no threads, so it uses more cores by forking helpers. The
// functions of this file are safe in a child, and all but ReapOrphans are for one.

// Helper forks the child, and returns 0 in the new process. That is under the same
// rules as the child, and dies with it.
func Helper() (pid int, errno syscall.Errno) {
	if parentID() == 1 {
		// The first process of a container inherits orphans, and finds them by this group.
		_, _, _ = syscall.RawSyscall(unix.SYS_SETPGID, 0, 0, 0)
	}
	self, _, _ := syscall.RawSyscall(unix.SYS_GETPID, 0, 0, 0)
	id, _, errno := syscall.RawSyscall6(unix.SYS_CLONE, uintptr(unix.SIGCHLD), 0, 0, 0, 0, 0)
	if errno == 0 && id == 0 {
		dieWithParent(int(self))
	}
	return int(id), errno
}

func parentID() int {
	id, _, _ := syscall.RawSyscall(unix.SYS_GETPPID, 0, 0, 0)
	return int(id)
}

func dieWithParent(parent int) {
	_, _, _ = syscall.RawSyscall(unix.SYS_PRCTL, unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0)
	if parentID() != parent {
		exit(1)
	}
}

// AwaitHelpers waits for all of them, and reports whether each exited with 0.
func AwaitHelpers() bool {
	for ok := true; ; {
		var status int32
		_, _, errno := syscall.RawSyscall6(unix.SYS_WAIT4, ^uintptr(0), uintptr(unsafe.Pointer(&status)), 0, 0, 0, 0)
		if errno != 0 && errno != unix.EINTR {
			return ok
		}
		ok = ok && status == 0
	}
}

// ReapOrphans is for the parent of a child that has died. If the parent has
// inherited that child's helpers, it waits for them.
func ReapOrphans(child int) {
	for {
		_, err := unix.Wait4(-child, nil, 0, nil)
		if err != nil && err != unix.EINTR {
			return
		}
	}
}

// Pipe returns the two ends of a new pipe.
func Pipe() (from, to int, errno syscall.Errno) {
	var ends [2]int32
	_, _, errno = syscall.RawSyscall(unix.SYS_PIPE2, uintptr(unsafe.Pointer(&ends)), 0, 0)
	return int(ends[0]), int(ends[1]), errno
}

// Read reads once.
func Read(fd int, p []byte) (int, syscall.Errno) { return transfer(unix.SYS_READ, fd, p) }

// Close closes a descriptor.
func Close(fd int) { closeRange(fd, fd+1) }

// Memory returns fresh memory that lasts as long as the process.
func Memory(size int) ([]byte, syscall.Errno) {
	address, _, errno := syscall.RawSyscall6(unix.SYS_MMAP, 0, uintptr(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON, ^uintptr(0), 0)
	if errno != 0 {
		return nil, errno
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size), 0
}
