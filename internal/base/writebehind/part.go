package writebehind

import "github.com/redisx/redisx/internal/base/parts"

// The text of a range is usually a few times its size. Where it is far more, the
// range is left to the whole buffer, which writes as it goes.
const (
	usualPartSize = 2 << 20
	maxPartSize   = 4 << 20
)

// Part returns a part whose sink writes to a buffer of its own, which joining adds
// to b. An Eager buffer offers none.
func Part[S any](b *Buffer, sink func(*Buffer) S) *parts.Part[S] {
	if b.Eager {
		return nil
	}
	own := parts.Apart(Buffer{})
	return &parts.Part[S]{Sink: sink(own), Size: usualPartSize, Join: func() error {
		b.writeNow(b.B)
		b.writeNow(own.B)
		b.B, own.B = b.B[:0], own.B[:0]
		return b.err
	}}
}
