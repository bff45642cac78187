package slab

import "golang.org/x/sys/unix"

// advise makes a raw system call, which is safe in a forked child.
func advise(r Ref, size int, advice uintptr) {
	_, _, _ = unix.RawSyscall(unix.SYS_MADVISE, uintptr(r), uintptr(size), advice)
}

func adviseHugePages(r Ref, size int) { advise(r, size, unix.MADV_HUGEPAGE) }

func adviseSmallPages(r Ref, size int) { advise(r, size, unix.MADV_NOHUGEPAGE) }

func discard(r Ref, size int) { advise(r, size, unix.MADV_DONTNEED) }

// Rejoin makes a huge page whole again after a write has split it during a fork.
// That takes about a millisecond, and changes no content, so any goroutine may
// call it, even after the memory is freed. Linux before 6.1 does nothing.
func (p HugePage) Rejoin() {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, uintptr(p), hugePageSize, unix.MADV_COLLAPSE)
}

// populate changes no content. Linux before 5.14 does nothing.
func populate(r Ref, size int) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, uintptr(r), uintptr(size), unix.MADV_POPULATE_WRITE)
}
