package rdb

import (
	"unicode"
	"unicode/utf8"
)

const (
	// enoughNames is how many names are learned from.
	enoughNames = 20000
	// maxHeadName is the longest name with which a chain can start.
	maxHeadName = 2048
)

// nameModel tells whether a name resembles the names of a file, by its pairs of
// neighbouring bytes.
type nameModel struct {
	pairs [257][257]bool // 256 stands for the edge of a name
	// binaryLengths counts the names that are not text, by length.
	binaryLengths [maxHeadName + 1]int
	// novel counts the names that were unfamiliar when they were learned.
	count, novel int
}

func (m *nameModel) eachPair(name []byte, visit func(i int, seen *bool)) {
	const edge = 256
	previous := edge
	for i, b := range name {
		if isDigit(b) {
			b = '0'
		}
		visit(i, &m.pairs[previous][b])
		previous = int(b)
	}
	visit(len(name), &m.pairs[previous][edge])
}

func (m *nameModel) learn(name []byte) {
	if m.count++; !m.familiar(name) {
		m.novel++
	}
	if !isText(name) {
		m.binaryLengths[len(name)]++
		return
	}
	m.eachPair(name, func(_ int, seen *bool) { *seen = true })
}

func (m *nameModel) familiar(name []byte) bool {
	if !isText(name) {
		// Binary names are mostly hashes or ids, which have only a length in common.
		return m.binaryLengths[len(name)] > 0 && len(name) > 0
	}
	strange, startsStrangely := 0, false
	m.eachPair(name, func(i int, seen *bool) {
		if !*seen {
			strange++
			startsStrangely = startsStrangely || i < 2
		}
	})
	return !startsStrangely && 5*strange <= len(name)
}

// settled reports whether the file's names are so alike that an unfamiliar one
// is suspect.
func (m *nameModel) settled() bool { return m.count > 10*m.novel }

func (s *salvager) learn(record *passed) {
	if s.names.count >= enoughNames || !record.isKey {
		return
	}
	if h := s.headAt(record.offset); h.encoding != 0 {
		s.names.learn(h.name)
		s.openings[[2]byte{encodings[h.encoding].code, byte(len(h.name))}] = true
	}
	if top := uint32(s.heads.rec.Key.ExpireAt >> 32); top != 0 {
		s.expiryTops[top] = true
	}
}

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func isPrintable(b byte) bool { return b >= ' ' && b <= '~' }

func isText(p []byte) bool {
	for rest := p; len(rest) > 0; {
		if isPrintable(rest[0]) {
			rest = rest[1:]
			continue
		}
		r, size := utf8.DecodeRune(rest)
		if r == utf8.RuneError || !unicode.IsGraphic(r) && r != '\n' && r != '\r' {
			return false
		}
		rest = rest[size:]
	}
	return len(p) > 0
}
