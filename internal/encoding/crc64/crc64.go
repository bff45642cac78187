// Package crc64 computes the checksum of RDB files and DUMP payloads: CRC-64
// with the Jones polynomial, reflected, starting from zero and not inverted.
package crc64

import "encoding/binary"

const reflectedPolynomial = 0x95ac9329ac4bc9b5

// tables[k][b] is the checksum of byte b followed by k zero bytes.
var tables = makeTables()

func makeTables() *[8][256]uint64 {
	t := new([8][256]uint64)
	for b := range 256 {
		for k := range t {
			t[k][b] = shift(uint64(b), 8*(k+1))
		}
	}
	return t
}

// shift multiplies a reflected polynomial by x^bits, modulo the generator.
func shift(p uint64, bits int) uint64 {
	for range bits {
		p = p>>1 ^ reflectedPolynomial&-(p&1)
	}
	return p
}

// Update returns the checksum of the bytes that gave crc, followed by p. It
// does not allocate.
func Update(crc uint64, p []byte) uint64 { return update(crc, p) }

func updatePortable(crc uint64, p []byte) uint64 {
	t := tables
	for ; len(p) >= 8; p = p[8:] {
		crc ^= binary.LittleEndian.Uint64(p)
		crc = t[7][byte(crc)] ^ t[6][byte(crc>>8)] ^ t[5][byte(crc>>16)] ^ t[4][byte(crc>>24)] ^
			t[3][byte(crc>>32)] ^ t[2][byte(crc>>40)] ^ t[1][byte(crc>>48)] ^ t[0][crc>>56]
	}
	for _, b := range p {
		crc = t[0][byte(crc)^b] ^ crc>>8
	}
	return crc
}
