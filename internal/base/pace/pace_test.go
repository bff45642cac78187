package pace

import (
	"testing"
	"time"
)

func TestPacerSpreadsWork(t *testing.T) {
	p := Pacer{PerSecond: 100}
	for i, c := range []struct{ atMs, waitMs int64 }{{0, 0}, {0, 500}, {700, 300}, {9000, 0}, {9000, 500}} {
		if wait := p.reserve(50, time.UnixMilli(c.atMs)); wait.Milliseconds() != c.waitMs {
			t.Errorf("step %d waits %v, want %d ms", i, wait, c.waitMs)
		}
	}
}
