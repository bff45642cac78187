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
	return Exactly(io.NewSectionReader(f, offset, size), size, ErrShrank)
}

// Exactly reads size bytes of src. If src ends before that, the error is short.
func Exactly(src io.Reader, size int64, short error) io.Reader {
	return &exactReader{io.LimitedReader{R: src, N: size}, short}
}

type exactReader struct {
	src   io.LimitedReader
	short error
}

func (r *exactReader) Read(p []byte) (int, error) {
	n, err := r.src.Read(p)
	if r.src.N > 0 && errors.Is(err, io.EOF) {
		err = r.short
	}
	return n, err
}
