package progress

import "io"

// Stop erases the bar for good, for work whose results may appear on the same
// terminal as they come.
func (b *Bar) Stop() {
	b.Clear()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.out = io.Discard
}
