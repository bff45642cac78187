package listpack

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Info is what Validate learns about a listpack.
type Info struct {
	Len int
	// Narrow says that a back-length has the form that only Redis 8.8 and 8.10
	// read. AppendWidened mends it.
	Narrow bool
}

// Validate checks every entry of an untrusted listpack.
func Validate(lp []byte) (Info, error) {
	var info Info
	switch {
	case len(lp) < EmptySize:
		return info, fmt.Errorf("listpack of %d bytes is shorter than its header", len(lp))
	case Size(lp) != len(lp):
		return info, fmt.Errorf("listpack declares %d bytes, holds %d", Size(lp), len(lp))
	case lp[End(lp)] != terminator:
		return info, errors.New("listpack lacks its terminator")
	}
	body := lp[:End(lp)]
	for pos := First; pos < len(body); info.Len++ {
		size := int(shortSizes[body[pos]])
		if size != 0 && pos+size <= len(body) && int(body[pos+size-1]) == size-1 {
			pos += size
			continue
		}
		size, narrow := validateLong(body[pos:])
		if size == 0 {
			return info, fmt.Errorf("listpack entry %d at byte %d has a bad encoding or length", info.Len, pos)
		}
		pos, info.Narrow = pos+size, info.Narrow || narrow
	}
	if declared := int(binary.LittleEndian.Uint16(lp[4:])); declared != unknownCount && declared != info.Len {
		return info, fmt.Errorf("listpack declares %d entries, holds %d", declared, info.Len)
	}
	return info, nil
}

// validateLong returns the whole size of the long string that rest starts with,
// or 0 if it is anything else.
func validateLong(rest []byte) (total int, narrow bool) {
	if b := rest[0]; b < 0xE0 || b > 0xF0 || len(rest) < 3 || (b == 0xF0 && len(rest) < 6) {
		return 0, false
	}
	_, size := longString(rest)
	if size >= len(rest) {
		return 0, false
	}
	width := backLenSize(size)
	if narrow = isNarrow(size, rest[size]); narrow {
		width--
	}
	if size+width > len(rest) || int(rest[size]) != size>>(7*(width-1)) {
		return 0, false
	}
	for i := 1; i < width; i++ {
		if rest[size+i] != byte(size>>(7*(width-1-i)))|0x80 {
			return 0, false
		}
	}
	return size + width, narrow
}
