package memcheck

import (
	"math"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// room returns how much more the process may map under 'ulimit -v' and
// 'ulimit -d', beyond what the Go runtime must be left. Mapping to find out would
// take that memory from the runtime for a moment.
func room() (size int64, limited bool) {
	var address, data unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_AS, &address) != nil || unix.Getrlimit(unix.RLIMIT_DATA, &data) != nil {
		return 0, false
	}
	if min(address.Cur, data.Cur) > math.MaxInt64 {
		return 0, false
	}
	use, known := processMemory()
	left := func(limit unix.Rlimit, used int64) int64 { return int64(min(limit.Cur, math.MaxInt64)) - used }
	// The runtime takes addresses 64 MB at a time, and memory in smaller steps.
	const addressReserve, dataReserve = 72 << 20, 24 << 20
	return min(left(address, use.addresses)-addressReserve, left(data, use.data)-dataReserve), known
}

// statm stays open, since opening takes longer than reading.
var statm = sync.OnceValues(func() (int, error) { return unix.Open("/proc/self/statm", unix.O_RDONLY|unix.O_CLOEXEC, 0) })

func processMemory() (use usage, known bool) {
	file, err := statm()
	if err != nil {
		return usage{}, false
	}
	var text [160]byte
	n, err := unix.Pread(file, text[:], 0)
	if err != nil {
		return usage{}, false
	}
	var sizes [7]int64
	column := 0
	for _, c := range text[:n] {
		if c < '0' || c > '9' {
			column++
		} else if column < len(sizes) {
			sizes[column] = sizes[column]*10 + int64(c-'0')*int64(os.Getpagesize())
		}
	}
	return usage{addresses: sizes[0], resident: sizes[1], files: sizes[2], data: sizes[5]}, true
}
