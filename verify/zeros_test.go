package verify

import (
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestCheckCallsZerosZerosOnce(t *testing.T) {
	const head, a, b = "REDIS0010\xfe\x00", "\x00\x01a\x011", "\x00\x01b\x012"
	hole, end := strings.Repeat("\x00", 300_000), "\xff"+strings.Repeat("\x00", 8)
	set := string(redistest.Log("SET a 1"))
	for name, c := range map[string]struct {
		file, message string
		offset        int64
	}{
		"between keys":       {head + a + hole + b + end, "a run of 300001 zero bytes", 16},
		"up to the end":      {head + a + hole, "a run of 300000 zero bytes", 16},
		"in a hash":          {head + "\x04\x01h\x3f\x01f\x01v" + hole + b + end, "a run of 300001 zero bytes", 19},
		"in a sorted set":    {head + "\x05\x01z\x3f" + hole + b + end, "a run of 300001 zero bytes", 15},
		"in a listpack":      {head + "\x10\x01h\x40\x50\x50\x00\x00\x00\x02\x01" + hole + b + end, "zero bytes starts at offset 22", 14},
		"between commands":   {set + hole + set, "zero bytes", 27},
		"within a command":   {set + set[:10] + hole + set, "zero bytes", 38},
		"at a log's end":     {set + hole, "zero bytes", 27},
		"after the preamble": {head + a + end + set + hole + set, "zero bytes", 52},
	} {
		report, err := checkFiles(t, map[string]string{"in": c.file})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if f := report.Findings; len(f) != 1 || f[0].Offset != c.offset || !strings.Contains(f[0].Message, c.message) {
			t.Errorf("%s: want one finding of %q at %d, got %+v", name, c.message, c.offset, f)
		}
	}
}
