// Package readahead lets workers read what lies ahead of the one reader of a file
// or a pipe, and lets that reader leap over what they have done.
package readahead

import (
	"errors"
	"io"

	"github.com/redisx/redisx/internal/base/durable"
)

// RangeSize is how much a worker takes at once: enough to make handing over cheap,
// and little enough to stay in its core's cache. Only tests change it.
var RangeSize int64 = 512 << 10

// Limits bound the work on a stream.
type Limits struct {
	// Threads counts the reader's own goroutine too.
	Threads int
	// Memory is what the whole process may take, in bytes.
	Memory int64
}

// Stream is an io.Reader for one goroutine. Only the results of Ahead are for others.
type Stream struct {
	Limits
	offset int64
	// landed is where the last leap ended, or 0.
	landed int64

	file io.ReaderAt
	size int64
	tick func(offset int64) error

	pipe io.Reader
	// held has what has been read ahead from the pipe, and ended what came after it.
	held  blocks
	ended error
}

// File returns a stream of the first size bytes of a file. tick is told the offset
// after each read, and may end the reading with an error.
func File(file io.ReaderAt, size int64, limits Limits, tick func(offset int64) error) *Stream {
	return &Stream{Limits: limits, file: file, size: size, tick: tick}
}

// Pipe returns a stream that keeps in memory what is read ahead.
func Pipe(src io.Reader, limits Limits) *Stream { return &Stream{Limits: limits, pipe: src} }

// Piped reports whether reading ahead takes memory.
func (s *Stream) Piped() bool { return s.pipe != nil }

// Near bounds a read by how far it is from where the reading is likely to end, so
// that little is read in vain.
func Near(p []byte, distance int64) []byte {
	return p[:min(int64(len(p)), max(distance, -distance)+LeastRead())]
}

// LeastRead is what Near allows at no distance.
func LeastRead() int64 { return min(4<<10, RangeSize) }

func (s *Stream) Read(p []byte) (n int, err error) {
	p = Near(p, s.offset-s.landed)
	switch {
	case s.file != nil && s.offset == s.size:
		return 0, io.EOF
	case s.file != nil:
		n, err = durable.Section(s.file, s.offset, s.size-s.offset).Read(p)
		if stop := s.tick(s.offset + int64(n)); stop != nil {
			return 0, stop
		}
	case s.offset < s.held.end:
		n, _ = s.held.ReadAt(p, s.offset) // its only error says that there is no more
	case s.ended != nil:
		return 0, s.ended
	default:
		n, err = s.pipe.Read(p)
		s.ended = err
	}
	s.offset += int64(n)
	return n, err
}

// Offset returns the position of the next Read.
func (s *Stream) Offset() int64 { return s.offset }

// CanLeap reports whether all is at hand from an offset on that Ahead has given. It
// is not once a pipe has been read past what was held.
func (s *Stream) CanLeap(offset int64) bool {
	return s.file != nil || s.held.start <= offset && s.offset <= s.held.end
}

// Leap moves on to an offset for which CanLeap holds.
func (s *Stream) Leap(offset int64) { s.offset, s.landed = offset, offset }

// Ahead returns the bytes from one offset, at or after Offset, up to another or
// to the end. It returns nil if there are none. The reader is still at unread, and
// may leap to anywhere after it.
func (s *Stream) Ahead(unread, from, to int64) io.ReaderAt {
	if s.file != nil {
		if from >= s.size {
			return nil
		}
		return io.NewSectionReader(s.file, 0, min(to, s.size))
	}
	if s.held.end < s.offset {
		s.held = blocks{start: s.offset, end: s.offset}
	}
	s.held.forget(unread)
	for s.held.end < to && s.ended == nil {
		block, n := make([]byte, RangeSize), 0
		for idle := 0; n < len(block) && s.ended == nil; {
			var got int
			got, s.ended = s.pipe.Read(block[n:])
			if n, idle = n+got, idle+1; got > 0 {
				idle = 0
			} else if idle > maxEmptyReads {
				s.ended = io.ErrNoProgress
			}
		}
		s.held.list, s.held.end = append(s.held.list, block[:n]), s.held.end+int64(n)
	}
	if from >= s.held.end {
		return nil
	}
	view := s.held
	view.forget(from)
	view.end = min(view.end, to)
	return &view
}

// maxEmptyReads is how often a pipe may return nothing before it counts as stuck.
const maxEmptyReads = 100

// blocks are adjacent bytes. A copy stays valid, as no block is ever changed.
type blocks struct {
	list       [][]byte
	start, end int64
}

// forget lets go of the blocks that end at or before an offset.
func (b *blocks) forget(offset int64) {
	gone := 0
	for ; gone < len(b.list) && b.start+int64(len(b.list[gone])) <= offset; gone++ {
		b.start += int64(len(b.list[gone]))
	}
	if gone > 0 {
		b.list = append([][]byte(nil), b.list[gone:]...)
	}
}

var errForgotten = errors.New("readahead: the bytes have been passed")

func (b *blocks) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < b.start {
		return 0, errForgotten
	}
	if left := max(b.end-offset, 0); int64(len(p)) > left {
		p, err = p[:left], io.EOF
	}
	skip := offset - b.start
	for _, block := range b.list {
		if skip < int64(len(block)) {
			n += copy(p[n:], block[skip:])
		}
		skip = max(skip-int64(len(block)), 0)
	}
	return n, err
}
