package upstream

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// ErrCutOff says that a snapshot has not arrived whole.
var ErrCutOff = errors.New("the server closed the connection before the end of the snapshot")

// sizedDump is a snapshot that the server has saved to its disk first.
type sizedDump struct {
	in   io.Reader
	left int64
}

func (d *sizedDump) Read(p []byte) (int, error) {
	if d.left == 0 {
		return 0, io.EOF
	}
	n, err := d.in.Read(p[:min(int64(len(p)), d.left)])
	if d.left -= int64(n); errors.Is(err, io.EOF) {
		err = ErrCutOff
	}
	return n, err
}

// markedDump is a snapshot that comes as it is made, and ends at a random mark.
type markedDump struct {
	in   *bufio.Reader
	mark []byte
	// clear counts the buffered bytes that are known to precede the mark.
	clear int
	ended bool
}

func (d *markedDump) Read(p []byte) (int, error) {
	if d.clear == 0 && !d.ended {
		if _, err := d.in.Peek(len(d.mark)); errors.Is(err, io.EOF) {
			return 0, ErrCutOff
		} else if err != nil {
			return 0, err
		}
		buffered, _ := d.in.Peek(d.in.Buffered())
		if d.clear = bytes.Index(buffered, d.mark); d.clear < 0 {
			d.clear = len(buffered) - len(d.mark) + 1
		} else if d.ended = d.clear == 0; d.ended {
			_, _ = d.in.Discard(len(d.mark)) // it is buffered
		}
	}
	if d.ended {
		return 0, io.EOF
	}
	n, err := d.in.Read(p[:min(len(p), d.clear)])
	d.clear -= n
	return n, err
}
