package mixed

import (
	"strings"
	"testing"
	"time"
)

func TestClockDoesNotShowInAnOutput(t *testing.T) {
	commands := logText("SET a 1", "XADD s 1700000000000-0 f v", "XGROUP CREATE s g 0", "XGROUP CREATECONSUMER s g idle")
	const baseTime, lastTimestamp = "\xfa\x05ctime\xc0\x64", "\xfa\x05ctime\xc1\x2c\x01"
	base := strings.Replace(dumpText("z"), "\xfe", baseTime+"\xfe", 1)
	const manifest = "file b seq 1 type b\nfile i seq 1 type i\n"
	for name, c := range map[string]struct {
		files tree
		// ctime is the aux field that a dump of the data is to have, if any.
		ctime string
	}{
		"log":            {tree{"in": commands}, ""},
		"timed log":      {tree{"in": "#TS:200\r\n" + commands + "#TS:300\r\n" + logText("DEL a")}, lastTimestamp},
		"base and log":   {tree{"in/x.manifest": manifest, "in/b": base, "in/i": commands}, ""},
		"base by itself": {tree{"in/x.manifest": manifest, "in/b": base, "in/i": ""}, baseTime},
	} {
		for _, shape := range []Shape{ShapeAOF, ShapeMixed, ShapeRDB} {
			d := newDisk(t, c.files)
			for out, year := range map[string]int{"first": 2030, "second": 2040} {
				d.convert(out, ConvertOptions{Shape: shape, LoadOptions: LoadOptions{Now: time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)}}, "in")
			}
			got := d.read("first")
			if got != d.read("second") {
				t.Errorf("%s as %s: %q, and then %q", name, shape, got, d.read("second"))
			}
			if shape != ShapeAOF && (!strings.Contains(got, c.ctime) || strings.Count(got, "ctime") != strings.Count(c.ctime, "ctime")) {
				t.Errorf("%s as %s: %q, want the time %q", name, shape, got, c.ctime)
			}
		}
	}
}
