package aof

import (
	"errors"
	"io"
)

// lineRoom holds any header, number or annotation.
const lineRoom = 32

var errMiscounted = errors.New("aof: what was written differs from the declared count or size")

// Writer writes a log through a fixed buffer. It allocates nothing after
// NewWriter, however large an argument is.
//
// The first error sticks and makes later calls do nothing. Err and Flush
// return it.
type Writer struct {
	dst     io.Writer
	buf     []byte
	flushed int64
	args    int   // still owed to the open command
	pieces  int64 // bytes still owed to the argument opened by BeginArg
	err     error
}

// NewWriter returns a Writer to dst. Call Flush when done.
func NewWriter(dst io.Writer) *Writer {
	return &Writer{dst: dst, buf: make([]byte, 0, bufferSize)}
}

// Reset forgets all state and writes to dst, with the same buffer.
func (w *Writer) Reset(dst io.Writer) { *w = Writer{dst: dst, buf: w.buf[:0]} }

// Command writes a whole command.
func (w *Writer) Command(args ...[]byte) {
	w.Begin(len(args))
	for _, arg := range args {
		w.Arg(arg)
	}
}

// Begin opens a command of count arguments, its name included.
func (w *Writer) Begin(count int) {
	w.require(w.args == 0 && w.pieces == 0 && count > 0)
	w.args = count
	w.reserve(lineRoom)
	w.buf = AppendBegin(w.buf, count)
}

// Arg writes the next argument.
func (w *Writer) Arg(arg []byte) { writeArg(w, arg) }

// ArgString writes the next argument.
func (w *Writer) ArgString(arg string) { writeArg(w, arg) }

// ArgInt writes a number as the next argument.
func (w *Writer) ArgInt(n int64) {
	w.nextArg()
	w.buf = AppendInt(w.buf, n)
}

// BeginArg opens an argument of size bytes, to be given in pieces to Write.
func (w *Writer) BeginArg(size int64) {
	w.require(size >= 0)
	w.nextArg()
	w.buf = appendHeader(w.buf, '$', size)
	w.pieces = size
	if size == 0 {
		put(w, "\r\n")
	}
}

// Write adds a piece to the argument opened by BeginArg.
func (w *Writer) Write(piece []byte) (int, error) {
	w.require(int64(len(piece)) <= w.pieces)
	put(w, piece)
	w.pieces -= int64(len(piece))
	if w.pieces == 0 && len(piece) > 0 {
		put(w, "\r\n")
	}
	if w.err != nil {
		return 0, w.err
	}
	return len(piece), nil
}

// Timestamp writes a #TS annotation between commands.
func (w *Writer) Timestamp(unixSeconds int64) {
	w.require(w.args == 0 && w.pieces == 0)
	w.reserve(lineRoom)
	w.buf = AppendTimestamp(w.buf, unixSeconds)
}

// TimestampMilli writes a #TS and a #MS annotation between commands.
func (w *Writer) TimestampMilli(unixMilli int64) {
	w.require(w.args == 0 && w.pieces == 0)
	w.reserve(2 * lineRoom)
	w.buf = AppendTimestampMilli(w.buf, unixMilli)
}

// Offset returns the number of bytes written, buffered ones included.
func (w *Writer) Offset() int64 { return w.flushed + int64(len(w.buf)) }

// Err returns the first error.
func (w *Writer) Err() error { return w.err }

// Flush writes out the buffer. It fails if a command is unfinished.
func (w *Writer) Flush() error {
	w.require(w.args == 0 && w.pieces == 0)
	w.drain()
	return w.err
}

func (w *Writer) require(ok bool) {
	if !ok && w.err == nil {
		w.err = errMiscounted
	}
}

func (w *Writer) nextArg() {
	w.require(w.args > 0 && w.pieces == 0)
	w.args--
	w.reserve(lineRoom)
}

func (w *Writer) reserve(n int) {
	if cap(w.buf)-len(w.buf) < n {
		w.drain()
	}
}

func (w *Writer) drain() {
	if w.err == nil && len(w.buf) > 0 {
		var n int
		if n, w.err = w.dst.Write(w.buf); w.err == nil && n < len(w.buf) {
			w.err = io.ErrShortWrite
		}
		w.flushed += int64(n)
	}
	w.buf = w.buf[:0]
}

func writeArg[T string | []byte](w *Writer, arg T) {
	w.nextArg()
	if len(arg)+lineRoom <= cap(w.buf)-len(w.buf) {
		w.buf = AppendArg(w.buf, arg)
		return
	}
	w.buf = appendHeader(w.buf, '$', int64(len(arg)))
	put(w, arg)
	put(w, "\r\n")
}

// put always copies, so that callers' bytes do not escape to the heap.
func put[T string | []byte](w *Writer, text T) {
	for len(text) > 0 && w.err == nil {
		w.reserve(1)
		n := copy(w.buf[len(w.buf):cap(w.buf)], text)
		w.buf, text = w.buf[:len(w.buf)+n], text[n:]
	}
}
