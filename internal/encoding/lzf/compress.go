package lzf

import (
	"encoding/binary"
	"math/bits"
)

const (
	hashBits = 12
	// minMatch is one more than the format allows: a match of three bytes saves
	// next to nothing and costs a token.
	minMatch = 4
	// After every 2^patience misses in a row, the search strides one byte more,
	// so incompressible data is passed over quickly.
	patience = 5
)

// Compressor holds the match table. The zero value is ready, and the output
// depends on the input alone.
type Compressor struct {
	// seen holds positions counted across calls, with a window's gap between
	// two inputs, so that old entries are out of reach without being cleared.
	seen [1 << hashBits]uint32
	base uint32
}

// Bound returns the room that Compress needs for n bytes.
func Bound(n int) int { return n + n/maxLiterals + 2*maxLiterals }

// Compress writes src, of at most 1 GiB, to dst, which holds at least
// Bound(len(src)) bytes. It returns the size, which may exceed len(src), and
// does not allocate.
func (c *Compressor) Compress(dst, src []byte) int {
	if c.base > 1<<31 {
		*c = Compressor{}
	}
	base := c.base + maxDistance + 1
	c.base = base + uint32(len(src))
	out, pending := 0, 0
	for in := 0; in+minMatch <= len(src); {
		word := binary.LittleEndian.Uint32(src[in:])
		slot := &c.seen[word*0x9e3779b1>>(32-hashBits)]
		distance := int(base + uint32(in) - *slot)
		*slot = base + uint32(in)
		if distance > maxDistance || binary.LittleEndian.Uint32(src[in-distance:]) != word {
			in += 1 + (in-pending)>>patience
			continue
		}
		n := minMatch + commonPrefix(src[in+minMatch:min(len(src), in+maxMatch)], src[in+minMatch-distance:])
		out = putLiterals(dst, out, src[pending:], in-pending)
		out = putMatch(dst, out, n-2, distance-1)
		in += n
		pending = in
	}
	return putLiterals(dst, out, src[pending:], len(src)-pending)
}

// commonPrefix needs b to be at least as long as a.
func commonPrefix(a, b []byte) int {
	n := 0
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)>>3
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func putLiterals(dst []byte, out int, src []byte, n int) int {
	for n > 0 {
		run := min(n, maxLiterals)
		dst[out] = byte(run - 1)
		if len(src) >= maxLiterals {
			copy32(dst[out+1:], src)
		} else {
			copy(dst[out+1:], src[:run])
		}
		src, out, n = src[run:], out+1+run, n-run
	}
	return out
}

func putMatch(dst []byte, out, length, distance int) int {
	if length < longMatch {
		dst[out], dst[out+1] = byte(length<<5|distance>>8), byte(distance)
		return out + 2
	}
	dst[out], dst[out+1], dst[out+2] = byte(longMatch<<5|distance>>8), byte(length-longMatch), byte(distance)
	return out + 3
}
