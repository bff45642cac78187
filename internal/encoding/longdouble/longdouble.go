// Package longdouble does the arithmetic of INCRBYFLOAT and HINCRBYFLOAT.
//
// Redis parses, adds and prints in C's long double, which on x86 has a 64-bit
// significand. A float64 would give other digits, and so other data. Numbers of
// everyday size are handled in machine words; the rest go through math/big.
package longdouble

import (
	"cmp"
	"math/bits"
)

const (
	minExp = -16445 // of the smallest subnormal number
	maxExp = 16320  // of the largest finite number
)

// Float is an x87 extended-precision number. The zero Float is 0.
type Float struct {
	// The value is mant × 2^exp. The top bit of mant is set unless it is 0.
	mant     uint64
	exp      int
	negative bool
	infinite bool
}

// IsInf reports whether f is an infinity.
func (f Float) IsInf() bool { return f.infinite }

// Max is the largest finite Float.
var Max = Float{mant: 1<<64 - 1, exp: maxExp}

// Neg returns -f.
func (f Float) Neg() Float {
	f.negative = !f.negative
	return f
}

func (f Float) sign() int {
	switch {
	case f.mant == 0 && !f.infinite:
		return 0
	case f.negative:
		return -1
	}
	return 1
}

// Compare returns -1, 0 or 1 as a is less than, equal to or greater than b.
func Compare(a, b Float) int {
	switch {
	case a.sign() != b.sign():
		return cmp.Compare(a.sign(), b.sign())
	case a.infinite && b.infinite:
		return 0
	case a.infinite:
		return a.sign()
	case b.infinite:
		return -a.sign()
	}
	return a.sign() * cmp.Or(cmp.Compare(a.exp, b.exp), cmp.Compare(a.mant, b.mant))
}

// Add returns a+b, rounded to nearest even, and whether that is a finite number.
func Add(a, b Float) (sum Float, finite bool) {
	switch {
	case a.infinite || b.infinite:
		return Float{}, false
	case a.mant == 0:
		return b, true
	case b.mant == 0:
		return a, true
	}
	if a.exp < b.exp || a.exp == b.exp && a.mant < b.mant {
		a, b = b, a
	}
	// Work in 128 bits, with one spare at the top for the carry.
	hi, lo := a.mant>>1, a.mant<<63
	bHi, bLo := shiftRightSticky(b.mant, 0, uint(a.exp-b.exp+1))
	var carry uint64
	if a.negative == b.negative {
		lo, carry = bits.Add64(lo, bLo, 0)
		hi += bHi + carry
	} else {
		lo, carry = bits.Sub64(lo, bLo, 0)
		hi -= bHi + carry
	}
	sum = round(hi, lo, a.exp+1)
	sum.negative = a.negative
	return sum, !sum.infinite
}

// shiftRightSticky shifts a 128-bit number, and sets the lowest bit if any set
// bit fell off, so that rounding can tell a tie from a near miss.
func shiftRightSticky(hi, lo uint64, n uint) (newHi, newLo uint64) {
	var lost uint64
	switch {
	case n >= 128:
		lost = hi | lo
	case n >= 64:
		newLo, lost = hi>>(n-64), lo|hi<<(128-n)
	default:
		newHi, newLo, lost = hi>>n, lo>>n|hi<<(64-n), lo<<(64-n)
	}
	if lost != 0 {
		newLo |= 1
	}
	return newHi, newLo
}

// roundsUp reports whether whole + fraction/2^64 is nearer to whole+1, a tie
// going to the even number.
func roundsUp(whole, fraction uint64) bool {
	return fraction > 1<<63 || fraction == 1<<63 && whole&1 == 1
}

// round returns the Float nearest to (hi + lo/2^64) × 2^exp.
func round(hi, lo uint64, exp int) Float {
	if hi == 0 {
		hi, lo, exp = lo, 0, exp-64
	}
	if hi == 0 {
		return Float{}
	}
	n := bits.LeadingZeros64(hi)
	hi, lo, exp = hi<<n|lo>>(64-n), lo<<n, exp-n
	if exp < minExp {
		hi, lo = shiftRightSticky(hi, lo, uint(minExp-exp))
		exp = minExp
	}
	if roundsUp(hi, lo) {
		if hi++; hi == 0 {
			hi, exp = 1<<63, exp+1
		}
	}
	if exp > maxExp {
		return Float{infinite: true}
	}
	n = bits.LeadingZeros64(hi)
	return Float{mant: hi << n, exp: exp - n}
}
