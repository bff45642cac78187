package main

import (
	"os"
	"syscall"
)

// peakMegabytes is never less than the size of this program, which the kernel
// counts until the child has replaced it.
func peakMegabytes(state *os.ProcessState) float64 {
	return float64(state.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6
}
