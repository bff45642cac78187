//go:build unix

package memcheck

import "golang.org/x/sys/unix"

func canMap(size int) bool {
	probe, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(probe) == nil
}
