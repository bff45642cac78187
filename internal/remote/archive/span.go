package archive

import (
	"cmp"
	"slices"
)

// Span is the Unix milliseconds from From to To, both included.
type Span struct{ From, To int64 }

// Has reports whether a moment lies in the span.
func (s Span) Has(moment int64) bool { return s.From <= moment && moment <= s.To }

// Spans are in order, and no two touch.
type Spans []Span

// with adds a span that starts no earlier than the last.
func (spans Spans) with(s Span) Spans {
	if n := len(spans); n > 0 && s.From <= spans[n-1].To+1 {
		spans[n-1].To = max(spans[n-1].To, s.To)
		return spans
	}
	return append(spans, s)
}

func (spans Spans) union(other Spans) (all Spans) {
	joined := slices.Concat(spans, other)
	slices.SortFunc(joined, func(a, b Span) int { return cmp.Compare(a.From, b.From) })
	for _, s := range joined {
		all = all.with(s)
	}
	return all
}

func (spans Spans) intersect(other Spans) (common Spans) {
	for len(spans) > 0 && len(other) > 0 {
		if s := (Span{max(spans[0].From, other[0].From), min(spans[0].To, other[0].To)}); s.From <= s.To {
			common = append(common, s)
		}
		if spans[0].To < other[0].To {
			spans = spans[1:]
		} else {
			other = other[1:]
		}
	}
	return common
}

// complement returns the rest of a span that has them all.
func (spans Spans) complement(whole Span) (rest Spans) {
	for _, s := range append(slices.Clip(spans), Span{From: whole.To + 1}) {
		if whole.From < s.From {
			rest = append(rest, Span{whole.From, s.From - 1})
		}
		whole.From = s.To + 1
	}
	return rest
}

// Has reports whether a moment lies in one of the spans.
func (spans Spans) Has(moment int64) bool {
	return slices.ContainsFunc(spans, func(s Span) bool { return s.Has(moment) })
}

// around returns the nearest moments before and after one that lies in no span, or 0 for none.
func (spans Spans) around(moment int64) (before, after int64) {
	for _, s := range spans {
		if s.From > moment {
			return before, s.From
		}
		before = s.To
	}
	return before, 0
}
