package jsonwalk

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const shortEscapes, shortEscaped = `"\/bfnrt`, "\"\\/\b\f\n\r\t"

// AppendQuoted appends a JSON string, with only the escapes that it needs.
func AppendQuoted(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, b := range text {
		switch {
		case b >= ' ' && b != '"' && b != '\\':
			dst = append(dst, b)
		case strings.IndexByte(shortEscaped, b) >= 0:
			dst = append(dst, '\\', shortEscapes[strings.IndexByte(shortEscaped, b)])
		default:
			dst = fmt.Appendf(dst, `\u%04x`, b)
		}
	}
	return append(dst, '"')
}

// decodeEscape returns the character that starts a valid string, which is an escape, and
// its length. Half a surrogate pair gives U+FFFD.
func decodeEscape(text []byte) (r rune, length int) {
	const unit = len(`\u0000`)
	hex := func(at int) rune {
		n, _ := strconv.ParseUint(string(text[at+2:at+unit]), 16, 16) // the text is valid
		return rune(n)
	}
	if text[1] != 'u' {
		return rune(shortEscaped[strings.IndexByte(shortEscapes, text[1])]), 2
	}
	if r = hex(0); !utf16.IsSurrogate(r) {
		return r, unit
	}
	if bytes.HasPrefix(text[unit:], []byte(`\u`)) {
		if r = utf16.DecodeRune(r, hex(unit)); r != utf8.RuneError {
			return r, 2 * unit
		}
	}
	return utf8.RuneError, unit
}

// Unescape returns the characters of a valid string, or of a whole Valid text. It
// returns text itself if that has no escape.
func Unescape(text []byte) []byte {
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	plain := make([]byte, 0, len(text))
	for at := bytes.IndexByte(text, '\\'); at >= 0; at = bytes.IndexByte(text, '\\') {
		r, length := decodeEscape(text[at:])
		plain, text = utf8.AppendRune(append(plain, text[:at]...), r), text[at+length:]
	}
	return append(plain, text...)
}

// Reescape undoes Unescape(text), after characters of its result were replaced by
// others of the same width. Those that were escapes become escapes again.
func Reescape(text, plain []byte) []byte {
	escaped := make([]byte, 0, len(text))
	for at := bytes.IndexByte(text, '\\'); at >= 0; at = bytes.IndexByte(text, '\\') {
		old, length := decodeEscape(text[at:])
		r, width := utf8.DecodeRune(plain[at:])
		escaped = append(escaped, plain[:at]...)
		if r == old {
			escaped = append(escaped, text[at:at+length]...)
		} else {
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped = fmt.Appendf(escaped, `\u%04x`, unit)
			}
		}
		text, plain = text[at+length:], plain[at+width:]
	}
	return append(escaped, plain...)
}

// MayBe reports, by the first byte, whether text may be an object, an array or a string.
func MayBe(text []byte) bool {
	return len(text) > 1 && (text[0] == '{' || text[0] == '[' || text[0] == '"')
}

// MayHaveEscapes is false for text that is no JSON with an escape. It is quick.
func MayHaveEscapes(text []byte) bool { return MayBe(text) && bytes.IndexByte(text, '\\') >= 0 }
