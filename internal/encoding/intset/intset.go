// Package intset reads, checks and edits Redis's sorted array of integers:
//
//	width in bytes (uint32 LE: 2, 4 or 8) | count (uint32 LE) | integers, LE and rising
//
// Everything but Validate trusts its input.
package intset

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// EmptySize is the size of an intset with no members.
const EmptySize = 8

// New starts an empty intset in buf, whose capacity it reuses.
func New(buf []byte) []byte { return append(buf[:0], 2, 0, 0, 0, 0, 0, 0, 0) }

func width(set []byte) int { return int(binary.LittleEndian.Uint32(set)) }

// Len returns the number of members.
func Len(set []byte) int { return int(binary.LittleEndian.Uint32(set[4:])) }

// Size returns the total bytes that the header declares.
func Size(set []byte) int { return EmptySize + Len(set)*width(set) }

// At returns the member of rank i.
func At(set []byte, i int) int64 { return load(set[EmptySize:], width(set), i) }

func load(members []byte, width, i int) int64 {
	switch width {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(members[2*i:])))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(members[4*i:])))
	}
	return int64(binary.LittleEndian.Uint64(members[8*i:]))
}

func store(members []byte, width, i int, n int64) {
	switch width {
	case 2:
		binary.LittleEndian.PutUint16(members[2*i:], uint16(n))
	case 4:
		binary.LittleEndian.PutUint32(members[4*i:], uint32(n))
	default:
		binary.LittleEndian.PutUint64(members[8*i:], uint64(n))
	}
}

// Validate checks an untrusted intset and returns its length, which may be 0.
func Validate(set []byte) (int, error) {
	if len(set) < EmptySize {
		return 0, fmt.Errorf("intset of %d bytes is shorter than its header", len(set))
	}
	w, n, members := width(set), Len(set), set[EmptySize:]
	if w != 2 && w != 4 && w != 8 {
		return 0, fmt.Errorf("intset has members of %d bytes, want 2, 4 or 8", w)
	}
	if Size(set) != len(set) {
		return 0, fmt.Errorf("intset declares %d bytes, holds %d", Size(set), len(set))
	}
	var previous int64
	for i := range n {
		member := load(members, w, i)
		if i > 0 && member <= previous {
			return 0, fmt.Errorf("intset member %d is repeated or out of order", member)
		}
		previous = member
	}
	return n, nil
}

// Search returns the rank that n has or would have.
func Search(set []byte, n int64) (rank int, found bool) {
	w, members := width(set), set[EmptySize:]
	low, high := 0, Len(set)
	for low < high {
		mid := (low + high) / 2
		switch member := load(members, w, mid); {
		case member == n:
			return mid, true
		case member < n:
			low = mid + 1
		default:
			high = mid
		}
	}
	return low, false
}

func widthWith(set []byte, n int64) int {
	switch n {
	case int64(int16(n)):
		return width(set)
	case int64(int32(n)):
		return max(width(set), 4)
	}
	return 8
}

// SizeWith returns the size of set once n is inserted.
func SizeWith(set []byte, n int64) int { return EmptySize + (Len(set)+1)*widthWith(set, n) }

// Insert puts n at the rank that Search gave, in place when capacity allows.
func Insert(set []byte, rank int, n int64) []byte {
	count, oldWidth, w, size := Len(set), width(set), widthWith(set, n), SizeWith(set, n)
	set = slices.Grow(set, size-len(set))[:size]
	members := set[EmptySize:]
	for i := count - 1; i >= 0 && w != oldWidth; i-- {
		store(members, w, i, load(members, oldWidth, i))
	}
	copy(members[(rank+1)*w:], members[rank*w:])
	store(members, w, rank, n)
	binary.LittleEndian.PutUint32(set, uint32(w))
	binary.LittleEndian.PutUint32(set[4:], uint32(count+1))
	return set
}

// Delete removes the member of the given rank in place.
func Delete(set []byte, rank int) []byte {
	at := EmptySize + rank*width(set)
	copy(set[at:], set[at+width(set):])
	binary.LittleEndian.PutUint32(set[4:], uint32(Len(set)-1))
	return set[:Size(set)]
}
