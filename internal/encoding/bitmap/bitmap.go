// Package bitmap treats bytes as an array of bits, as Redis's bit commands do:
// bit 0 is the highest bit of the first byte, and bits beyond the end are zero.
package bitmap

import (
	"crypto/subtle"
	"encoding/binary"
	"math/bits"
)

// Get returns the bit at an offset.
func Get(b []byte, offset int64) bool {
	return offset>>3 < int64(len(b)) && b[offset>>3]&(0x80>>(offset&7)) != 0
}

// Set changes the bit at an offset within b.
func Set(b []byte, offset int64, on bool) {
	if mask := byte(0x80) >> (offset & 7); on {
		b[offset>>3] |= mask
	} else {
		b[offset>>3] &^= mask
	}
}

// Count returns how many of the bits from first to last, all within b, are set.
func Count(b []byte, first, last int64) int64 {
	b = b[first>>3 : last>>3+1]
	n := -bits.OnesCount8(b[0]>>(8-first&7)) - bits.OnesCount8(b[len(b)-1]<<(last&7+1))
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, c := range b {
		n += bits.OnesCount8(c)
	}
	return int64(n)
}

// Find returns the offset of the first bit from first to last, all within b,
// that has the wanted value, or -1.
func Find(b []byte, want bool, first, last int64) int64 {
	var unwanted uint64
	if !want {
		unwanted = ^unwanted
	}
	for offset := first; offset <= last; {
		if offset&7 == 0 && last-offset >= 63 {
			if word := binary.BigEndian.Uint64(b[offset>>3:]) ^ unwanted; word != 0 {
				return offset + int64(bits.LeadingZeros64(word))
			}
			offset += 64
			continue
		}
		if Get(b, offset) == want {
			return offset
		}
		offset++
	}
	return -1
}

// Op is an operation of BITOP.
type Op uint8

// The operations. Those from Diff on came with Redis 8.2.
const (
	And Op = iota
	Or
	Xor
	Not   // of one source
	Diff  // set in the first source and in no other
	Diff1 // set in another source, but not in the first
	AndOr // set in the first source and in another
	One   // set in exactly one source
)

// Combine applies op to one or more sources. It writes to dst, which holds
// zeros and is as long as the longest source.
func Combine(op Op, dst []byte, sources [][]byte) {
	first, others := sources[0], sources[1:]
	switch op {
	case And:
		copy(dst, first)
		for _, src := range others {
			keep(dst, src)
		}
	case Or:
		unite(dst, sources)
	case Xor:
		for _, src := range sources {
			subtle.XORBytes(dst, dst, src)
		}
	case Not:
		copy(dst, first)
		invert(dst)
	case Diff:
		unite(dst, others)
		invert(dst)
		keep(dst, first)
	case Diff1:
		unite(dst, sources)
		subtle.XORBytes(dst, dst, first)
	case AndOr:
		unite(dst, others)
		keep(dst, first)
	case One:
		seen := make([]byte, len(dst))
		for _, src := range sources {
			for i, c := range src {
				dst[i] = dst[i]&^c | c&^seen[i]
				seen[i] |= c
			}
		}
	}
}

var words = binary.LittleEndian

func keep(dst, src []byte) {
	for ; len(src) >= 8; dst, src = dst[8:], src[8:] {
		words.PutUint64(dst, words.Uint64(dst)&words.Uint64(src))
	}
	for i, c := range src {
		dst[i] &= c
	}
	clear(dst[len(src):])
}

func unite(dst []byte, sources [][]byte) {
	for _, src := range sources {
		rest := dst
		for ; len(src) >= 8; rest, src = rest[8:], src[8:] {
			words.PutUint64(rest, words.Uint64(rest)|words.Uint64(src))
		}
		for i, c := range src {
			rest[i] |= c
		}
	}
}

func invert(b []byte) {
	for ; len(b) >= 8; b = b[8:] {
		words.PutUint64(b, ^words.Uint64(b))
	}
	for i, c := range b {
		b[i] = ^c
	}
}
