//go:build unix

package slab

import "golang.org/x/sys/unix"

// mapAligned maps more than it needs, and cuts off both ends. Until it is
// writable, a mapping does not count as data.
func mapAligned(size, align int) (Ref, error) {
	p, err := unix.MmapPtr(-1, 0, nil, uintptr(size+align), unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return 0, err
	}
	start := Ref(uintptr(p))
	base := (start + Ref(align-1)) &^ Ref(align-1)
	if base > start {
		unmap(start, int(base-start))
	}
	unmap(base+Ref(size), align-int(base-start))
	if err := unix.Mprotect(base.Bytes(size), unix.PROT_READ|unix.PROT_WRITE); err != nil {
		unmap(base, size)
		return 0, err
	}
	return base, nil
}

// The errors of munmap and madvise are dropped: the pages then merely stay.

func unmap(r Ref, size int) { _ = unix.MunmapPtr(r.pointer(), uintptr(size)) }
