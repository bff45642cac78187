//go:build unix

package ledger

import (
	"os"

	"golang.org/x/sys/unix"
)

// mapShared returns nil where the file cannot be mapped.
func mapShared(file *os.File, size int) []byte {
	mapped, _ := unix.Mmap(int(file.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return mapped
}

func unmap(mapped []byte) error {
	if mapped == nil {
		return nil
	}
	return unix.Munmap(mapped)
}

func syncMapping(mapped []byte) error {
	if mapped == nil {
		return nil
	}
	return unix.Msync(mapped, unix.MS_SYNC)
}
