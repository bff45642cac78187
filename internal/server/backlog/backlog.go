// Package backlog keeps the latest bytes of a replication stream, so that a
// replica whose link broke can be sent what it missed.
package backlog

// Backlog is a ring that grows up to its size. The zero Backlog is not active.
type Backlog struct {
	active bool
	size   int
	ring   []byte
	// oldest is the index of the first byte, once the ring is full.
	oldest int
	end    int64
}

// Start begins a stream of which the bytes up to an offset are not kept.
func (b *Backlog) Start(offset int64) { *b = Backlog{active: true, size: b.size, end: offset} }

// Stop forgets the stream.
func (b *Backlog) Stop() { *b = Backlog{size: b.size, end: b.end} }

// Active reports whether there is a stream.
func (b *Backlog) Active() bool { return b.active }

// End returns the number of bytes in the whole stream.
func (b *Backlog) End() int64 { return b.end }

// Len returns the number of bytes kept.
func (b *Backlog) Len() int { return len(b.ring) }

// Resize sets how many bytes are kept.
func (b *Backlog) Resize(size int) {
	if size != b.size {
		kept := b.Since(nil, b.end-int64(min(size, len(b.ring))))
		b.size, b.ring, b.oldest = size, kept, 0
	}
}

// Append adds to the stream.
func (b *Backlog) Append(p []byte) {
	b.end += int64(len(p))
	p = p[max(len(p)-b.size, 0):]
	room := min(b.size-len(b.ring), len(p))
	b.ring, p = append(b.ring, p[:room]...), p[room:]
	for len(p) > 0 {
		n := copy(b.ring[b.oldest:], p)
		p, b.oldest = p[n:], b.oldest+n
		if b.oldest == b.size {
			b.oldest = 0
		}
	}
}

// Has reports whether all of the stream after an offset is kept.
func (b *Backlog) Has(offset int64) bool {
	return b.active && offset <= b.end && offset >= b.end-int64(len(b.ring))
}

// Since appends the stream after an offset to dst. All of that must be kept.
func (b *Backlog) Since(dst []byte, offset int64) []byte {
	n := int(b.end - offset)
	if n <= b.oldest {
		return append(dst, b.ring[b.oldest-n:b.oldest]...)
	}
	return append(append(dst, b.ring[len(b.ring)-(n-b.oldest):]...), b.ring[:b.oldest]...)
}
