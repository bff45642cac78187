// Package spill holds what grows with the number of keys: in memory up to a
// budget, and beyond that in temporary files. No result depends on the budget.
//
// Where no temporary file can be written, as on a full or read-only disk, the data
// stays in memory for as long as it fits. Then the types of this package panic as a
// slab does, with an error that memcheck.Recover takes.
package spill

import (
	"fmt"
	"io"
	"os"
	"runtime"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/slab"
)

// Share returns the budget of one structure under a limit on the whole process.
// A limit of 0 is that of memcheck.
func Share(limit int64) int64 {
	// program is the part of any limit that the code, the runtime and small buffers take.
	const program, least = 24 << 20, 1 << 20
	if limit == 0 {
		limit = memcheck.Limit()
	}
	return max((limit-program)/8, least)
}

// Buffer is bytes that are appended, and then read in any order. The zero Buffer
// is empty, and keeps nothing in memory but its last block.
type Buffer struct {
	// Keep is how many of the first bytes stay in memory.
	Keep int64

	// blocks has the full blocks, and 0 for each that is in the file.
	blocks []slab.Ref
	last   []byte
	held   *holdings
	// unwritable is why the file takes no more.
	unwritable error
}

const blockSize = 128 << 10

// holdings is what the collector cannot free.
type holdings struct {
	heap   slab.Heap
	file   *os.File
	remove func()
}

func (h *holdings) release() {
	if h.heap.Release(); h.file != nil {
		h.remove()
		h.file = nil
	}
}

// Len returns the bytes that have been appended.
func (b *Buffer) Len() int64 { return int64(len(b.blocks))*blockSize + int64(len(b.last)) }

// Append adds p at the end.
func (b *Buffer) Append(p []byte) {
	for len(b.last)+len(p) >= blockSize {
		fits := blockSize - len(b.last)
		b.last, p = append(b.last, p[:fits]...), p[fits:]
		b.blocks, b.last = append(b.blocks, b.store(b.last)), b.last[:0]
	}
	b.last = append(b.last, p...)
}

func (b *Buffer) store(block []byte) slab.Ref {
	defer runtime.KeepAlive(b)
	if b.held == nil {
		b.held = new(holdings)
		runtime.AddCleanup(b, (*holdings).release, b.held)
	}
	offset := int64(len(b.blocks)) * blockSize
	if offset >= b.Keep && b.unwritable == nil {
		if b.unwritable = b.write(block, offset); b.unwritable == nil {
			return 0
		}
	}
	// With this margin, the cause is told before the watcher ends the process.
	const margin = 4 << 20
	if b.unwritable != nil && !memcheck.Fits(margin) {
		panic(fmt.Errorf("%w: %w", memcheck.ErrExhausted, b.unwritable))
	}
	return b.held.heap.Clone(block)
}

func (b *Buffer) write(block []byte, offset int64) (err error) {
	if b.held.file == nil {
		if b.held.file, b.held.remove, err = durable.Scratch(); err != nil {
			return err
		}
	}
	if _, err := b.held.file.WriteAt(block, offset); err != nil {
		return advice.Errorf("%w\nSet TMPDIR to a directory on a disk with more room", err)
	}
	return nil
}

// Read fills p with bytes that were appended. Reads may run at the same time.
func (b *Buffer) Read(p []byte, offset int64) {
	defer runtime.KeepAlive(b)
	for len(p) > 0 {
		index, start := int(offset/blockSize), int(offset%blockSize)
		part := p[:min(len(p), blockSize-start)]
		switch {
		case index == len(b.blocks):
			copy(part, b.last[start:start+len(part)])
		case b.blocks[index] != 0:
			copy(part, b.blocks[index].Bytes(blockSize)[start:])
		default:
			if _, err := b.held.file.ReadAt(part, offset); err != nil {
				panic(fmt.Errorf("%w, and a temporary file cannot be read back: %w", memcheck.ErrExhausted, err))
			}
		}
		p, offset = p[len(part):], offset+int64(len(part))
	}
}

// ReadAt implements io.ReaderAt.
func (b *Buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	defer memcheck.Recover(&err)
	n = int(max(min(int64(len(p)), b.Len()-offset), 0))
	if b.Read(p[:n], offset); n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Write implements io.Writer.
func (b *Buffer) Write(p []byte) (n int, err error) {
	defer memcheck.Recover(&err)
	b.Append(p)
	return len(p), nil
}

// Close empties the buffer, and gives back its memory and its file. The collector
// does that for a buffer that is dropped.
func (b *Buffer) Close() {
	if b.held != nil {
		b.held.release()
	}
	b.blocks, b.last, b.unwritable = nil, nil, nil
}
