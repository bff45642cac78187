package archive

// Period is a span of an archive's time, and what can be read of it.
type Period struct {
	Span
	// Cause is empty where every moment can be read.
	Cause Cause
}

// Timeline divides the time from the start of the archive to its end.
func (ix *Index) Timeline() (periods []Period) {
	next := int64(never)
	for _, c := range ix.Kept() {
		next = min(next, c.Start)
	}
	addUncovered := func(to int64) {
		if next <= to {
			periods = append(periods, Period{Span{next, to}, ix.worstCause(Span{next, to})})
		}
	}
	covered := ix.Covered()
	for i, span := range covered {
		// The shards of a cluster never start, or end, in the same millisecond.
		if i > 0 || ix.isBroken() {
			addUncovered(span.From - 1)
		}
		periods, next = append(periods, Period{Span: span}), span.To+1
	}
	if ix.isBroken() || len(ix.Rosters) == 0 || len(covered) == 0 {
		addUncovered(ix.End())
	}
	return periods
}

// worstCause looks at the places where the cause may change.
func (ix *Index) worstCause(span Span) Cause {
	worst := ix.WhyNot(span.From)
	for _, c := range ix.Kept() {
		for _, moment := range []int64{c.Tip().To + 1, span.To} {
			if span.Has(moment) && worst != CauseMissing {
				if cause := ix.WhyNot(moment); cause != CauseLate {
					worst = cause
				}
			}
		}
	}
	return worst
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
