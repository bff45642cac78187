package aof

import (
	"errors"
	"io"
)

// This file is the Reader's slow path. Positions count from the start of the
// command, because the buffer slides.

// bufferCommand reads until the buffer holds a whole command or the start of an
// annotation, or says why it cannot.
func (r *Reader) bufferCommand() error {
	if !r.fill(1) {
		switch {
		case !errors.Is(r.srcErr, io.EOF):
			return r.srcErr
		case r.multiAt >= 0:
			return r.damage(r.multiAt, ErrTruncated, "the file ends inside a transaction: MULTI has no EXEC")
		}
		return io.EOF
	}
	if r.buf[r.pos] == '#' {
		return nil
	}
	lines, err := r.frame()
	if err != nil {
		r.lines += lines
	}
	return err
}

func (r *Reader) frame() (lines int64, err error) {
	count, pos, err := r.header(0, '*', "'*' to start a command")
	if err != nil {
		return 0, err
	}
	if count == 0 {
		return 1, r.damage(r.Offset(), ErrCorrupt, "command has no name")
	}
	if count > MaxArgs {
		return 1, r.damage(r.Offset(), ErrCorrupt, "command of %d arguments is past the limit of %d", count, MaxArgs)
	}
	for lines = 1; count > 0; count-- {
		at := r.Offset() + int64(pos)
		var size int64
		if size, pos, err = r.header(pos, '$', "'$' to start an argument"); err != nil {
			return lines, err
		}
		lines++
		if left := r.opts.Size - r.Offset() - int64(pos); r.opts.Size > 0 && size > left {
			return lines, r.damage(at, ErrTruncated, "the file ends inside an argument: %d bytes declared, %d left", size, left)
		}
		if size > MaxArgSize || int64(pos)+size > MaxCommandSize {
			return lines, r.damage(at, ErrCorrupt, "argument of %d bytes is past the limits of 2 GiB for one and 4 GiB for a command", size)
		}
		if !r.fill(pos + int(size)) {
			return lines, r.ended(at, "an argument")
		}
		if pos, err = r.lineEnd(pos + int(size)); err != nil {
			return lines, err
		}
		lines++
	}
	return lines, nil
}

func (r *Reader) header(start int, marker byte, want string) (n int64, next int, err error) {
	for pos := start; ; pos++ {
		if !r.fill(pos + 1) {
			return 0, 0, r.ended(r.Offset()+int64(start), "a command")
		}
		switch b := r.buf[r.pos+pos]; {
		case pos == start:
			if b != marker {
				return 0, 0, r.unexpected(pos, want)
			}
		case b-'0' <= 9:
			if pos-start > maxDigits {
				return 0, 0, r.damage(r.Offset()+int64(start), ErrCorrupt, "length has more than %d digits", maxDigits)
			}
			n = n*10 + int64(b-'0')
		case pos == start+1:
			return 0, 0, r.unexpected(pos, "a length")
		default:
			next, err = r.lineEnd(pos)
			return n, next, err
		}
	}
}

func (r *Reader) lineEnd(pos int) (next int, err error) {
	for i, want := range []byte("\r\n") {
		if !r.fill(pos + i + 1) {
			return 0, r.ended(r.Offset()+int64(pos), "a command")
		}
		if r.buf[r.pos+pos+i] != want {
			return 0, r.unexpected(pos+i, "a CRLF line end")
		}
	}
	return pos + 2, nil
}

func (r *Reader) unexpected(pos int, want string) error {
	at := r.Offset() + int64(pos)
	switch r.buf[r.pos+pos] {
	case 0:
		return r.damage(at, ErrCorrupt, "expected %s, found zero bytes", want)
	case '\n':
		return r.damage(at, ErrCorrupt, "expected %s, found a bare LF", want)
	}
	return r.damage(at, ErrCorrupt, "expected %s, found %+.12q", want, r.buf[r.pos+pos:])
}

// ended explains why fill failed.
func (r *Reader) ended(offset int64, inside string) error {
	if !errors.Is(r.srcErr, io.EOF) {
		return r.srcErr
	}
	return r.damage(offset, ErrTruncated, "the file ends inside %s", inside)
}
