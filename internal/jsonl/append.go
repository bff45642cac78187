package jsonl

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/redisx/redisx/rdb"
)

const (
	base64Open  = `{"base64":"`
	base64Close = `"}`
)

// AppendBytes appends a key or value: a string if it is valid UTF-8, and
// {"base64":"..."} otherwise.
func AppendBytes(dst, data []byte) []byte {
	if text, ok := appendText(append(dst, '"'), data); ok {
		return append(text, '"')
	}
	return append(base64.StdEncoding.AppendEncode(append(dst, base64Open...), data), base64Close...)
}

// special marks the first byte of a word that cannot be copied as it is: a
// control, a quote, a backslash, DEL, or one outside ASCII. Later bytes may be
// marked falsely.
func special(word uint64) uint64 {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	return (word | (word + ones) | (word - ones*' ') | ((word ^ ones*'"') - ones) | ((word ^ ones*'\\') - ones)) & highs
}

// escapes has the letter after the backslash, for the ASCII bytes that need one.
var escapes = func() (e [utf8.RuneSelf]byte) {
	for b := range ' ' {
		e[b] = 'u'
	}
	e['"'], e['\\'], e['\n'], e['\r'], e['\t'], e[0x7f] = '"', '\\', 'n', 'r', 't', 'u'
	return e
}()

// appendText appends the inside of a string, or reports that text is not UTF-8.
func appendText(dst, text []byte) ([]byte, bool) {
	const widest = len(`\u0000`)
	n := len(dst)
	dst = slices.Grow(dst, widest*len(text))
	dst = dst[:cap(dst)]
	for i := 0; i < len(text); {
		if i+8 <= len(text) {
			word := binary.LittleEndian.Uint64(text[i:])
			binary.LittleEndian.PutUint64(dst[n:], word)
			plain := bits.TrailingZeros64(special(word)) / 8
			if i, n = i+plain, n+plain; plain == 8 {
				continue
			}
		}
		r, size := rune(text[i]), 1
		if r >= utf8.RuneSelf {
			if r, size = utf8.DecodeRune(text[i:]); size == 1 {
				return nil, false
			}
		}
		switch {
		case size == 1 && escapes[r] == 0:
			dst[n] = byte(r)
			n++
		case size == 1 && escapes[r] != 'u':
			dst[n], dst[n+1] = '\\', escapes[r]
			n += 2
		case size == 1 || isHazard(r):
			const hex = "0123456789abcdef"
			n = len(append(dst[:n], '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15]))
		default:
			n += copy(dst[n:], text[i:i+size])
		}
		i += size
	}
	return dst[:n], true
}

// isHazard reports whether a terminal or an editor acts on a rune beyond ASCII:
// the C1 controls, line separators, changes of direction and the byte order mark.
func isHazard(r rune) bool {
	return r < 0xa0 || r >= 0x2028 && (r <= 0x202e || r >= 0x2066 && r <= 0x2069 || r == 0xfeff)
}

// AppendInt appends a number, as a string if a 64-bit float would round it.
func AppendInt(dst []byte, n int64) []byte {
	if n >= -maxExact && n <= maxExact {
		return strconv.AppendInt(dst, n, 10)
	}
	return append(strconv.AppendInt(append(dst, '"'), n, 10), '"')
}

func appendUint(dst []byte, n uint64) []byte {
	if n <= maxExact {
		return strconv.AppendUint(dst, n, 10)
	}
	return append(strconv.AppendUint(append(dst, '"'), n, 10), '"')
}

func isMinusZero(score float64) bool { return score == 0 && math.Signbit(score) }

func appendScore(dst []byte, score float64) []byte {
	switch size := math.Abs(score); {
	case math.IsInf(score, 1):
		return append(dst, `"inf"`...)
	case math.IsInf(score, -1):
		return append(dst, `"-inf"`...)
	case isMinusZero(score):
		return append(dst, `"-0"`...) // as a number, most tools drop the sign
	case size <= maxExact && score == math.Trunc(score):
		return strconv.AppendInt(dst, int64(score), 10)
	case size >= 1e-6 && size <= maxExact:
		return strconv.AppendFloat(dst, score, 'f', -1, 64)
	}
	return strconv.AppendFloat(dst, score, 'e', -1, 64)
}

// AppendID appends a stream id as clients write it.
func AppendID(dst []byte, id rdb.StreamID) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}
