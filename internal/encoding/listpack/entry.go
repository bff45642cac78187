// Package listpack reads, checks, builds and edits Redis's compact sequence of
// strings and integers:
//
//	total bytes (uint32 LE) | count (uint16 LE) | entry ... | 0xFF
//
// An entry is an encoding, its data, and the size of those two written so that
// it reads backwards. The encodings are:
//
//	0xxxxxxx           7-bit unsigned integer
//	10xxxxxx           string of up to 63 bytes
//	110xxxxx + 1 byte  13-bit signed integer
//	1110xxxx + 1 byte  string of up to 4095 bytes
//	0xF0 + 4 bytes     string
//	0xF1 to 0xF4       16, 24, 32 and 64-bit signed integer
//
// Positions are byte offsets. Everything but Validate trusts its input.
package listpack

import (
	"bytes"
	"encoding/binary"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
)

const (
	// First is the position of the first entry.
	First = 6
	// EmptySize is the size of a listpack with no entries.
	EmptySize = First + 1

	terminator   = 0xFF
	unknownCount = 0xFFFF
)

// Entry is a string, whose Bytes point into the listpack, or an integer. It has
// no flag for which, because at four words the compiler keeps it in registers.
type Entry struct {
	Bytes []byte
	Int   int64
}

// IsInt reports whether the entry is an integer.
func (e Entry) IsInt() bool { return e.Bytes == nil }

// Of returns the entry that Redis would store for text.
func Of(text []byte) Entry {
	if len(text) == 0 {
		return Entry{Bytes: []byte{}}
	}
	if text[0] <= '9' {
		if n, ok := numtext.ParseInt(text); ok {
			return OfInt(n)
		}
	}
	return Entry{Bytes: text}
}

// OfInt returns an integer entry.
func OfInt(n int64) Entry { return Entry{Int: n} }

// Scratch holds the text of an integer entry.
type Scratch [numtext.MaxIntLen]byte

// Text returns the entry as a client sees it.
func (e Entry) Text(scratch *Scratch) []byte {
	if e.IsInt() {
		return strconv.AppendInt(scratch[:0], e.Int, 10)
	}
	return e.Bytes
}

// TextLen returns the length of Text.
func (e Entry) TextLen() int {
	if e.IsInt() {
		return numtext.IntLen(e.Int)
	}
	return len(e.Bytes)
}

// Equal reports whether two entries have the same text. Foreign writers may
// store a number as a string, so the kinds need not agree.
func (e Entry) Equal(other Entry) bool {
	switch {
	case e.IsInt() && other.IsInt():
		return e.Int == other.Int
	case e.IsInt():
		e, other = other, e
	case !other.IsInt():
		return bytes.Equal(e.Bytes, other.Bytes)
	}
	n, ok := numtext.ParseInt(e.Bytes)
	return ok && n == other.Int
}

// Size returns the bytes that the entry takes in a listpack.
func (e Entry) Size() int {
	size := e.bodySize()
	return size + backLenSize(size)
}

func (e Entry) bodySize() int {
	if !e.IsInt() {
		switch n := len(e.Bytes); {
		case n < 1<<6:
			return 1 + n
		case n < 1<<12:
			return 2 + n
		default:
			return 5 + n
		}
	}
	switch n := e.Int; {
	case n >= 0 && n < 1<<7:
		return 1
	case n >= -1<<12 && n < 1<<12:
		return 2
	case n == int64(int16(n)):
		return 3
	case n >= -1<<23 && n < 1<<23:
		return 4
	case n == int64(int32(n)):
		return 5
	}
	return 9
}

// Put writes the entry at the start of dst and returns its Size.
func (e Entry) Put(dst []byte) int {
	size := e.bodySize()
	switch n := len(e.Bytes); {
	case e.IsInt():
		putInt(dst, e.Int, size)
	case n < 1<<6:
		dst[0] = 0x80 | byte(n)
		copy(dst[1:], e.Bytes)
	case n < 1<<12:
		dst[0], dst[1] = 0xE0|byte(n>>8), byte(n)
		copy(dst[2:], e.Bytes)
	default:
		dst[0] = 0xF0
		binary.LittleEndian.PutUint32(dst[1:], uint32(n))
		copy(dst[5:], e.Bytes)
	}
	width := backLenSize(size)
	for i, rest := width-1, size; i > 0; i, rest = i-1, rest>>7 {
		dst[size+i] = byte(rest) | 0x80
	}
	dst[size] = byte(size >> (7 * (width - 1)))
	return size + width
}

func putInt(dst []byte, n int64, size int) {
	switch size {
	case 1:
		dst[0] = byte(n)
	case 2:
		dst[0], dst[1] = 0xC0|byte(n>>8)&0x1F, byte(n)
	default:
		dst[0] = 0xEE + byte(min(size, 6))
		for i := 1; i < size; i, n = i+1, n>>8 {
			dst[i] = byte(n)
		}
	}
}

// backLenSize gives the width that Redis writes. Sizes of exactly 2^14-1,
// 2^21-1 and 2^28-1 get one byte more than they need, except in 8.8 and 8.10.
func backLenSize(size int) int {
	switch {
	case size < 1<<7:
		return 1
	case size < 1<<14-1:
		return 2
	case size < 1<<21-1:
		return 3
	case size < 1<<28-1:
		return 4
	}
	return 5
}

// isNarrow reports whether a back-length that starts with first is the form of
// Redis 8.8. The usual form of these sizes starts with a zero.
func isNarrow(size int, first byte) bool {
	return first == 0x7F && (size == 1<<14-1 || size == 1<<21-1 || size == 1<<28-1)
}
