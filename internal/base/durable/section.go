package durable

import (
	"errors"
	"io"
)

// ErrShrank says that a file has lost bytes since it was opened. What was read
// of it may look like a whole log, or a torn one, and is neither.
var ErrShrank = errors.New("the file shrank while it was being read; stop what changes it, or work on a copy")

// Section reads bytes that a file is known to have. Where it no longer has
// them, the error is ErrShrank and not io.EOF.
func Section(f io.ReaderAt, offset, size int64) io.Reader {
	return &section{io.NewSectionReader(f, offset, size), size}
}

type section struct {
	src  io.Reader
	left int64
}

func (s *section) Read(p []byte) (int, error) {
	n, err := s.src.Read(p)
	s.left -= int64(n)
	if s.left > 0 && errors.Is(err, io.EOF) {
		err = ErrShrank
	}
	return n, err
}
