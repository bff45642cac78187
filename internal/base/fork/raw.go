//go:build linux

package fork

import (
	"bytes"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The functions of this file are safe in a child.

func exit(status int) { _, _, _ = syscall.RawSyscall(unix.SYS_EXIT_GROUP, uintptr(status), 0, 0) }

// open takes a path that ends in a zero byte.
func open(path string, flags int) (int, syscall.Errno) {
	cwd := unix.AT_FDCWD
	fd, _, errno := syscall.RawSyscall(unix.SYS_OPENAT, uintptr(cwd), uintptr(unsafe.Pointer(unsafe.StringData(path))), uintptr(flags))
	return int(fd), errno
}

// closeRange closes the descriptors from first up to, but without, end.
func closeRange(first, end int) {
	if first >= end {
		return
	}
	if _, _, errno := syscall.RawSyscall(unix.SYS_CLOSE_RANGE, uintptr(first), uintptr(end-1), 0); errno == 0 {
		return
	}
	// Linux before 5.9 lacks the call.
	for fd := first; fd < min(end, 1<<20); fd++ {
		_, _, _ = syscall.RawSyscall(unix.SYS_CLOSE, uintptr(fd), 0, 0)
	}
}

// Write writes once.
func Write(fd int, p []byte) (int, syscall.Errno) { return transfer(unix.SYS_WRITE, fd, p) }

func transfer(call uintptr, fd int, p []byte) (int, syscall.Errno) {
	for {
		n, _, errno := syscall.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
		if errno == 0 {
			return int(n), 0
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}

// Sync makes a file durable.
func Sync(fd int) syscall.Errno {
	_, _, errno := syscall.RawSyscall(unix.SYS_FSYNC, uintptr(fd), 0, 0)
	return errno
}

// WriteBack waits for the earlier write-back of a file, and starts that of what
// has been written since. It keeps the final Sync short, and promises nothing.
func WriteBack(fd int) syscall.Errno {
	const flags = unix.SYNC_FILE_RANGE_WAIT_BEFORE | unix.SYNC_FILE_RANGE_WRITE
	_, _, errno := syscall.RawSyscall6(unix.SYS_SYNC_FILE_RANGE, uintptr(fd), 0, 0, flags, 0, 0)
	if errno == unix.ENOSYS || errno == unix.EOPNOTSUPP {
		return Sync(fd)
	}
	return errno
}

// AwaitWritable waits until a socket takes more, or the timeout ends.
func AwaitWritable(fd int, timeout time.Duration) {
	request, limit := unix.PollFd{Fd: int32(fd), Events: unix.POLLOUT}, unix.NsecToTimespec(int64(timeout))
	_, _, _ = syscall.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&request)), 1, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
}

// Hangup ends a connection, for the parent too.
func Hangup(fd int) { _, _, _ = syscall.RawSyscall(unix.SYS_SHUTDOWN, uintptr(fd), unix.SHUT_RDWR, 0) }

// Sleep pauses the process.
func Sleep(d time.Duration) {
	span := unix.NsecToTimespec(int64(d))
	_, _, _ = syscall.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0)
}

var privateDirty = []byte("\nPrivate_Dirty:")

// CopiedBytes returns the memory that the process no longer shares, or 0 if the
// system does not tell.
func CopiedBytes() int64 {
	fd, errno := open("/proc/self/smaps_rollup\x00", unix.O_RDONLY)
	if errno != 0 {
		return 0
	}
	var text [2048]byte
	n, _, errno := syscall.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&text)), uintptr(len(text)))
	if closeRange(fd, fd+1); errno != 0 {
		return 0
	}
	_, field, _ := bytes.Cut(text[:n], privateDirty)
	var kilobytes int64
	for _, c := range field {
		if c-'0' <= 9 {
			kilobytes = kilobytes*10 + int64(c-'0')
		} else if c != ' ' {
			break
		}
	}
	return kilobytes << 10
}
