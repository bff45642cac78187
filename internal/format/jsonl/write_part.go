package jsonl

import (
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/rdb"
)

// NewPart implements parts.Divisible.
func (w *Writer) NewPart() *parts.Part[rdb.Sink] {
	return writebehind.Part(w.out, func(out *writebehind.Buffer) rdb.Sink {
		// The brackets change all the time, so they get a line of the cache to themselves.
		return parts.Apart(Writer{out: out, closers: make([]byte, 0, len(parts.Padding{}))})
	})
}
