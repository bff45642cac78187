package memcheck

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// releaseProgram leaves the program's code and constants to the page cache. The
// start of each library has made them resident, and the work needs few of them again.
func releaseProgram() {
	program, err := os.Executable()
	if err != nil {
		return
	}
	mappings, _ := os.ReadFile("/proc/self/smaps") // without it, the pages merely stay
	var start, end uintptr
	var readOnly bool
	for line := range strings.Lines(string(mappings)) {
		fields := strings.Fields(line)
		switch {
		case len(fields) < 2:
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &start, &end)
			readOnly = err == nil && !strings.Contains(fields[1], "w") && strings.HasSuffix(line, " "+program+"\n")
		// A page that a loader or a debugger has changed would come back without the change.
		case fields[0] == "Anonymous:" && fields[1] != "0":
			readOnly = false
		case fields[0] == "Swap:" && fields[1] == "0" && readOnly:
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED)
		}
	}
}
