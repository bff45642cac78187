package rdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/encoding/crc64"
	"github.com/redisx/redisx/internal/encoding/lzf"
)

const (
	// bufferSize is large enough to make reads cheap, and small enough to stay
	// in the processor's cache between the read, the parse and the checksum.
	bufferSize      = 256 << 10
	firstBufferSize = 4 << 10
	// keptBehind is how many used bytes stay at hand, to describe a fault by.
	keptBehind = 64
	// maxString is eight times what a server accepts by default.
	maxString = 4 << 30
	// maxCount is beyond any real collection, and safe to add to.
	maxCount = 1 << 56
	// maxEmptyReads is how often a source may return nothing before it counts
	// as stuck.
	maxEmptyReads = 100
)

// source parses lengths and strings in place. Its first error sticks, and every
// method then returns zeros, so callers check once per record or element.
//
// The slices that it returns stay valid until the next call of recycle: unread
// bytes move to another buffer, never within one.
type source struct {
	src  io.Reader // nil if buf is the whole input
	buf  []byte
	pos  int
	base int64  // the offset of buf[0]
	crc  uint64 // of the bytes before buf[0]
	err  error
	// failedAt is how far the parse had come when err was set.
	failedAt int64

	// taken is the size of the last field that take gave, and takenEnd its end.
	taken, takenEnd int64

	// While holding, the bytes from offset held on stay in buf.
	holding bool
	held    int64

	spare     []byte
	spareBusy bool
	scratch   []byte // decompressed strings and the text of integers

	// verify has passString check what it does not decode.
	verify bool
	// limit is the offset at which the input ends, or 0 if that is unknown.
	limit int64
	// maxGrowth, unless it is 0, bounds each buffer that is made.
	maxGrowth int
	// inflated counts the LZF strings that have proved sound.
	inflated int
}

func (s *source) offset() int64 { return s.base + int64(s.pos) }

func (s *source) recycle() { s.spareBusy, s.scratch = false, s.scratch[:0] }

func (s *source) fail(class error, at int64, format string, args ...any) {
	if s.err == nil {
		s.abort(&FormatError{Offset: at, Err: &classified{class, format, args}})
	}
}

func (s *source) corrupt(at int64, format string, args ...any) {
	s.fail(ErrCorrupt, at, format, args...)
}

// abort uses up the buffer, so that the fast paths need not look at err.
func (s *source) abort(err error) { s.err, s.failedAt, s.pos = err, s.offset(), len(s.buf) }

// hold keeps the bytes from here on, and returns the offset.
func (s *source) hold() int64 {
	if !s.holding {
		s.holding, s.held = true, s.offset()
	}
	return s.offset()
}

func (s *source) heldSince(start int64) []byte { return s.buf[start-s.base : s.pos] }

// rewind goes back to a held offset, and forgets damage found since: reading on
// will find it again. It does not forget an I/O error.
func (s *source) rewind(offset int64) {
	if s.err == nil || asFormatError(s.err) != nil {
		s.err, s.pos = nil, int(offset-s.base)
	}
}

func asFormatError(err error) *FormatError {
	found, _ := errors.AsType[*FormatError](err)
	return found
}

// fill reads until n bytes are unread, and reports whether there are as many.
func (s *source) fill(n int) bool {
	for idle := 0; len(s.buf)-s.pos < n; idle++ {
		if s.src == nil || s.err != nil || s.limit > 0 && s.offset()+int64(n) > s.limit {
			return false
		}
		if len(s.buf) == cap(s.buf) && !s.relocate(n) {
			return false
		}
		got, err := s.src.Read(s.buf[len(s.buf):cap(s.buf)])
		s.buf = s.buf[:len(s.buf)+got]
		switch {
		case got > 0 && err == nil:
			idle = 0
		case errors.Is(err, io.EOF):
			s.src = nil
		case err != nil:
			// The error waits until the bytes before it are used.
			if s.src = (failedReader{err}); got == 0 {
				s.abort(err)
			}
		case idle > maxEmptyReads:
			s.abort(io.ErrNoProgress)
		}
	}
	return true
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }

// relocate makes room to read into. A buffer at most doubles, so its size
// follows the bytes that arrive, not the length that they claim.
func (s *source) relocate(n int) bool {
	keep := s.pos
	if s.holding {
		keep = int(s.held - s.base)
	}
	keep = max(keep-keptBehind, 0)
	live := s.buf[keep:]
	size := max(min(max(firstBufferSize, 8*cap(s.buf)), bufferSize), 2*len(live))
	if n > size/4 {
		size = min(size, s.pos-keep+n+bufferSize)
	}
	next := s.spare
	if s.spareBusy || cap(next) < size || cap(next) > 64*size {
		if next = nil; !s.grow(&next, size) {
			return false
		}
	}
	s.crc = crc64.Update(s.crc, s.buf[:keep])
	s.spare, s.spareBusy = s.buf, true
	s.buf, s.pos, s.base = append(next[:0], live...), s.pos-keep, s.base+int64(keep)
	return true
}

// grow makes room for n more bytes, unless the system has none to give.
func (s *source) grow(buf *[]byte, n int) bool {
	if s.maxGrowth > 0 && n > s.maxGrowth {
		s.abort(errRangeEnds)
		return false
	}
	grown, err := memcheck.Grow(*buf, n)
	if *buf = grown; err != nil && s.err == nil {
		s.abort(fmt.Errorf("offset %d: %w", s.offset(), err))
	}
	return err == nil
}

func (s *source) truncated(at int64, n uint64) {
	s.fail(ErrTruncated, at, "unexpected end of data: the input stops within a field of %d bytes", n)
}

// take returns the next n bytes of a field that starts at offset at, or nil.
func (s *source) take(at int64, n int) []byte {
	if len(s.buf)-s.pos < n && !s.fill(n) {
		s.truncated(at, uint64(n))
		return nil
	}
	s.pos += n
	s.taken, s.takenEnd = int64(n), s.offset()
	return s.buf[s.pos-n : s.pos]
}

var zeros [16]byte

// fixed is take for a field of at most 16 bytes. It gives zeros on failure.
func (s *source) fixed(n int) []byte {
	if p := s.take(s.offset(), n); p != nil {
		return p
	}
	return zeros[:n]
}

func (s *source) byte() byte {
	if s.pos < len(s.buf) {
		s.pos++
		return s.buf[s.pos-1]
	}
	return s.fixed(1)[0]
}

// startsWith reports whether prefix comes next. It reads no further than the
// first difference, as a live input may have nothing more to give.
func (s *source) startsWith(prefix string) bool {
	for i := range len(prefix) {
		if len(s.buf)-s.pos <= i && !s.fill(i+1) || s.buf[s.pos+i] != prefix[i] {
			return false
		}
	}
	return true
}

func (s *source) int64() int64 { return int64(binary.LittleEndian.Uint64(s.fixed(8))) }

func (s *source) discard(n int) { s.pass(s.offset(), n) }

// pass skips n bytes without keeping them, unless they are held. It may
// invalidate slices returned earlier.
func (s *source) pass(at int64, n int) {
	for left := n; ; s.spareBusy = false {
		step := min(left, len(s.buf)-s.pos)
		s.pos, left = s.pos+step, left-step
		if left == 0 {
			return
		}
		if s.limit > 0 && s.offset()+int64(left) > s.limit || !s.fill(1) {
			s.truncated(at, uint64(n))
			return
		}
	}
}

func (s *source) length() uint64 {
	first := s.byte()
	if first < length14 {
		return uint64(first)
	}
	return s.longLength(first)
}

func (s *source) longLength(first byte) uint64 {
	switch {
	case first < length32:
		return uint64(first&^length14)<<8 | uint64(s.byte())
	case first == length32:
		return uint64(binary.BigEndian.Uint32(s.fixed(4)))
	case first == length64:
		return binary.BigEndian.Uint64(s.fixed(8))
	}
	s.corrupt(s.offset()-1, "byte 0x%02x does not start a length", first)
	return 0
}

// bounded reads a length that cannot soundly exceed limit.
func (s *source) bounded(what string, limit uint64) uint64 {
	at := s.offset()
	n := s.length()
	if n > limit {
		s.corrupt(at, "%s %d is beyond the limit of %d", what, n, limit)
		return 0
	}
	return n
}

func (s *source) count() uint64 { return s.bounded("count", maxCount) }

func (s *source) size() int { return int(s.bounded("string length", maxString)) }

// string reads a string in any of its forms.
func (s *source) string() []byte {
	if rest := s.buf[s.pos:]; len(rest) > length14 && rest[0] < length14 {
		end := 1 + int(rest[0])
		s.pos += end
		return rest[1:end]
	}
	return s.readString(true)
}

// passString skips a string. It may invalidate slices returned earlier.
func (s *source) passString() {
	if rest := s.buf[s.pos:]; len(rest) > length14 && rest[0] < length14 {
		s.pos += 1 + int(rest[0])
		return
	}
	s.readString(false)
}

func (s *source) readString(decode bool) []byte {
	at, first := s.offset(), s.byte()
	var n int64
	switch first {
	case stringInt8:
		n = int64(int8(s.byte()))
	case stringInt16:
		n = int64(int16(binary.LittleEndian.Uint16(s.fixed(2))))
	case stringInt32:
		n = int64(int32(binary.LittleEndian.Uint32(s.fixed(4))))
	case stringLZF:
		return s.readCompressed(at, decode)
	default:
		return s.readPlain(at, first, decode)
	}
	if !decode {
		return nil
	}
	return s.intText(n)
}

func (s *source) intText(n int64) []byte {
	start := len(s.scratch)
	s.scratch = strconv.AppendInt(s.scratch, n, 10)
	return s.scratch[start:]
}

func (s *source) readPlain(at int64, first byte, decode bool) []byte {
	n := uint64(first)
	if first >= length14 {
		n = s.longLength(first)
	}
	switch {
	case n > maxString:
		s.corrupt(at, "string length %d is beyond the limit of %d", n, uint64(maxString))
	case decode:
		return s.take(at, int(n))
	default:
		s.pass(at, int(n))
	}
	return nil
}

func (s *source) readCompressed(at int64, decode bool) []byte {
	stored := s.size()
	size := s.size()
	if size == 0 || size > stored*lzf.MaxRatio || stored > 2*size {
		s.corrupt(at, "%d bytes of LZF data cannot hold a string of %d", stored, size)
		return nil
	}
	if !decode && !s.verify {
		s.pass(at, stored)
		return nil
	}
	stream := s.take(at, stored)
	// A large claim is proved before any memory is set aside for it.
	ok := decode && size <= bufferSize || lzf.Valid(stream, size)
	start := len(s.scratch)
	if ok && decode {
		if !s.grow(&s.scratch, size+lzf.Slack) {
			return nil
		}
		s.scratch = s.scratch[:start+size]
		ok = lzf.Decompress(s.scratch[start:], stream)
	}
	if !ok {
		s.corrupt(at, "LZF data does not decompress to its declared %d bytes", size)
		return nil
	}
	s.inflated++
	return s.scratch[start:]
}

func (s *source) rawID() StreamID { return decodeID(s.fixed(idSize)) }

func (s *source) id() StreamID {
	ms := s.length()
	return StreamID{ms, s.length()}
}
