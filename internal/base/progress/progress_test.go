package progress

import (
	"strings"
	"testing"
	"time"
)

func TestLine(t *testing.T) {
	for total, want := range map[int64]string{
		400 << 20: "check [=====               ]  25%  100.0 MB  50.0 MB/s  6s left",
		0:         "check  100.0 MB  50.0 MB/s",
	} {
		if got := line("check", 100<<20, total, 2*time.Second); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOnlyATerminalIsDrawnOn(t *testing.T) {
	for width, drawn := range map[int]bool{0: false, 80: true} {
		var out strings.Builder
		bar := New(&out, "check")
		bar.width, bar.next = width, time.Time{}
		bar.Update(1, 2)
		bar.Clear()
		if strings.Contains(out.String(), "50%") != drawn || strings.HasSuffix(out.String(), eraseLine) != drawn {
			t.Errorf("width %d: wrote %q", width, &out)
		}
	}
}
