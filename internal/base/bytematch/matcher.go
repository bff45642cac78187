package bytematch

import (
	"bytes"
	"encoding/binary"
	"slices"
	"unicode/utf8"
)

// Span is the place of a match.
type Span struct{ From, To int }

// Matcher looks for a pattern, reusing its memory.
type Matcher struct {
	*Pattern
	scratch []byte
}

// MayMatch is false if there is no match in data, nor in any part of it taken by itself.
func (m *Matcher) MayMatch(data []byte) bool {
	if !m.needle.folded {
		return bytes.Contains(data, m.needle.text)
	}
	const window = 32 << 10
	for {
		end := min(len(data), window+len(m.needle.text))
		m.scratch = fold(m.scratch, data[:end])
		found := bytes.Contains(m.scratch, m.needle.text)
		if found || end == len(data) {
			return found
		}
		data = data[window:]
	}
}

// fold returns data with caseBit set in every byte, in the memory of buf.
func fold(buf, data []byte) []byte {
	const word, caseBits = 8, 0x0101010101010101 * caseBit
	buf = slices.Grow(buf[:0], len(data))[:len(data)]
	at := 0
	for ; at+word <= len(data); at += word {
		binary.LittleEndian.PutUint64(buf[at:], binary.LittleEndian.Uint64(data[at:])|caseBits)
	}
	for ; at < len(data); at++ {
		buf[at] = data[at] | caseBit
	}
	return buf
}

// Find returns the first match.
func (m *Matcher) Find(data []byte) (_ Span, found bool) {
	if m.isNeedle {
		at := bytes.Index(data, m.needle.text)
		return Span{at, at + len(m.needle.text)}, at >= 0
	}
	var first [1]Span
	spans := m.appendSome(first[:0], data, 1)
	if len(spans) == 0 {
		return Span{}, false
	}
	return spans[0], true
}

// AppendAll appends the matches, which do not overlap and may be empty.
func (m *Matcher) AppendAll(dst []Span, data []byte) []Span { return m.appendSome(dst, data, -1) }

func (m *Matcher) appendSome(dst []Span, data []byte, limit int) []Span {
	if !m.MayMatch(data) {
		return dst
	}
	if !m.bytewise {
		for _, match := range m.re.FindAllIndex(data, limit) {
			dst = append(dst, Span{match[0], match[1]})
		}
		return dst
	}
	m.scratch = widen(m.scratch[:0], data)
	wide, narrow := 0, 0
	offset := func(to int) int {
		wide, narrow = to, narrow+utf8.RuneCount(m.scratch[wide:to])
		return narrow
	}
	for _, match := range m.re.FindAllIndex(m.scratch, limit) {
		dst = append(dst, Span{offset(match[0]), offset(match[1])})
	}
	return dst
}
