package rdb

import (
	"bytes"
	"errors"
	"io"
	"sort"
)

// span is a range of offsets.
type span struct{ start, end int64 }

// input gives random access to a damaged file. Its first I/O error sticks, and
// the file then looks empty.
type input struct {
	src   io.ReaderAt
	size  int64
	ioErr error

	window   []byte
	windowAt int64
}

func (in *input) readAt(p []byte, at int64) int {
	if in.ioErr != nil {
		return 0
	}
	p = p[:max(min(int64(len(p)), in.size-at), 0)]
	if n, err := in.src.ReadAt(p, at); n < len(p) {
		in.ioErr = err
		if errors.Is(err, io.EOF) {
			in.ioErr = io.ErrUnexpectedEOF
		}
		in.size = 0
		return 0
	}
	return len(p)
}

const windowSize = 64 << 10

// view returns up to n bytes, a few thousand at most, valid until the next call.
func (in *input) view(at int64, n int) []byte {
	end := min(at+int64(n), in.size)
	if at < 0 || at >= end {
		return nil
	}
	if at < in.windowAt || end > in.windowAt+int64(len(in.window)) {
		if in.window == nil {
			in.window = make([]byte, windowSize)
		}
		// Looking a little way back is common.
		in.windowAt = max(at-windowSize/16, 0)
		in.window = in.window[:in.readAt(in.window[:windowSize], in.windowAt)]
		if in.ioErr != nil {
			return nil
		}
	}
	return in.window[at-in.windowAt : end-in.windowAt]
}

func (in *input) has(at int64, prefix string) bool { return string(in.view(at, len(prefix))) == prefix }

// minZeroRun is longer than the zeros of any fixed field.
const minZeroRun = 16

func (in *input) findZeroRuns() (runs []span) {
	const step = windowSize / 2
	for at := int64(0); at < in.size; {
		i := bytes.Index(in.view(at, step+minZeroRun), zeros[:minZeroRun])
		if i < 0 {
			at += step
			continue
		}
		run := span{at + int64(i), at + int64(i)}
		for more := true; more; {
			p := in.view(run.end, step)
			rest := bytes.TrimLeft(p, "\x00")
			run.end += int64(len(p) - len(rest))
			more = len(p) > 0 && len(rest) == 0
		}
		runs, at = append(runs, run), run.end
	}
	return runs
}

// zeroRunsFrom returns the runs that end after an offset.
func (s *salvager) zeroRunsFrom(at int64) []span {
	return s.zeroRuns[sort.Search(len(s.zeroRuns), func(i int) bool { return s.zeroRuns[i].end > at }):]
}

// firstZeros returns the start of the first run of zeros that ends after an
// offset, or the size of the file.
func (s *salvager) firstZeros(at int64) int64 {
	if runs := s.zeroRunsFrom(at); len(runs) > 0 {
		return runs[0].start
	}
	return s.size
}

func (s *salvager) holdsZeros(gap *Gap) bool { return s.firstZeros(gap.Start) < gap.End }

// Read continues the record reader's buffer, up to its limit.
func (s *salvager) Read(p []byte) (int, error) {
	at := s.r.base + int64(len(s.r.buf))
	if n := s.readAt(p[:max(min(int64(len(p)), s.r.limit-at), 0)], at); n > 0 {
		return n, nil
	}
	return 0, io.EOF
}

func (s *salvager) resetReaders() {
	for _, r := range []*Reader{&s.r, &s.heads} {
		r.header, r.templates, r.deep = s.report.Header, nil, true
		r.setFormat(r.header.Format)
	}
}

// seek readies the record reader for a record at any offset.
func (s *salvager) seek(at int64, db int) {
	r := &s.r
	if at < r.base || at > r.base+int64(len(r.buf)) {
		r.buf, r.base = r.buf[:0], at
	}
	r.pos, r.err, r.db = int(at-r.base), nil, db
	r.step, r.started, r.lateExpiries, r.memcachedFlags = nil, true, nil, 0
	s.allow(s.size)
}

// allow lets the record reader go as far as an offset.
func (s *salvager) allow(limit int64) {
	r := &s.r
	r.src, r.limit = s, min(limit, s.size)
	r.buf = r.buf[:max(min(int64(len(r.buf)), r.limit-r.base), int64(r.pos))]
}
