// Package numtext converts numbers to and from text exactly as Redis does. Apart
// from the error path of ParseFloat, nothing here allocates.
package numtext

import "math"

// MaxIntLen is the length of the longest int64 in decimal.
const MaxIntLen = 20

// ParseInt accepts only the canonical decimal form of an int64: no plus sign,
// space, leading zero or "-0". Only such text may be stored as an integer.
func ParseInt(text []byte) (int64, bool) {
	if len(text) == 0 || len(text) > MaxIntLen {
		return 0, false
	}
	negative := text[0] == '-'
	digits := text
	if negative {
		digits = text[1:]
	}
	if len(digits) == 0 || len(digits) > 19 || (digits[0] == '0' && len(text) > 1) {
		return 0, false
	}
	var n uint64
	for _, c := range digits {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n <= math.MaxInt64
}

// IntLen returns the length of n in decimal.
func IntLen(n int64) int {
	length, rest := 1, uint64(n)
	if n < 0 {
		length, rest = 2, -rest
	}
	for ; rest >= 10; rest /= 10 {
		length++
	}
	return length
}
