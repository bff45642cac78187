// Package confline splits and quotes lines by the rules of redis.conf, which
// manifests and inline commands share.
package confline

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
)

const (
	spaces  = " \t\n\r\v\f"
	escaped = "\n\r\t\b\a"
	letters = "nrtba"
)

// Split returns the words of a line. Double quotes take the escapes \n, \r, \t,
// \b, \a and \xHH; single quotes take only \'. It reports false if a quote is
// left open, or is closed in the middle of a word.
func Split(line string) (words []string, ok bool) {
	for {
		if line = strings.TrimLeft(line, spaces); line == "" {
			return words, true
		}
		end := strings.IndexAny(line, " \t\n\r\"'")
		if end < 0 {
			return append(words, line), true
		}
		word := line[:end]
		if line = line[end:]; line[0] == '"' || line[0] == '\'' {
			var inner []byte
			inner, line, ok = unquote(line)
			if !ok || line != "" && !strings.Contains(spaces, line[:1]) {
				return nil, false
			}
			word += string(inner)
		}
		words = append(words, word)
	}
}

func unquote(text string) (word []byte, rest string, ok bool) {
	quote := text[0]
	for i := 1; i < len(text); i++ {
		b := text[i]
		if b == quote {
			return word, text[i+1:], true
		}
		if b == '\\' && i+1 < len(text) && (quote == '"' || text[i+1] == '\'') {
			i++
			b = text[i]
			if at := strings.IndexByte(letters, b); at >= 0 {
				b = escaped[at]
			} else if b == 'x' && i+2 < len(text) {
				if n, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
					b, i = byte(n), i+2
				}
			}
		}
		word = append(word, b)
	}
	return nil, "", false
}

// Quote returns word as it is if that is safe, and else as AppendQuoted has it.
func Quote(word string) string {
	unsafe := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' || r == '\\' }
	if word != "" && !strings.ContainsFunc(word, unsafe) {
		return word
	}
	return string(AppendQuoted(nil, word))
}

// AppendQuoted appends word in double quotes, in printable ASCII.
func AppendQuoted[T string | []byte](dst []byte, word T) []byte {
	dst = append(dst, '"')
	for i := range len(word) {
		b := word[i]
		switch at := strings.IndexByte(escaped, b); {
		case at >= 0:
			dst = append(dst, '\\', letters[at])
		case b == '"' || b == '\\':
			dst = append(dst, '\\', b)
		case b < ' ' || b > '~':
			dst = fmt.Appendf(dst, `\x%02x`, b)
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}

// Decode returns a text file as plain UTF-8. If the file starts with a byte
// order mark, encoding says how it was saved.
func Decode(data []byte) (text []byte, encoding string) {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte("\xef\xbb\xbf")):
		return data[3:], "UTF-8 with a byte order mark"
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		order = binary.BigEndian
	default:
		return data, ""
	}
	units := make([]uint16, len(data)/2-1)
	for i := range units {
		units[i] = order.Uint16(data[2+2*i:])
	}
	return []byte(string(utf16.Decode(units))), "UTF-16"
}
