package archive

import (
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// addCommands gives an input the logs of all chains and no base: from a little before a
// time, unless that is zero, to the end that a History sets.
func (a *Archive) addCommands(in *source.Input, from time.Time, h dataset.History) error {
	span := Span{0, never}
	if !from.IsZero() {
		span.From = from.UnixMilli()
	}
	if moment := dataset.MomentOf(h); moment != nil {
		span.To = moment.Last
	}
	shards := map[string]*source.Input{}
	inCluster := slices.ContainsFunc(a.Kept(), func(c *Chain) bool { return c.Shard != "" })
	for _, c := range a.Kept() {
		for _, warning := range c.doubtsIn(span) {
			in.Warn(a.logPath(c) + ": " + warning)
		}
		for _, run := range runsOf(c.segmentsAround(span)) {
			if shards[c.Shard] == nil {
				if shards[c.Shard] = in; inCluster {
					shards[c.Shard] = in.AddShard(a.Store.Locate(c.Name), nil)
				}
			}
			if err := shards[c.Shard].AddStream(a.logStream(c, run[0].Offset, run)); err != nil {
				return err
			}
		}
	}
	if len(shards) > 0 {
		return nil
	}
	in.Warn(a.Path + " has nothing of that time; 'redisx inspect' shows which spans it has")
	return in.AddStream(a.logStream(&Chain{}, 0, nil))
}

// segmentsAround returns those of a span, and enough before it to show what led up to it.
func (c *Chain) segmentsAround(span Span) []Part {
	const leadIn = 256 << 10
	segments := upTo(c.Segments, func(p Part) bool { return p.From >= span.To })
	first := len(upTo(segments, func(p Part) bool { return p.To >= span.From }))
	for size := int64(0); first > 0 && size < leadIn; size += segments[first].Size {
		first--
	}
	return segments[first:]
}

// doubtsIn says where the log of a span misleads.
func (c *Chain) doubtsIn(span Span) (doubts []string) {
	touches := func(s Span) bool { return s.From < span.To && s.To >= span.From }
	late := slices.DeleteFunc(c.spansOf(Late), func(s Span) bool { return !touches(s) })
	if n := len(late); n > 0 {
		doubts = append(doubts, fmt.Sprintf("in %s, commands reached the archiver late and show the time of their arrival; the last is from %s to %s",
			units.Plural(n, "span"), units.MilliTime(late[n-1].From), units.MilliTime(late[n-1].To)))
	}
	for _, hole := range c.spansOf(Lost).union(c.holes()) {
		if touches(hole) {
			doubts = append(doubts, fmt.Sprintf("commands are missing between %s and %s", units.MilliTime(hole.From), units.MilliTime(hole.To)))
		}
	}
	return doubts
}

// spansOf returns those of the segments that have a flag.
func (c *Chain) spansOf(flag Flags) (spans Spans) {
	for _, p := range c.Segments {
		if p.Is(flag) {
			spans = spans.with(Span{p.From, p.To})
		}
	}
	return spans
}
