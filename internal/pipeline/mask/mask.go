// Package mask replaces the matches of patterns by pseudonyms of the same length and
// kinds of character. Under one key, the pseudonyms are a permutation of all the texts
// of a shape, so equal matches stay equal and distinct ones distinct.
package mask

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/encoding/framing"
	"github.com/redisx/redisx/internal/encoding/jsonwalk"
)

type span = bytematch.Span

// Mask is patterns and a key. Goroutines may share it.
type Mask struct {
	patterns []*bytematch.Pattern
	secret   [sha256.Size]byte
	block    cipher.Block
}

// New returns a mask of regular expressions. With an empty key it takes a random one.
func New(expressions []string, key string) (*Mask, error) {
	key = cmp.Or(key, rand.Text())
	m := &Mask{secret: sha256.Sum256([]byte("redisx mask shapes\x00" + key))}
	for _, expression := range expressions {
		if expression == "" {
			return nil, errors.New("an empty expression masks nothing")
		}
		pattern, err := bytematch.Compile(expression, bytematch.Options{})
		if err != nil {
			return nil, err
		}
		m.patterns = append(m.patterns, pattern)
	}
	blockKey := sha256.Sum256([]byte("redisx mask rounds\x00" + key))
	var err error
	m.block, err = aes.NewCipher(blockKey[:])
	return m, err
}

// Masker applies a Mask for one goroutine.
type Masker struct {
	// Matches counts those that were replaced.
	Matches int64

	matchers   []bytematch.Matcher
	pseudonyms pseudonyms
}

// NewMasker returns a masker that has counted nothing.
func NewMasker(mask *Mask) *Masker {
	m := new(Masker)
	for _, pattern := range mask.patterns {
		m.matchers = append(m.matchers, bytematch.Matcher{Pattern: pattern})
	}
	m.pseudonyms = pseudonyms{mask: mask, isMatch: m.isMatch, classes: map[rune]*class{}, known: map[knownText]string{}}
	return m
}

// HasMatch reports whether any pattern finds something to replace in text as it stands.
func (m *Masker) HasMatch(text []byte) bool { return len(m.appendMatches(nil, text)) > 0 }

func (m *Masker) isMatch(text []byte) bool {
	for i := range m.matchers {
		if match, found := m.matchers[i].Find(text); found && match == (span{To: len(text)}) {
			return true
		}
	}
	return false
}

func (m *Masker) mayMatch(text []byte) bool {
	for i := range m.matchers {
		if m.matchers[i].MayMatch(text) {
			return true
		}
	}
	return bytes.IndexByte(text, '\\') >= 0 // an escape of JSON may hide one
}

func isEmpty(s span) bool { return s.From == s.To }

func (m *Masker) appendMatches(dst []span, text []byte) []span {
	for i := range m.matchers {
		dst = m.matchers[i].AppendAll(dst, text)
	}
	return slices.DeleteFunc(dst, isEmpty)
}

// Text returns a name or value with its matches replaced. It never changes text, and
// may return it. JSON and the formats that package framing knows keep their structure.
func (m *Masker) Text(text []byte) []byte { return m.nested(text, 0) }

// maxNesting bounds the formats within one another that are taken apart.
const maxNesting = 8

func (m *Masker) nested(text []byte, depth int) []byte {
	if !m.mayMatch(text) {
		return text
	}
	if depth < maxNesting {
		if jsonwalk.MayBe(text) && jsonwalk.Valid(text) {
			return m.document(text, depth)
		}
		if fields, known := framing.Fields(text); known {
			return m.fields(text, fields, depth)
		}
	}
	return m.replace(text, m.appendMatches(nil, text))
}

// Document is Text for valid JSON, which may be a bare number or literal.
func (m *Masker) Document(text []byte) []byte { return m.document(text, 0) }

// document masks names, strings and the digits of numbers, as they read without escapes.
func (m *Masker) document(text []byte, depth int) []byte {
	var fields []span
	saved := 0
	jsonwalk.Walk(text, func(t *jsonwalk.Token) bool {
		length := len(jsonwalk.Unescape(t.Text))
		field := span{From: t.At - saved, To: t.At - saved + length}
		saved += len(t.Text) - length
		// Another exponent could be one that no parser takes.
		if exponent := bytes.IndexAny(t.Text, "eE"); t.Kind == jsonwalk.Number && exponent >= 0 {
			field.To = field.From + exponent
		}
		if t.Kind <= jsonwalk.Number {
			fields = append(fields, field)
		}
		return true
	})
	masked := m.fields(jsonwalk.Unescape(text), fields, depth)
	if saved == 0 {
		return masked
	}
	return jsonwalk.Reescape(text, masked)
}

// fields masks each field by itself, and nothing between them.
func (m *Masker) fields(text []byte, fields []span, depth int) []byte {
	masked, shares := bytes.Clone(text), m.sharesOfWideMatches(text, fields)
	for i, f := range fields {
		field := text[f.From:f.To]
		if shares[i] == nil {
			copy(masked[f.From:], m.nested(field, depth+1))
		} else {
			copy(masked[f.From:], m.replace(field, m.appendMatches(shares[i], field)))
		}
	}
	return masked
}

// overlapping returns the range of the fields that have a part of a match.
func overlapping(fields []span, match span) (first, end int) {
	first, _ = slices.BinarySearchFunc(fields, match.From+1, func(f span, to int) int { return cmp.Compare(f.To, to) })
	end = first
	for end < len(fields) && fields[end].From < match.To {
		end++
	}
	return first, end
}

// sharesOfWideMatches finds the matches that take more than a field to see, such as
// those of "pin":"\d+", and returns the part of them that each field has.
func (m *Masker) sharesOfWideMatches(text []byte, fields []span) map[int][]span {
	var shares map[int][]span
	for i := range m.matchers {
		matcher := &m.matchers[i]
		// A field with many matches is asked about once.
		last, lastMatches := span{}, false
		matchesAlone := func(f span) bool {
			if f != last {
				last, lastMatches = f, slices.ContainsFunc(matcher.AppendAll(nil, text[f.From:f.To]), func(s span) bool { return !isEmpty(s) })
			}
			return lastMatches
		}
		for _, match := range matcher.AppendAll(nil, text) {
			first, end := overlapping(fields, match)
			if isEmpty(match) || slices.ContainsFunc(fields[first:end], matchesAlone) {
				continue
			}
			if shares == nil {
				shares = map[int][]span{}
			}
			for at := first; at < end; at++ {
				f := fields[at]
				shares[at] = append(shares[at], span{From: max(match.From, f.From) - f.From, To: min(match.To, f.To) - f.From})
			}
		}
	}
	return shares
}

// replace joins the matches that overlap, and gives each its pseudonym.
func (m *Masker) replace(text []byte, matches []span) []byte {
	if len(matches) == 0 {
		return text
	}
	for i, match := range matches {
		matches[i] = span{From: characterAt(text, match.From).From, To: characterAt(text, match.To-1).To}
	}
	slices.SortFunc(matches, func(a, b span) int { return cmp.Compare(a.From, b.From) })
	masked := bytes.Clone(text)
	for len(matches) > 0 {
		match := matches[0]
		for matches = matches[1:]; len(matches) > 0 && matches[0].From < match.To; matches = matches[1:] {
			match.To = max(match.To, matches[0].To)
		}
		m.replaceOne(masked, match)
	}
	return masked
}

// characterAt returns the place of the character that has a byte, or of the byte alone.
func characterAt(text []byte, at int) span {
	for from := at; from >= 0 && from > at-utf8.UTFMax; from-- {
		if _, width := utf8.DecodeRune(text[from:]); from+width > at && width > 1 {
			return span{From: from, To: from + width}
		}
	}
	return span{From: at, To: at + 1}
}

// replaceOne takes what is between braces by itself, so keys of one hash tag keep one.
func (m *Masker) replaceOne(text []byte, match span) {
	changed := false
	for from := match.From; from < match.To; {
		to := match.To
		if length := bytes.IndexAny(text[from:to], "{}"); length >= 0 {
			to = from + length
		}
		startsNumber := to < len(text) && isDigit(text[to]) && (to < 2 || !isDigit(text[to-2]))
		changed = m.pseudonyms.replace(text[from:to], startsNumber) || changed
		from = to + 1
	}
	if changed {
		m.Matches++
	}
}
