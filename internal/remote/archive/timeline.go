package archive

import (
	"cmp"
	"slices"
)

// Period is a span of an archive's time, and what can be read of it.
type Period struct {
	Span
	// Cause is empty where every moment is exact.
	Cause Cause
}

// Timeline divides the time from the start of the archive to its end.
func (ix *Index) Timeline() (periods []Period) {
	covered := ix.Covered()
	whole := Span{never, ix.End()}
	for _, c := range ix.Kept() {
		whole.From = min(whole.From, c.Start)
	}
	// The shards of a cluster never start, or end, in the same millisecond.
	if len(covered) > 0 && !ix.isBroken() {
		whole = Span{covered[0].From, covered[len(covered)-1].To}
	}
	exact := ix.Exact()
	for _, span := range exact {
		periods = append(periods, Period{Span: span})
	}
	for _, span := range covered.intersect(exact.complement(whole)) {
		periods = append(periods, Period{span, CauseLate})
	}
	for _, span := range covered.complement(whole) {
		period := Period{span, ix.WhyNot(span.From)}
		if ix.WhyNot(span.To) == CauseMissing {
			period.Cause = CauseMissing
		}
		periods = append(periods, period)
	}
	slices.SortFunc(periods, func(a, b Period) int { return cmp.Compare(a.From, b.From) })
	return periods
}

// Repaired returns the spans whose data rests on a part that a repair could not keep whole.
func (ix *Index) Repaired() (spans Spans) {
	for _, c := range ix.Kept() {
		for _, cut := range c.stretches() {
			sound := upTo(cut.Log, func(p Part) bool { return p.Is(Lost) })
			if cut.Base.Is(Lost) {
				spans = spans.union(Spans{{cut.Base.To, cut.Last().To}})
			} else if len(sound) < len(cut.Log) {
				spans = spans.union(Spans{{cut.Log[len(sound)].From + 1, cut.Last().To}})
			}
		}
	}
	return spans
}
