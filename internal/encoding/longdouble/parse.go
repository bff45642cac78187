package longdouble

import (
	"bytes"
	"math/big"
	"math/bits"
)

// maxTextLen is the longest number that Redis reads.
const maxTextLen = 5*1024 - 1

var powersOfFive = func() (p [28]uint64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 5 * p[i-1]
	}
	return p
}()

// Parse reads a decimal or hexadecimal number or an infinity. Like Redis, it
// refuses spaces, NaN, and numbers that overflow or round to zero.
func Parse(text []byte) (f Float, ok bool) {
	if len(text) == 0 || len(text) > maxTextLen {
		return Float{}, false
	}
	negative, text := cutSign(text)
	switch {
	case len(text) > 2 && text[0] == '0' && text[1]|0x20 == 'x':
		f, ok = parseDigits(text[2:], 16, 'p')
	case bytes.EqualFold(text, []byte("inf")), bytes.EqualFold(text, []byte("infinity")):
		f, ok = Float{infinite: true}, true
	default:
		f, ok = parseDigits(text, 10, 'e')
	}
	f.negative = negative
	return f, ok
}

func cutSign(text []byte) (negative bool, rest []byte) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

func parseDigits(text []byte, base uint64, exponentMark byte) (Float, bool) {
	var (
		value, overflow    uint64
		digits, afterPoint int
		sawPoint           bool
		exponent           int
	)
	for i, c := range text {
		if d := digitValue(c); d < base {
			hi, lo := bits.Mul64(value, base)
			var carry uint64
			value, carry = bits.Add64(lo, d, 0)
			overflow |= hi | carry
			digits++
			if sawPoint {
				afterPoint++
			}
			continue
		}
		if c == '.' && !sawPoint {
			sawPoint = true
			continue
		}
		var ok bool
		if exponent, ok = parseExponent(text[i+1:]); !ok || c|0x20 != exponentMark {
			return Float{}, false
		}
		text = text[:i]
		break
	}
	if value|overflow == 0 {
		return Float{}, digits > 0
	}
	// The number is its digits × 5^fives × 2^twos.
	fives, twos := exponent-afterPoint, exponent-afterPoint
	if base == 16 {
		fives, twos = 0, exponent-4*afterPoint
	}
	var f Float
	if overflow == 0 && max(fives, -fives) < len(powersOfFive) {
		f = scaleWord(value, fives, twos)
	} else {
		f = scaleBig(text, int(base), fives, twos)
	}
	return f, f.mant != 0
}

func digitValue(c byte) uint64 {
	switch {
	case '0' <= c && c <= '9':
		return uint64(c - '0')
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return uint64(c|0x20-'a') + 10
	}
	return 16
}

// parseExponent stops counting far beyond the range of a Float.
func parseExponent(text []byte) (exponent int, ok bool) {
	negative, text := cutSign(text)
	for _, c := range text {
		if digitValue(c) > 9 {
			return 0, false
		}
		exponent = min(exponent*10+int(c-'0'), 1<<20)
	}
	if negative {
		exponent = -exponent
	}
	return exponent, len(text) > 0
}

func scaleWord(value uint64, fives, twos int) Float {
	if fives >= 0 {
		hi, lo := bits.Mul64(value, powersOfFive[fives])
		return round(hi, lo, twos+64)
	}
	divisor := powersOfFive[-fives]
	up, down := bits.LeadingZeros64(value), bits.LeadingZeros64(divisor)
	value, divisor = value<<up, divisor<<down
	hi, rest := bits.Div64(value>>1, value<<63, divisor)
	lo, rest := bits.Div64(rest, 0, divisor)
	if rest != 0 {
		lo |= 1
	}
	return round(hi, lo, twos-up+down-63)
}

func scaleBig(digits []byte, base, fives, twos int) Float {
	if max(fives, -fives) > 5000+maxTextLen {
		return Float{} // out of range whatever the digits
	}
	numerator, _ := new(big.Int).SetString(string(bytes.ReplaceAll(digits, []byte("."), nil)), base)
	denominator := new(big.Int).Exp(big.NewInt(5), big.NewInt(int64(max(fives, -fives))), nil)
	if fives > 0 {
		numerator.Mul(numerator, denominator)
		denominator.SetInt64(1)
	}
	// Aim for a quotient of 127 or 128 bits.
	shift := 127 - numerator.BitLen() + denominator.BitLen()
	if shift > 0 {
		numerator.Lsh(numerator, uint(shift))
	} else {
		denominator.Lsh(denominator, uint(-shift))
	}
	quotient, rest := new(big.Int).QuoRem(numerator, denominator, new(big.Int))
	hi := new(big.Int).Rsh(quotient, 64).Uint64()
	lo := quotient.And(quotient, new(big.Int).SetUint64(1<<64-1)).Uint64()
	if rest.Sign() != 0 {
		lo |= 1
	}
	return round(hi, lo, twos-shift+64)
}
