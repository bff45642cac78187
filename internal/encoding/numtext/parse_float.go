package numtext

import (
	"bytes"
	"math"
	"strconv"
)

// ParseFloat reads a score or any other double argument. It takes what C's
// strtod takes, hexadecimal and "inf" included, but no space, no NaN, and no
// value that overflows or underflows to zero.
func ParseFloat(text []byte) (float64, bool) {
	f, inRange, ok := parseFloat(text)
	return f, ok && inRange
}

// ParseBound reads the end of a score range, where Redis is laxer: empty text
// is 0, space may lead, and a value out of range saturates.
func ParseBound(text []byte) (float64, bool) {
	if len(text) == 0 {
		return 0, true
	}
	f, _, ok := parseFloat(bytes.TrimLeft(text, " \t\n\v\f\r"))
	return f, ok
}

func parseFloat(text []byte) (f float64, inRange, ok bool) {
	if n, isInt := ParseInt(text); isInt {
		return float64(n), true, true
	}
	if f, isShort := shortDecimal(text); isShort {
		return f, true, true
	}
	if bytes.IndexByte(text, '_') >= 0 {
		return 0, false, false
	}
	exponentMarks := "eE"
	if bytes.ContainsAny(text, "xX") {
		exponentMarks = "pP"
		if !bytes.ContainsAny(text, exponentMarks) {
			// Go demands the binary exponent that C leaves optional.
			text = append(bytes.Clone(text), "p0"...)
		}
	}
	f, err := strconv.ParseFloat(string(text), 64)
	switch {
	case err != nil:
		return f, false, math.IsInf(f, 0)
	case f == 0:
		mantissa := text
		if i := bytes.IndexAny(text, exponentMarks); i >= 0 {
			mantissa = text[:i]
		}
		return f, !bytes.ContainsAny(mantissa, "123456789abcdefABCDEF"), true
	}
	return f, true, !math.IsNaN(f)
}

// shortDecimal reads text such as "-12.75" of up to 15 digits. Those and their
// power of ten are exact as doubles, so one division rounds correctly.
func shortDecimal(text []byte) (float64, bool) {
	digits, negative := bytes.CutPrefix(text, []byte("-"))
	if len(digits) < 2 || len(digits) > 16 {
		return 0, false
	}
	var mantissa int64
	point := -1
	for i, c := range digits {
		switch {
		case c-'0' <= 9:
			mantissa = mantissa*10 + int64(c-'0')
		case c == '.' && point < 0:
			point = i
		default:
			return 0, false
		}
	}
	f := float64(mantissa) / math.Pow10(len(digits)-1-point)
	if negative {
		f = -f
	}
	return f, point >= 0
}
