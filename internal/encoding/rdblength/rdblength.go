// Package rdblength writes a number as a dump does, inside the values of modules too.
package rdblength

import (
	"encoding/binary"
	"math"
)

// The first byte of a number of 14, 32 and 64 bits. One of 6 bits is its own byte.
const (
	Bits14 = 0x40
	Bits32 = 0x80
	Bits64 = 0x81
)

// Append appends n in its shortest form.
func Append(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return append(dst, Bits14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, Bits32), uint32(n))
	}
	return binary.BigEndian.AppendUint64(append(dst, Bits64), n)
}
