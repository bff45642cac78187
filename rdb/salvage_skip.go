package rdb

import (
	"bytes"
	"encoding/binary"
)

// idleBytes counts the bytes from an offset on at which resume would find nothing,
// by a look at each and the few after it. Those are nearly all of any garbage.
func (s *salvager) idleBytes(at int64) int64 { return s.idleBytesUpTo(at, 1024) }

func (s *salvager) idleBytesUpTo(at int64, most int) int64 {
	const look, trailer = 10, 9
	p := s.view(at, most+look-1)
	n := 0
	for ; n+look <= len(p); n++ {
		switch code := p[n]; {
		case code == '*':
			if isDigit(p[n+1]) {
				return int64(n)
			}
		case code == opEnd:
			if startsLine(p[n+1]) || startsLine(p[n+trailer]) {
				return int64(n)
			}
		case s.r.codes[code] != 0:
			// Line ends are the codes of two ziplist types.
			isLineEnd := code == '\n' || code == '\r'
			if code == 0 && p[n+1] == 0 || s.mayStartName(p[n+1:]) && (!isLineEnd || mayHoldZiplist(p[n+1:])) {
				return int64(n)
			}
		case code == magicRedis[0], code == magicValkey[0]:
			if start := p[n:]; bytes.HasPrefix(start, []byte(magicRedis)) || bytes.HasPrefix(start, []byte(magicValkey)) {
				return int64(n)
			}
		case code >= opNoEvict, code == opDragonflyFlags, code == opEnterpriseIdle && s.heads.mayBeEnterprise():
			return int64(n)
		}
	}
	return int64(n)
}

func startsLine(b byte) bool { return b == '*' || b == '#' }

// mayHoldZiplist reports whether a ziplist can follow the name that starts p.
func mayHoldZiplist(p []byte) bool {
	src := source{buf: p}
	if p[0] >= length32 || src.length()+uint64(src.pos)+8 > uint64(len(p)) {
		return true
	}
	src.pos = 0
	src.passString()
	if p[src.pos] >= length32 {
		return p[src.pos] <= length64 || p[src.pos] == stringLZF
	}
	size := src.length()
	return size == uint64(binary.LittleEndian.Uint32(p[src.pos:]))
}

// mayStartName reports whether p can be the start of a plausible name.
func (s *salvager) mayStartName(p []byte) bool {
	size, first := int(p[0]), p[1]
	switch {
	case p[0] >= length32:
		return p[0] <= length64 || p[0] >= stringInt8 && p[0] <= stringLZF
	case p[0] >= length14:
		size, first = int(p[0]&^length14)<<8|int(p[1]), p[2]
	}
	mayBeText := isPrintable(first) || first == '\n' || first == '\r' || first >= 0xC2
	return size > 0 && size <= maxHeadName && (mayBeText || s.names.binaryLengths[size] > 0)
}
