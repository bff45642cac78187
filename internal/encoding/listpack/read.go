package listpack

import "encoding/binary"

// shortSizes maps the first byte of an entry to its whole size, where that byte
// decides it, and to 0 elsewhere.
var shortSizes = func() (sizes [256]uint8) {
	for b := range 0xE0 {
		switch {
		case b < 0x80:
			sizes[b] = 2
		case b < 0xC0:
			sizes[b] = uint8(b&0x3F + 2)
		default:
			sizes[b] = 3
		}
	}
	sizes[0xF1], sizes[0xF2], sizes[0xF3], sizes[0xF4] = 4, 5, 6, 10
	return sizes
}()

// Size returns the total bytes that the header declares.
func Size(lp []byte) int { return int(binary.LittleEndian.Uint32(lp)) }

// End returns the position of the terminator.
func End(lp []byte) int { return len(lp) - 1 }

// Len returns the number of entries.
func Len(lp []byte) int {
	n := int(binary.LittleEndian.Uint16(lp[4:]))
	if n == unknownCount {
		n = 0
		for pos := First; pos < End(lp); pos = Next(lp, pos) {
			n++
		}
	}
	return n
}

// Next returns the position after the entry at pos.
func Next(lp []byte, pos int) int {
	if size := shortSizes[lp[pos]]; size != 0 {
		return pos + int(size)
	}
	return nextAfterLong(lp, pos)
}

func nextAfterLong(lp []byte, pos int) int {
	_, size := longString(lp[pos:])
	next := pos + size + backLenSize(size)
	if isNarrow(size, lp[pos+size]) {
		next--
	}
	return next
}

// longString returns the header size and body size of a 12 or 32-bit string.
func longString(entry []byte) (header, size int) {
	if entry[0] == 0xF0 {
		return 5, 5 + int(binary.LittleEndian.Uint32(entry[1:]))
	}
	return 2, 2 + (int(entry[0]&0x0F)<<8 | int(entry[1]))
}

// Prev returns the position of the entry before pos, which is past First.
func Prev(lp []byte, pos int) int {
	size := 0
	for shift := 0; ; shift += 7 {
		pos--
		size |= int(lp[pos]&0x7F) << shift
		if lp[pos] < 0x80 {
			return pos - size
		}
	}
}

// At returns the entry at pos and the position after it.
func At(lp []byte, pos int) (Entry, int) {
	p := lp[pos:]
	b := p[0]
	next := pos + int(shortSizes[b])
	switch {
	case b < 0x80:
		return OfInt(int64(b)), next
	case b < 0xC0:
		end := 1 + int(b&0x3F)
		return Entry{Bytes: p[1:end:end]}, next
	case b < 0xE0:
		return OfInt((int64(b)<<8 | int64(p[1])) << 51 >> 51), next
	case b == 0xF1:
		return OfInt(int64(int16(binary.LittleEndian.Uint16(p[1:])))), next
	case b == 0xF2:
		return OfInt(int64(int32(binary.LittleEndian.Uint32(p)) >> 8)), next
	case b == 0xF3:
		return OfInt(int64(int32(binary.LittleEndian.Uint32(p[1:])))), next
	case b == 0xF4:
		return OfInt(int64(binary.LittleEndian.Uint64(p[1:]))), next
	}
	header, size := longString(p)
	return Entry{Bytes: p[header:size:size]}, nextAfterLong(lp, pos)
}

// Skip returns the position n entries after pos.
func Skip(lp []byte, pos, n int) int {
	for ; n > 0; n-- {
		pos = Next(lp, pos)
	}
	return pos
}

// Seek returns the position of entry index, or End for an index of Len. It
// walks from the nearer end.
func Seek(lp []byte, index int) int {
	behind := Len(lp) - index
	if index <= behind {
		return Skip(lp, First, index)
	}
	pos := End(lp)
	for ; behind > 0; behind-- {
		pos = Prev(lp, pos)
	}
	return pos
}

// Find returns the position of want among every stride-th entry, or -1.
func Find(lp []byte, want Entry, stride int) int {
	short := !want.IsInt() && len(want.Bytes) < 1<<6
	tag := 0x80 | byte(len(want.Bytes))
	for pos := First; pos < End(lp); pos = Skip(lp, pos, stride) {
		// Another short string or an integer is ruled out by its first byte.
		if b := lp[pos]; short && b != tag && shortSizes[b] != 0 {
			continue
		}
		if e, _ := At(lp, pos); e.Equal(want) {
			return pos
		}
	}
	return -1
}
