// Package progress draws one line that shows how far long work has come.
package progress

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
)

const (
	quietStart = 500 * time.Millisecond // short work shows nothing
	redraw     = 100 * time.Millisecond
	barWidth   = 20
	eraseLine  = "\r\x1b[K"
)

// Bar shows bytes done, rate and time left. It draws only on a terminal, and is
// safe for concurrent use.
type Bar struct {
	mu          sync.Mutex
	out         io.Writer
	width       int
	label       string
	start, next time.Time
	done        int64
	drawn       bool
}

// New returns a bar on out, which is standard error. Call Clear before printing.
func New(out io.Writer, label string) *Bar {
	now := time.Now()
	return &Bar{out: out, width: terminal.Width(out), label: terminal.Clean(label), start: now, next: now.Add(quietStart)}
}

// Update reports the bytes done of total, which is 0 if unknown. A count that
// falls starts a new pass.
func (b *Bar) Update(done, total int64) {
	if b.width == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	now := time.Now()
	if done < b.done {
		b.start, b.next = now, now.Add(redraw)
	}
	b.done = done
	if now.Before(b.next) {
		return
	}
	b.next, b.drawn = now.Add(redraw), true
	text := []rune(line(b.label, done, total, now.Sub(b.start)))
	// A line that wraps cannot be erased. So a narrow terminal loses the start of the label.
	fmt.Fprint(b.out, eraseLine, string(text[max(0, len(text)-b.width+1):]))
}

// Clear erases the bar. A later Update draws it again.
func (b *Bar) Clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.drawn {
		fmt.Fprint(b.out, eraseLine)
	}
	b.drawn = false
}

// Stop erases the bar for good, for work whose results may appear on the same
// terminal as they come.
func (b *Bar) Stop() {
	b.Clear()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.out = io.Discard
}

func line(label string, done, total int64, elapsed time.Duration) string {
	rate := float64(done) / elapsed.Seconds()
	amount := fmt.Sprintf("%s  %s/s", units.Size(done), units.Size(int64(rate)))
	if done <= 0 || done > total {
		return label + "  " + amount
	}
	filled := int(done * barWidth / total)
	left := time.Duration(float64(total-done) / rate * float64(time.Second)).Round(time.Second)
	return fmt.Sprintf("%s [%s%s] %3d%%  %s  %v left", label,
		strings.Repeat("=", filled), strings.Repeat(" ", barWidth-filled), done*100/total, amount, left)
}
