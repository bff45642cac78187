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
	// endingSize is how many of its last bytes make the ending of a record.
	endingSize = 3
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
	m.count++
	if !m.familiar(name) {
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
	strange, startsStrangely := m.strangePairs(name)
	return !startsStrangely && 5*strange <= len(name)
}

func (m *nameModel) strangePairs(name []byte) (count int, atStart bool) {
	m.eachPair(name, func(i int, seen *bool) {
		if !*seen {
			count, atStart = count+1, atStart || i < 2
		}
	})
	return count, atStart
}

// settled reports whether the file's names are so alike that an unfamiliar one
// is suspect.
func (m *nameModel) settled() bool { return m.count > 10*m.novel }

// endingModel tells whether a string ends as the strings of a file do, by the
// kinds of its last bytes.
type endingModel struct {
	seen map[[endingSize]byte]bool
	// novel counts the endings that were new when they were learned.
	count, novel int
}

func endingOf(p []byte) (ending [endingSize]byte) {
	copy(ending[:], p[max(len(p)-len(ending), 0):])
	for i, b := range ending {
		switch {
		case isDigit(b):
			ending[i] = '0'
		case b >= 'a' && b <= 'z':
			ending[i] = 'a'
		case b >= 'A' && b <= 'Z':
			ending[i] = 'A'
		case !isPrintable(b):
			ending[i] = 0
		}
	}
	return ending
}

func (m *endingModel) learn(tail []byte) {
	ending := endingOf(tail)
	m.count++
	if !m.seen[ending] {
		m.seen[ending], m.novel = true, m.novel+1
	}
}

func (m *endingModel) isStrange(tail []byte) bool {
	return m.count > 10*m.novel && !m.seen[endingOf(tail)]
}

func (s *salvager) learn(record *passed) {
	if record.module != 0 {
		s.modules[record.module] = true
	}
	if s.names.count >= enoughNames || !record.isKey {
		return
	}
	if h := s.headAt(record.offset); h.encoding != 0 {
		s.names.learn(h.name)
		s.encodingsSeen[h.encoding] = true
		s.openings[[2]byte{encodings[h.encoding].code, byte(len(h.name))}] = true
	}
	if top := uint32(s.heads.rec.Key.ExpireAt >> 32); top != 0 {
		s.expiryTops[top] = true
	}
	if !record.packed {
		s.endings.learn(s.view(record.end-endingSize, endingSize))
	}
}

// expects reports whether the server that wrote the file is likely to have used
// an encoding. Readers take more: those of older versions, and some of newer ones.
func (s *salvager) expects(e Encoding) bool {
	format := s.r.header.Format
	switch {
	case s.encodingsSeen[e], format.Dialect > Valkey:
		return true
	case !format.stores(e), e == encModuleDraft:
		return false
	}
	return s.report.HeaderLost || supersededBy[e] == 0 || !format.stores(supersededBy[e])
}

// supersededBy gives the encoding that servers write instead, once they have it.
var supersededBy = [encodingCount]Encoding{
	encList: encQuicklist, encListZiplist: encQuicklist, encQuicklist: encQuicklist2, encZSetText: encZSet,
	encHashZipmap: encHashZiplist, encHashZiplist: encHashListpack, encZSetZiplist: encZSetListpack,
	encHashExpiryDraft: encHashExpiry, encHashListpackExpiryDraft: encHashListpackExpiry,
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
