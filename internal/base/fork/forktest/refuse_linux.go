package forktest

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	callAt, firstArgumentAt = 0, 16 // in struct seccomp_data, on a little-endian machine
	load, ifEqual, answer   = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
)

// RefuseForks has the kernel answer this process's forks as it does when memory
// is short. Threads can still be made.
func RefuseForks() error {
	return install([]unix.SockFilter{
		{Code: load, K: callAt},
		{Code: ifEqual, K: unix.SYS_CLONE, Jf: 3},
		{Code: load, K: firstArgumentAt},
		{Code: ifEqual, K: uint32(unix.SIGCHLD), Jf: 1},
		{Code: answer, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOMEM)},
		{Code: answer, K: unix.SECCOMP_RET_ALLOW},
	})
}

// RefuseLocks has the kernel answer flock as a file system without locks does.
func RefuseLocks() error {
	return install([]unix.SockFilter{
		{Code: load, K: callAt},
		{Code: ifEqual, K: unix.SYS_FLOCK, Jf: 1},
		{Code: answer, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOLCK)},
		{Code: answer, K: unix.SECCOMP_RET_ALLOW},
	})
}

func install(filter []unix.SockFilter) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}
