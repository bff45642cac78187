// Package spool keeps a stream of bytes on disk between one writer, who never waits,
// and readers who may be far behind. It is cut into files, so that what has been
// used can be deleted.
package spool

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const (
	segmentSize = 16 << 20
	suffix      = ".spool"
)

// Spool is a directory of files, each named after the offset of its first byte.
type Spool struct {
	dir string
	// file is the last segment, and belongs to the writer.
	file *os.File

	mutex   sync.Mutex
	changed sync.Cond
	starts  []int64
	// Readers get the bytes up to published, and then ended if that is set.
	written, published int64
	ended              error
}

// Open continues the spool in dir, or starts one at an offset. Nothing is published yet.
func Open(dir string, start int64) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	s := &Spool{dir: dir}
	s.changed.L = &s.mutex
	for _, file := range files {
		offset, err := strconv.ParseInt(strings.TrimSuffix(file.Name(), suffix), 10, 64)
		if err == nil {
			s.starts = append(s.starts, offset)
		}
	}
	if len(s.starts) == 0 {
		s.starts = []int64{start}
	}
	slices.Sort(s.starts)
	s.published = s.starts[0]
	return s, s.openLast()
}

func (s *Spool) path(start int64) string {
	return filepath.Join(s.dir, fmt.Sprintf("%020d%s", start, suffix))
}

func (s *Spool) last() int64 { return s.starts[len(s.starts)-1] }

func (s *Spool) openLast() (err error) {
	if s.file != nil {
		if err := s.file.Close(); err != nil {
			return err
		}
	}
	s.file, err = os.OpenFile(s.path(s.last()), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	size, err := s.file.Seek(0, io.SeekEnd)
	s.written = s.last() + size
	return err
}

// Write appends. Readers see the bytes once they are published.
func (s *Spool) Write(p []byte) (int, error) {
	if err := s.startSegmentIfFull(); err != nil {
		return 0, err
	}
	n, err := s.file.Write(p)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.written += int64(n)
	return n, err
}

func (s *Spool) startSegmentIfFull() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.written-s.last() < segmentSize {
		return nil
	}
	s.starts = append(s.starts, s.written)
	return s.openLast()
}

// Truncate takes back what was written from an offset on. No reader may have got it.
func (s *Spool) Truncate(offset int64) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_ = s.file.Close() // an error in writing has shown already
	s.file, s.published = nil, min(s.published, offset)
	for len(s.starts) > 1 && s.last() > offset {
		if err := os.Remove(s.path(s.last())); err != nil {
			return err
		}
		s.starts = s.starts[:len(s.starts)-1]
	}
	if err := os.Truncate(s.path(s.last()), offset-s.last()); err != nil {
		return err
	}
	return s.openLast()
}

// Publish lets readers go up to an offset.
func (s *Spool) Publish(offset int64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.published = offset
	s.changed.Broadcast()
}

// End gives readers an error, such as io.EOF, after the published bytes. The first one holds.
func (s *Spool) End(err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.ended == nil {
		s.ended = err
	}
	s.changed.Broadcast()
}

// Bounds returns the offsets between which the spool has bytes.
func (s *Spool) Bounds() (first, written int64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.starts[0], s.written
}

// Trim deletes the files that end at or before an offset.
func (s *Spool) Trim(offset int64) error {
	s.mutex.Lock()
	used := 0
	for used+1 < len(s.starts) && s.starts[used+1] <= offset {
		used++
	}
	unneeded := s.starts[:used]
	s.starts = s.starts[used:]
	s.mutex.Unlock()
	for _, start := range unneeded {
		if err := os.Remove(s.path(start)); err != nil {
			return err
		}
	}
	return nil
}

// Close is for after the last write.
func (s *Spool) Close() {
	s.End(os.ErrClosed)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_ = s.file.Close() // an error in writing has shown already
}

// Reader reads a spool from some offset on, and waits for bytes that are not yet published.
type Reader struct {
	spool  *Spool
	offset int64
	// file is the segment that begins at start.
	file  *os.File
	start int64
}

// NewReader returns a reader, which must be closed.
func (s *Spool) NewReader(offset int64) *Reader { return &Reader{spool: s, offset: offset} }

// await returns the segment that has an offset, and how far it may be read.
func (s *Spool) await(offset int64) (start, end int64, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for offset >= s.published && s.ended == nil {
		s.changed.Wait()
	}
	next, _ := slices.BinarySearch(s.starts, offset+1)
	switch {
	case offset >= s.published:
		return 0, 0, s.ended
	case next == 0:
		return 0, 0, fmt.Errorf("%s no longer has offset %d", s.dir, offset)
	case next < len(s.starts):
		return s.starts[next-1], min(s.published, s.starts[next]), nil
	}
	return s.last(), s.published, nil
}

func (r *Reader) Read(p []byte) (int, error) {
	start, end, err := r.spool.await(r.offset)
	if err != nil {
		return 0, err
	}
	if r.file == nil || r.start != start {
		r.Close()
		if r.file, err = os.Open(r.spool.path(start)); err != nil {
			return 0, err
		}
		r.start = start
	}
	n, err := r.file.ReadAt(p[:min(int64(len(p)), end-r.offset)], r.offset-start)
	r.offset += int64(n)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s has been cut short", r.file.Name())
	}
	return n, err
}

// Close releases the reader's file.
func (r *Reader) Close() {
	if r.file != nil {
		r.file.Close()
		r.file = nil
	}
}
