// Package slot maps keys to the hash slots of Redis Cluster.
package slot

import "bytes"

// Count is the number of slots.
const Count = 16384

// tables[n][b] is the CRC-16 (XMODEM) of byte b followed by n zeros.
var tables = func() (t [4][256]uint16) {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range t {
			for range 8 {
				crc = crc<<1 ^ 0x1021*(crc>>15)
			}
			t[n][b] = crc
		}
	}
	return t
}()

// Tag returns what is between the braces of a key's {hash tag}, or else the whole key.
func Tag(key []byte) []byte {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if length := bytes.IndexByte(key[open+1:], '}'); length > 0 {
			return key[open+1:][:length]
		}
	}
	return key
}

// Of returns the slot of a key. Only its Tag counts.
func Of(key []byte) int {
	key = Tag(key)
	var crc uint16
	for ; len(key) >= 4; key = key[4:] {
		crc = tables[3][byte(crc>>8)^key[0]] ^ tables[2][byte(crc)^key[1]] ^ tables[1][key[2]] ^ tables[0][key[3]]
	}
	for _, b := range key {
		crc = crc<<8 ^ tables[0][byte(crc>>8)^b]
	}
	return int(crc % Count)
}
