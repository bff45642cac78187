package numtext

import (
	"math"
	"strconv"
)

// MaxFloatLen bounds the text that AppendFloat and AppendDigestFloat produce.
const MaxFloatLen = 32

// AppendFloat formats f as replies and listpack scores have it from Redis 7.2
// on. The text reads back to exactly f.
func AppendFloat(dst []byte, f float64) []byte {
	if n := int64(f); f != 0 && math.Abs(f) <= 1<<62 && float64(n) == f {
		return strconv.AppendInt(dst, n, 10)
	}
	return AppendDigestFloat(dst, f)
}

// AppendDigestFloat formats f as DEBUG DIGEST does. It differs from AppendFloat
// on round integers, which get an exponent: 1e+15.
func AppendDigestFloat(dst []byte, f float64) []byte {
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	if math.Signbit(f) {
		dst, f = append(dst, '-'), -f
	}
	switch {
	case f == 0:
		return append(dst, '0')
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	}
	var scratch [MaxFloatLen]byte
	significand, scale := grisu2(f)
	digits := strconv.AppendUint(scratch[:0], significand, 10)
	point := len(digits) + scale
	magnitude := max(point-1, 1-point)

	switch {
	case scale >= 0 && scale < 8:
		return appendZeros(append(dst, digits...), scale)
	case scale >= 0 || (scale <= -7 && magnitude >= 4):
		return appendScientific(dst, digits, point-1)
	case point <= 0:
		return append(appendZeros(append(dst, "0."...), -point), digits...)
	}
	return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
}

func appendZeros(dst []byte, n int) []byte { return append(dst, "00000000"[:n]...) }

func appendScientific(dst, digits []byte, exponent int) []byte {
	dst = append(dst, digits[0])
	if len(digits) > 1 {
		dst = append(append(dst, '.'), digits[1:]...)
	}
	dst = append(dst, 'e')
	if exponent >= 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, int64(exponent), 10)
}
