package ziplist

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

// MaxHead bounds what AppendHeader and AppendHead append.
const MaxHead = 14

// Terminator ends a ziplist.
const Terminator = terminator

// Encoder produces a ziplist in pieces, so that one of any size needs no
// buffer. The entries go through it twice: first through Measure, for the
// header, and then through AppendHead. The zero value is ready.
type Encoder struct {
	body, last, entries int
	previous            int
}

// Measure counts the next entry.
func (z *Encoder) Measure(entry listpack.Entry) {
	var head [MaxHead]byte
	z.AppendHead(head[:0], entry)
	z.last, z.body, z.entries = z.body, z.body+z.previous, z.entries+1
}

// Size returns the size of the ziplist that holds the measured entries.
func (z *Encoder) Size() int { return headerSize + z.body + 1 }

// AppendHeader starts the second pass.
func (z *Encoder) AppendHeader(dst []byte) []byte {
	z.previous = 0
	dst = binary.LittleEndian.AppendUint32(dst, uint32(z.Size()))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(headerSize+z.last))
	return binary.LittleEndian.AppendUint16(dst, uint16(min(z.entries, unknownCount)))
}

// AppendHead appends all of the next entry but entry.Bytes, which must follow.
func (z *Encoder) AppendHead(dst []byte, entry listpack.Entry) []byte {
	start := len(dst)
	if z.previous < longSize {
		dst = append(dst, byte(z.previous))
	} else {
		dst = binary.LittleEndian.AppendUint32(append(dst, longSize), uint32(z.previous))
	}
	switch n := len(entry.Bytes); {
	case entry.IsInt():
		dst = appendInt(dst, entry.Int)
	case n < 1<<6:
		dst = append(dst, byte(n))
	case n < 1<<14:
		dst = append(dst, 0x40|byte(n>>8), byte(n))
	default:
		dst = binary.BigEndian.AppendUint32(append(dst, 0x80), uint32(n))
	}
	z.previous = len(dst) - start + len(entry.Bytes)
	return dst
}

func appendInt(dst []byte, n int64) []byte {
	if n >= 0 && n <= maxSmall {
		return append(dst, firstSmall+byte(n))
	}
	width := 1
	for intEncodings[width] == 0 || n<<(64-8*width)>>(64-8*width) != n {
		width++
	}
	dst = append(dst, intEncodings[width])
	for i := range width {
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}
