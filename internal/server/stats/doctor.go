package stats

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/engine"
)

const slowDisk = "The disk is slow or busy. Give the log a disk of its own, or see appendfsync and no-appendfsync-on-rewrite."

// remedies has what to do about each event.
var remedies = map[string]string{
	"command":             "SLOWLOG GET names the commands. Use SCAN for KEYS, UNLINK for DEL, and ranges for whole collections.",
	"fast-command":        "These commands do little work, so the server was kept from running. Look for swapping, or a busy or throttled processor.",
	"fork":                "A fork is shorter with huge pages; see mem_host_thp and mem_huge_pages in INFO, and disable-thp.",
	"expire-cycle":        "Many keys, or large ones, expire at once. Spread their times, and set lazyfree-lazy-expire yes.",
	"eviction-cycle":      "Large keys are evicted. Set lazyfree-lazy-eviction yes.",
	"active-defrag-cycle": "Compaction was kept from running, or had to wait for fresh pages. Look for swapping, or a busy processor.",
	"aof-write":           slowDisk,
	"aof-fsync":           slowDisk,
	"aof-rename":          slowDisk,
	"aof-fsync-always":    "Under appendfsync always, each turn waits for the disk. Use a faster one, or everysec.",
}

// diagnose answers LATENCY DOCTOR.
func (s *Stats) diagnose(call *engine.Call) {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(s.latency)) {
		event, sum := s.latency[name], int64(0)
		for _, sample := range event.samples {
			sum += sample.millis
		}
		count := len(event.samples)
		fmt.Fprintf(&text, "%s: %s of %d ms on average, the last %d s ago. The worst ever took %d ms.\n  %s\n", name,
			units.Plural(count, "spike"), sum/int64(count), s.UnixSeconds()-event.samples[count-1].at, event.longest, remedies[name])
	}
	switch {
	case s.Config.LatencyMillis == 0:
		text.WriteString("Latency monitoring is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n")
	case text.Len() == 0:
		fmt.Fprintf(&text, "Nothing has taken %d ms or more.\n", s.Config.LatencyMillis)
	}
	call.Verbatim("txt", text.String())
}
