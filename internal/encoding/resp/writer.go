// Package resp builds the replies of a server, in RESP2 or RESP3.
package resp

import (
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

// Writer gathers replies. The zero Writer speaks RESP2, in which the richer
// types fall back as they do in Redis.
type Writer struct {
	Buf   []byte
	RESP3 bool
	// Limit, unless 0, bounds Buf against strings: one that would pass it is
	// left empty, and Overflowed is set.
	Limit      int
	Overflowed bool
}

func (w *Writer) header(kind byte, n int64) {
	if uint64(n) < 10 {
		w.Buf = append(w.Buf, kind, '0'+byte(n), '\r', '\n')
		return
	}
	w.Buf = append(strconv.AppendInt(append(w.Buf, kind), n, 10), '\r', '\n')
}

// line keeps text on one line, since it may quote a client's bytes.
func (w *Writer) line(kind byte, text string) {
	w.Buf = append(w.Buf, kind)
	for i := range len(text) {
		c := text[i]
		if c == '\r' || c == '\n' {
			c = ' '
		}
		w.Buf = append(w.Buf, c)
	}
	w.Buf = append(w.Buf, '\r', '\n')
}

func (w *Writer) either(resp2, resp3 string) {
	if w.RESP3 {
		resp2 = resp3
	}
	w.Buf = append(w.Buf, resp2...)
}

// OK writes the status OK.
func (w *Writer) OK() { w.Buf = append(w.Buf, "+OK\r\n"...) }

// Status writes a simple string.
func (w *Writer) Status(text string) { w.line('+', text) }

// Error writes an error, whose text starts with its code: "ERR no such key".
func (w *Writer) Error(text string) { w.line('-', text) }

// Int writes an integer.
func (w *Writer) Int(n int) { w.header(':', int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) { w.header(':', n) }

// Flag writes the integer 1 or 0, in either protocol.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a boolean.
func (w *Writer) Bool(b bool) {
	if b {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

// Bulk writes a binary string.
func (w *Writer) Bulk(b []byte) {
	if w.Limit != 0 && len(w.Buf)+len(b) > w.Limit {
		w.Overflowed, b = true, nil
	}
	w.header('$', int64(len(b)))
	w.Buf = slices.Grow(w.Buf, len(b)+2) // or the line's end could make a large buffer grow again
	w.Buf = append(append(w.Buf, b...), '\r', '\n')
}

// BulkString writes a binary string.
func (w *Writer) BulkString(s string) {
	w.header('$', int64(len(s)))
	w.Buf = append(append(w.Buf, s...), '\r', '\n')
}

// BulkInt writes an integer as a binary string.
func (w *Writer) BulkInt(n int64) {
	var text [numtext.MaxIntLen]byte
	w.Bulk(strconv.AppendInt(text[:0], n, 10))
}

// Double writes a floating-point number.
func (w *Writer) Double(f float64) {
	var text [numtext.MaxFloatLen]byte
	w.DoubleText(numtext.AppendFloat(text[:0], f))
}

// DoubleText writes a floating-point number that the caller has formatted.
func (w *Writer) DoubleText(text []byte) {
	if w.RESP3 {
		w.Buf = append(append(append(w.Buf, ','), text...), '\r', '\n')
	} else {
		w.Bulk(text)
	}
}

// BigNumber writes an integer of any size, given in decimal.
func (w *Writer) BigNumber(digits string) {
	if w.RESP3 {
		w.line('(', digits)
	} else {
		w.BulkString(digits)
	}
}

// Verbatim writes text for people, in a format of three letters such as "txt".
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	w.header('=', int64(len(format)+1+len(text)))
	w.Buf = append(append(append(append(w.Buf, format...), ':'), text...), '\r', '\n')
}

// Null writes a missing string.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes a missing array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Array opens an array of n items.
func (w *Writer) Array(n int) { w.header('*', int64(n)) }

// Map opens a map of n pairs.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.header('%', int64(n))
	} else {
		w.Array(2 * n)
	}
}

// Set opens a set of n items.
func (w *Writer) Set(n int) { w.aggregate('~', n) }

// Push opens an out-of-band message of n items.
func (w *Writer) Push(n int) { w.aggregate('>', n) }

func (w *Writer) aggregate(kind byte, n int) {
	if !w.RESP3 {
		kind = '*'
	}
	w.header(kind, int64(n))
}

// Mark is a place in the buffer, for an aggregate whose length is known only
// after its items are written.
type Mark int

// Mark returns the current end of the buffer.
func (w *Writer) Mark() Mark { return Mark(len(w.Buf)) }

// Rewind drops what was written after m.
func (w *Writer) Rewind(m Mark) { w.Buf = w.Buf[:m] }

// ArrayAt turns what was written after m into an array of n items.
func (w *Writer) ArrayAt(m Mark, n int) { w.insert(m, n, (*Writer).Array) }

// MapAt turns what was written after m into a map of n pairs.
func (w *Writer) MapAt(m Mark, n int) { w.insert(m, n, (*Writer).Map) }

// SetAt turns what was written after m into a set of n items.
func (w *Writer) SetAt(m Mark, n int) { w.insert(m, n, (*Writer).Set) }

func (w *Writer) insert(m Mark, n int, open func(*Writer, int)) {
	end := len(w.Buf)
	open(w, n)
	var header [numtext.MaxIntLen + 3]byte
	size := copy(header[:], w.Buf[end:])
	w.Buf = slices.Insert(w.Buf[:end], int(m), header[:size]...)
}
