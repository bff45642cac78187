package jsonl

import (
	"encoding/base64"
	"encoding/binary"
	"math"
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

// Text is looked at eight bytes at a time. These mark a byte by its high bit.
const ones, highs = 0x0101010101010101, 0x8080808080808080

// unprintable is not 0 if a word has a control, DEL, or a byte outside ASCII.
func unprintable(word uint64) uint64 { return (word | (word + ones) | (word - ones*' ')) & highs }

// quotes marks the quotes and backslashes in a printable word.
func quotes(word uint64) uint64 {
	return ^(((word ^ ones*'"') + ones*0x7f) & ((word ^ ones*'\\') + ones*0x7f)) & highs
}

// escapes has the letter after the backslash for each byte that is not copied as
// it is, and 'u' for all that need a closer look.
var escapes = func() (e [256]byte) {
	for b := range e {
		if b < ' ' || b > '~' {
			e[b] = 'u'
		}
	}
	e['"'], e['\\'], e['\n'], e['\r'], e['\t'] = '"', '\\', 'n', 'r', 't'
	return e
}()

// appendText appends the inside of a string, or reports that text is not UTF-8.
func appendText(dst, text []byte) ([]byte, bool) {
	const widest = len(`\u0000`)
	n := len(dst)
	dst = slices.Grow(dst, widest*len(text))
	dst = dst[:cap(dst)]
	for len(text) > 0 {
		for ; len(text) >= 8; text = text[8:] {
			word := binary.LittleEndian.Uint64(text)
			if unprintable(word) != 0 {
				break
			}
			if marks := quotes(word); marks == 0 {
				binary.LittleEndian.PutUint64(dst[n:], word)
				n += 8
			} else {
				n += putQuoted((*[16]byte)(dst[n:]), word, marks)
			}
		}
		for len(text) > 0 && escapes[text[0]] == 0 {
			dst[n], n, text = text[0], n+1, text[1:]
		}
		if len(text) == 0 {
			break
		}
		r, size := utf8.DecodeRune(text)
		switch letter := escapes[text[0]]; {
		case letter != 'u':
			dst[n], dst[n+1], n = '\\', letter, n+2
		case r == utf8.RuneError && size == 1:
			return nil, false
		case isHazard(r):
			const hex = "0123456789abcdef"
			n = len(append(dst[:n], '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15]))
		default:
			n += copy(dst[n:], text[:size])
		}
		text = text[size:]
	}
	return dst[:n], true
}

// putQuoted writes a word with a backslash before each marked byte. Values are
// often JSON themselves, where a branch on each quote would be mispredicted.
func putQuoted(dst *[16]byte, word, marks uint64) int {
	// Byte i of places is where byte i of the word goes.
	places := marks>>7*ones + 0x0706050403020100
	binary.LittleEndian.PutUint64(dst[:], ones*'\\')
	binary.LittleEndian.PutUint64(dst[8:], ones*'\\')
	dst[places&15], dst[places>>8&15] = byte(word), byte(word>>8)
	dst[places>>16&15], dst[places>>24&15] = byte(word>>16), byte(word>>24)
	dst[places>>32&15], dst[places>>40&15] = byte(word>>32), byte(word>>40)
	dst[places>>48&15], dst[places>>56&15] = byte(word>>48), byte(word>>56)
	return int(places>>56) + 1
}

// EscapeHazards returns JSON text with the runes escaped that AppendBytes escapes,
// and that other encoders leave as they are.
func EscapeHazards(text []byte) []byte {
	escaped := make([]byte, 0, len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		// Outside strings there is only ASCII, and no DEL.
		if r > '~' && isHazard(r) {
			escaped, _ = appendText(escaped, text[:size])
		} else {
			escaped = append(escaped, text[:size]...)
		}
		text = text[size:]
	}
	return escaped
}

// isHazard reports whether a terminal or an editor acts on a rune that is not
// printable ASCII: controls, line separators, changes of direction and the byte order mark.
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
