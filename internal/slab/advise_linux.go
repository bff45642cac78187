package slab

import "golang.org/x/sys/unix"

// advise makes a raw system call, which is safe in a forked child.
func advise(r Ref, size int, advice uintptr) {
	_, _, _ = unix.RawSyscall(unix.SYS_MADVISE, uintptr(r), uintptr(size), advice)
}

func adviseHugePages(r Ref, size int) { advise(r, size, unix.MADV_HUGEPAGE) }

func discard(r Ref, size int) { advise(r, size, unix.MADV_DONTNEED) }
