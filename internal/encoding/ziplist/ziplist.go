// Package ziplist converts between listpacks and the two packed layouts that
// came before them. A ziplist, used up to Redis 6.2, is
//
//	total bytes (uint32 LE) | offset of the last entry (uint32 LE) | count (uint16 LE) | entry ... | 0xFF
//
// An entry is the size of the entry before it (one byte, or 0xFE and a uint32
// LE), an encoding and its data:
//
//	00xxxxxx, 01xxxxxx + 1 byte, 0x80 + 4 bytes    a string; the length is big-endian
//	0xFE, 0xC0, 0xF0, 0xD0, 0xE0                   an integer of 1, 2, 3, 4 or 8 bytes, LE
//	0xF1 to 0xFD                                   0 to 12
package ziplist

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

const (
	headerSize   = 10
	terminator   = 0xFF
	longSize     = 0xFE
	unknownCount = 0xFFFF
	firstSmall   = 0xF1
	maxSmall     = 12

	// MaxSize is Redis's own limit. It also keeps the listpack within 32 bits.
	MaxSize = 1 << 30
)

// intEncodings is indexed by an integer's width.
var intEncodings = [...]byte{1: 0xFE, 2: 0xC0, 3: 0xF0, 4: 0xD0, 8: 0xE0}

// ToListpack validates an untrusted ziplist, rebuilds it in buf, and counts its
// entries.
func ToListpack(buf, zl []byte) (lp []byte, entries int, err error) {
	if len(zl) <= headerSize || len(zl) > 2*MaxSize {
		return buf, 0, fmt.Errorf("ziplist cannot have %d bytes", len(zl))
	}
	if size := int(binary.LittleEndian.Uint32(zl)); size != len(zl) {
		return buf, 0, fmt.Errorf("ziplist declares %d bytes, holds %d", size, len(zl))
	}
	if zl[len(zl)-1] != terminator {
		return buf, 0, errors.New("ziplist lacks its terminator")
	}
	lp = listpack.New(buf)
	last := headerSize
	for pos := headerSize; pos < len(zl)-1; entries++ {
		entry, size := decode(zl[pos:len(zl)-1], pos-last)
		if size == 0 {
			return lp, 0, fmt.Errorf("ziplist entry %d at byte %d has a bad encoding or length", entries, pos)
		}
		lp, last, pos = listpack.Append(lp, entry), pos, pos+size
	}
	if tail := int(binary.LittleEndian.Uint32(zl[4:])); tail != last {
		return lp, 0, fmt.Errorf("ziplist declares its last entry at byte %d, has it at %d", tail, last)
	}
	if declared := int(binary.LittleEndian.Uint16(zl[8:])); declared != unknownCount && declared != entries {
		return lp, 0, fmt.Errorf("ziplist declares %d entries, holds %d", declared, entries)
	}
	return lp, entries, nil
}

// shortOrLong reads the size field that both layouts use. Its width is 0 if
// there is none.
func shortOrLong(p []byte) (n, width int) {
	switch {
	case len(p) > 0 && p[0] < longSize:
		return int(p[0]), 1
	case len(p) >= 5 && p[0] == longSize:
		return int(binary.LittleEndian.Uint32(p[1:])), 5
	}
	return 0, 0
}

// decode returns the entry that p starts with and its size, or 0 if it is bad.
func decode(p []byte, previousSize int) (entry listpack.Entry, size int) {
	declared, at := shortOrLong(p)
	if at == 0 || at == len(p) || declared != previousSize {
		return entry, 0
	}
	encoding, rest := p[at], p[at+1:]
	var extra, n int
	switch {
	case encoding < 0x40:
		n = int(encoding)
	case encoding < 0x80 && len(rest) >= 1:
		extra, n = 1, int(encoding&0x3F)<<8|int(rest[0])
	case encoding >= 0x80 && encoding < 0xC0 && len(rest) >= 4:
		extra, n = 4, int(binary.BigEndian.Uint32(rest))
	case encoding >= firstSmall && encoding <= firstSmall+maxSmall:
		return listpack.OfInt(int64(encoding - firstSmall)), at + 1
	default:
		for width, known := range intEncodings {
			if encoding == known && width <= len(rest) {
				var wide [8]byte
				copy(wide[8-width:], rest)
				return listpack.OfInt(int64(binary.LittleEndian.Uint64(wide[:])) >> (64 - 8*width)), at + 1 + width
			}
		}
		return entry, 0
	}
	if extra+n > len(rest) {
		return entry, 0
	}
	return listpack.Of(rest[extra : extra+n]), at + 1 + extra + n
}
