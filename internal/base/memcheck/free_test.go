package memcheck

import (
	"testing"
	"testing/fstest"
)

func TestFreeMemoryFollowsTheMachineAndTheContainer(t *testing.T) {
	const (
		machine = "MemTotal: 9000 kB\nMemAvailable:    8000 kB\nSwapFree:  1000 kB\n"
		v1Mount = "36 32 0:33 /docker/a /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
		v2Mount = "42 32 0:39 / /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw\n"
	)
	for name, c := range map[string]struct {
		files          map[string]string
		free, withSwap int64
	}{
		"no Linux": {nil, unlimited, unlimited},
		"machine":  {map[string]string{"proc/meminfo": machine}, 8000 << 10, 9000 << 10},
		"v1, mounted at its own group": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/a\n0::/\n", "proc/self/mountinfo": v1Mount,
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "900\n",
			"sys/fs/cgroup/memory/memory.stat":           "active_file 1\ntotal_inactive_file 200\ntotal_active_file 100\n",
		}, 400, 400},
		"v1 without a limit": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "4:memory:/docker/a\n", "proc/self/mountinfo": v1Mount,
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
		}, 8000 << 10, 9000 << 10},
		"v2, limited further up": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "0::/pod/job\n", "proc/self/mountinfo": v2Mount,
			"sys/fs/cgroup/pod/job/memory.max": "max\n",
			"sys/fs/cgroup/pod/memory.max":     "5000\n",
			"sys/fs/cgroup/pod/memory.current": "4000\n",
			"sys/fs/cgroup/pod/memory.stat":    "file 3000\nshmem 2500\ninactive_file 300\nactive_file 200\n",
		}, 1500, 1500},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		if free, withSwap := freeMemory(root); free != c.free || withSwap != c.withSwap {
			t.Errorf("%s: %d free and %d with swap, want %d and %d", name, free, withSwap, c.free, c.withSwap)
		}
	}
}
