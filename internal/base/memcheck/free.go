package memcheck

import (
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// MinLimit is the least resident memory in which the commands can work.
const MinLimit = 32_000_000

const unlimited = math.MaxInt64 / 4

// DefaultLimit returns the resident memory that a job should plan with: three
// quarters of what the machine, the container and the limits of the process
// leave it. The rest is for the page cache and for other processes.
func DefaultLimit() int64 {
	free, _ := freeMemory(os.DirFS("/"))
	if left, limited := room(); limited {
		free = min(free, left)
	}
	return max(MinLimit, (free+Used())/4*3)
}

// Available returns the most that a process could make resident in this one's
// place, within the machine and the container.
func Available() int64 {
	free, _ := freeMemory(os.DirFS("/"))
	return free + Used()
}

// freeMemory returns how much more can be resident before the kernel has to swap
// or kill, and how much with the machine's swap space. It reads the files of
// Linux under root, and knows no bound without them.
func freeMemory(root fs.FS) (free, withSwap int64) {
	free, withSwap = unlimited, unlimited
	machine := readText(root, "proc/meminfo")
	if kilobytes, found := numberAfter(machine, "MemAvailable:"); found {
		swap, _ := numberAfter(machine, "SwapFree:")
		free, withSwap = kilobytes<<10, (kilobytes+swap)<<10
	}
	for _, dir := range cgroupDirs(root) {
		left := freeInCgroup(root, dir)
		free, withSwap = min(free, left), min(withSwap, left)
	}
	return free, withSwap
}

// cgroupDirs returns the directories of the process's memory cgroup, and of those
// above it, whose limits bind it too.
func cgroupDirs(root fs.FS) (dirs []string) {
	groups := map[string]string{} // by the type of the file system
	for line := range strings.Lines(readText(root, "proc/self/cgroup")) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		if controllers == "" {
			groups["cgroup2"] = group
		} else if namesMemory(controllers) {
			groups["cgroup"] = group
		}
	}
	for line := range strings.Lines(readText(root, "proc/self/mountinfo")) {
		before, after, _ := strings.Cut(line, " - ")
		mount, system := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(system) < 3 || system[0] == "cgroup" && !namesMemory(system[2]) {
			continue
		}
		group, found := groups[system[0]]
		if !found {
			continue
		}
		// A container often sees its own group as the top of the mount.
		topGroup, topDir := mount[3], mount[4]
		for below := path.Clean("/" + strings.TrimPrefix(group, topGroup)); ; below = path.Dir(below) {
			dirs = append(dirs, path.Join(".", topDir, below))
			if below == "/" {
				break
			}
		}
	}
	return dirs
}

func namesMemory(controllers string) bool {
	return slices.Contains(strings.Split(controllers, ","), "memory")
}

// freeInCgroup counts the page cache as free, since the kernel takes that back
// before it kills. Files on a tmpfs are no part of it.
func freeInCgroup(root fs.FS, dir string) int64 {
	for _, version := range []struct{ limit, usage, prefix string }{
		{"memory.max", "memory.current", ""},
		{"memory.limit_in_bytes", "memory.usage_in_bytes", "total_"},
	} {
		limit, limited := numberAfter(readText(root, path.Join(dir, version.limit)), "")
		if !limited || limit >= unlimited {
			continue
		}
		usage, _ := numberAfter(readText(root, path.Join(dir, version.usage)), "")
		stat := readText(root, path.Join(dir, "memory.stat"))
		for _, name := range []string{"active_file ", "inactive_file ", "slab_reclaimable "} {
			cached, _ := numberAfter(stat, version.prefix+name)
			usage -= cached
		}
		return limit - max(usage, 0)
	}
	return unlimited
}

// readText returns nothing for a file that cannot be read.
func readText(root fs.FS, name string) string {
	text, _ := fs.ReadFile(root, name)
	return string(text)
}

// numberAfter returns the number in the first line that starts with a label.
func numberAfter(text, label string) (number int64, found bool) {
	for line := range strings.Lines(text) {
		if rest, found := strings.CutPrefix(line, label); found {
			number, err := strconv.ParseInt(strings.TrimSpace(strings.TrimSuffix(rest, "kB\n")), 10, 64)
			return number, err == nil
		}
	}
	return 0, false
}
