package crc64

import "golang.org/x/sys/cpu"

const (
	foldBlock = 64
	one       = 1 << 63 // the polynomial 1, reflected
)

// multipliers move the two halves of a 128-bit lane forward by 512 bits, and by
// 128 bits. Each power is one short, as a reflected product comes out shifted.
var multipliers = [4]uint64{shift(one, 512+63), shift(one, 511), shift(one, 128+63), shift(one, 127)}

// fold reduces crc and p, a positive number of whole blocks, to 16 bytes with
// the same checksum.
//
//go:noescape
func fold(rest *[16]byte, crc uint64, p []byte, multipliers *[4]uint64)

func update(crc uint64, p []byte) uint64 {
	if len(p) >= foldBlock && cpu.X86.HasPCLMULQDQ {
		var rest [16]byte
		whole := len(p) &^ (foldBlock - 1)
		fold(&rest, crc, p[:whole], &multipliers)
		crc, p = updatePortable(0, rest[:]), p[whole:]
	}
	return updatePortable(crc, p)
}
