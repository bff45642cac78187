package memcheck

import (
	"bytes"
	"fmt"
	"math"
	"os"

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
	status, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0, false
	}
	var allPages, dataPages, other int64
	if _, err := fmt.Fscan(bytes.NewReader(status), &allPages, &other, &other, &other, &other, &dataPages); err != nil {
		return 0, false
	}
	left := func(limit unix.Rlimit, pages int64) int64 {
		return int64(min(limit.Cur, math.MaxInt64)) - pages*int64(os.Getpagesize())
	}
	// The runtime takes addresses 64 MB at a time, and memory in smaller steps.
	const addressReserve, dataReserve = 72 << 20, 24 << 20
	return min(left(address, allPages)-addressReserve, left(data, dataPages)-dataReserve), true
}
