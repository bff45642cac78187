package crc64

// Combine returns the checksum of two runs of bytes, one after the other, from
// their own checksums and the size of the second.
func Combine(first, second uint64, size int64) uint64 {
	// Each byte that follows multiplies the first checksum by x^8.
	const one = 1 << 63
	for power := shift(one, 8); size > 0; size >>= 1 {
		if size&1 != 0 {
			first = multiply(first, power)
		}
		power = multiply(power, power)
	}
	return first ^ second
}

// multiply takes reflected polynomials, modulo the generator.
func multiply(a, b uint64) (product uint64) {
	for ; a != 0; a <<= 1 {
		product ^= b & -(a >> 63)
		b = shift(b, 1)
	}
	return product
}
