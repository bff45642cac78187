// Package roaring reads 64-bit Roaring bitmaps in their portable form, and
// expands them to the strings that Redis's bit commands work on.
//
// All numbers are little-endian:
//
//	count (8 bytes) | count × (upper 32 bits | bitmap)
//	bitmap:  12346 (4) | n (4)                 | n × (key, size-1) | n offsets | containers
//	         12347 (2) | n-1 (2) | n run flags | n × (key, size-1) | n offsets if n >= 4 | containers
//
// A container holds the lower 16 bits: as runs of (start, length-1) behind
// their count if flagged, else as a list up to 4096 members, else as 65536 bits.
package roaring

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	cookiePlain    = 12346
	cookieRuns     = 12347
	offsetsFrom    = 4
	maxListMembers = 4096
	containerBits  = 1 << 16
)

var (
	errMalformed = errors.New("roaring bitmap is malformed")
	errOrder     = errors.New("roaring bitmap has bits out of order or beyond its size")
)

// Validate checks a bitmap whose bits must lie within size bytes.
func Validate(bitmap []byte, size uint64) error {
	w := walker{rest: bitmap, size: size}
	return w.walk()
}

// Expand sets the bits of a bitmap that is valid for len(dst). Bit 0 is the
// highest of the first byte.
func Expand(dst, bitmap []byte) {
	w := walker{rest: bitmap, size: uint64(len(dst)), dst: dst}
	_ = w.walk() // the caller has validated it
}

type walker struct {
	rest, dst []byte
	size      uint64
	next      uint64 // the lowest bit that may follow
	err       error
}

func (w *walker) take(n int) []byte {
	if n > len(w.rest) {
		w.rest, w.err = nil, errMalformed
		return nil
	}
	p := w.rest[:n]
	w.rest = w.rest[n:]
	return p
}

func (w *walker) number(width int) uint64 {
	var wide [8]byte
	copy(wide[:], w.take(width))
	return binary.LittleEndian.Uint64(wide[:])
}

func (w *walker) walk() error {
	for n := w.number(8); n > 0 && w.err == nil; n-- {
		w.bitmap(w.number(4) << 32)
	}
	if w.err == nil && len(w.rest) > 0 {
		return errMalformed
	}
	return w.err
}

func (w *walker) bitmap(upper uint64) {
	var runFlags []byte
	var n int
	switch cookie := w.number(4); {
	case cookie == cookiePlain:
		n = int(w.number(4))
	case cookie&0xFFFF == cookieRuns:
		n = int(cookie>>16) + 1
		runFlags = w.take((n + 7) / 8)
	default:
		w.err = errMalformed
	}
	heads := w.take(4 * n)
	if runFlags == nil || n >= offsetsFrom {
		w.take(4 * n)
	}
	for i := 0; i < n && w.err == nil; i++ {
		base := upper | uint64(binary.LittleEndian.Uint16(heads[4*i:]))<<16
		members := int(binary.LittleEndian.Uint16(heads[4*i+2:])) + 1
		w.container(base, members, runFlags != nil && runFlags[i/8]>>(i%8)&1 == 1)
	}
}

func (w *walker) container(base uint64, members int, runs bool) {
	switch {
	case runs:
		for n := w.number(2); n > 0 && w.err == nil; n-- {
			start, more := w.number(2), w.number(2)
			if start+more >= containerBits {
				w.err = errMalformed
			}
			w.set(base+start, base+start+more)
		}
	case members <= maxListMembers:
		for ; members > 0 && w.err == nil; members-- {
			bit := base + w.number(2)
			w.set(bit, bit)
		}
	default:
		for i, b := range w.take(containerBits / 8) {
			for ; b != 0; b &= b - 1 {
				bit := base + uint64(8*i+bits.TrailingZeros8(b))
				w.set(bit, bit)
			}
		}
	}
}

func (w *walker) set(first, last uint64) {
	if w.err == nil && (first < w.next || last/8 >= w.size) {
		w.err = errOrder
	}
	w.next = last + 1
	for bit := first; w.dst != nil && w.err == nil && bit <= last; bit++ {
		if bit%8 == 0 && last-bit >= 7 {
			w.dst[bit/8] = 0xFF
			bit += 7
		} else {
			w.dst[bit/8] |= 0x80 >> (bit % 8)
		}
	}
}
