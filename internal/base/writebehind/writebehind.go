// Package writebehind buffers output that is built by appending, and writes one
// buffer on another core while the next is being filled.
package writebehind

import (
	"io"

	"github.com/redisx/redisx/internal/base/parts"
)

const size = 256 << 10

// Buffer collects output in B. Append to B, call Spill often, and end with
// Flush. Its first error sticks.
type Buffer struct {
	B []byte
	// Eager makes every Spill write, for a person who is waiting for the first result.
	Eager bool
	// Inline makes Spill write on the caller's own core.
	Inline bool

	dst     io.Writer // nil in a part
	spare   []byte
	writing bool
	done    chan error
	err     error
}

// New returns a buffer in front of dst.
func New(dst io.Writer) *Buffer { return &Buffer{dst: dst, done: make(chan error, 1)} }

// Spill starts writing B if it is full.
func (b *Buffer) Spill() error {
	if len(b.B) >= size || b.Eager && len(b.B) > 0 {
		b.swap()
	}
	return b.err
}

func (b *Buffer) writeNow(p []byte) {
	if b.wait(); b.err == nil && len(p) > 0 {
		_, b.err = b.dst.Write(p)
	}
}

func (b *Buffer) swap() {
	switch {
	case b.dst == nil && len(b.B) > maxPartSize:
		b.err = parts.ErrDeclined
		return
	case b.dst == nil:
		return
	case b.Inline:
		b.writeNow(b.B)
		b.B = b.B[:0]
		return
	}
	b.wait()
	full := b.B
	b.B, b.spare = b.spare[:0], full
	b.writing = b.err == nil && len(full) > 0
	if b.writing {
		go func() {
			_, err := b.dst.Write(full)
			b.done <- err
		}()
	}
}

func (b *Buffer) wait() {
	if b.writing {
		b.writing, b.err = false, <-b.done
	}
}

// Write adds p, and never holds more than a buffer of it.
func (b *Buffer) Write(p []byte) (int, error) {
	for at := 0; at < len(p); at += size {
		b.B = append(b.B, p[at:min(at+size, len(p))]...)
		if err := b.Spill(); err != nil {
			return at, err
		}
	}
	return len(p), b.err
}

// Flush writes all that is left, and waits for it.
func (b *Buffer) Flush() error {
	b.swap()
	b.wait()
	return b.err
}
