package mask

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/encoding/framing"
)

// IsBinary reports whether a value is neither text nor of a format that the mask knows.
func IsBinary(value []byte) bool {
	if utf8.Valid(value) && bytes.IndexByte(value, 0) < 0 {
		return false
	}
	_, known := framing.Fields(value)
	return !known
}

// MatchesByChance reports whether a binary value has matches, but only in a few stray
// characters, as any bitmap has. To replace those would only flip its bits.
func (m *Masker) MatchesByChance(value []byte) bool {
	if !m.mayMatch(value) || !IsBinary(value) {
		return false
	}
	matches := m.appendMatches(nil, value)
	return len(matches) > 0 && !slices.ContainsFunc(matches, func(match span) bool { return mayBeMeant(value, match) })
}

func isPrintable(b byte) bool { return b >= ' ' && b <= '~' }

// mayBeMeant is true for a match in a run of text that is long, or follows its own
// length, and for one that is of other bytes than such text.
func mayBeMeant(value []byte, match span) bool {
	const long = 4
	run := span{From: match.From, To: match.From}
	for run.From > 0 && isPrintable(value[run.From-1]) && run.To-run.From < long {
		run.From--
	}
	for run.To < len(value) && isPrintable(value[run.To]) && run.To-run.From < long {
		run.To++
	}
	length := run.To - run.From
	return length == long || run.To < match.To || length > 1 && run.From > 0 && int(value[run.From-1]) == length
}
