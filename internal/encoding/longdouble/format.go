package longdouble

import (
	"math/big"
	"math/bits"
	"strconv"
)

const decimalScale = 100_000_000_000_000_000 // 17 places

// Append appends the finite number f as Redis stores it: 17 decimal places
// without trailing zeros, never an exponent, and no negative zero.
func (f Float) Append(dst []byte) []byte {
	if f.mant == 0 {
		return append(dst, '0')
	}
	if f.exp > 0 {
		if f.negative {
			dst = append(dst, '-')
		}
		whole := new(big.Int).SetUint64(f.mant)
		return whole.Lsh(whole, uint(f.exp)).Append(dst, 10)
	}
	whole, decimals := f.split()
	if f.negative && whole|decimals != 0 {
		dst = append(dst, '-')
	}
	dst = strconv.AppendUint(dst, whole, 10)
	if decimals == 0 {
		return dst
	}
	// The added 1 keeps leading zeros, and makes room for the point.
	point := len(dst)
	dst = strconv.AppendUint(dst, decimalScale+decimals, 10)
	dst[point] = '.'
	for dst[len(dst)-1] == '0' {
		dst = dst[:len(dst)-1]
	}
	return dst
}

// split returns the whole part and the rounded decimals of a number below 2^64.
func (f Float) split() (whole, decimals uint64) {
	fractionBits := uint(-f.exp)
	whole = f.mant >> fractionBits
	var rest uint64
	if fractionBits <= 64 {
		decimals, rest = bits.Mul64(f.mant<<(64-fractionBits), decimalScale)
	} else {
		hi, lo := bits.Mul64(f.mant, decimalScale)
		decimals, rest = shiftRightSticky(hi, lo, fractionBits-64)
	}
	if roundsUp(decimals, rest) {
		decimals++
	}
	if decimals == decimalScale {
		return whole + 1, 0
	}
	return whole, decimals
}
