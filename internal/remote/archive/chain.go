package archive

import (
	"cmp"
	"slices"
	"time"
)

// Chain is one unbroken history of a server or a shard: a base from the server, the
// segments that follow it, and later bases made from those.
type Chain struct {
	Name, Shard string
	// Born is the moment of its first base. Start is that of the oldest base that is kept.
	Born, Start int64
	// Bases and Segments are in the order of time, and no two segments overlap.
	Bases, Segments []Part
	// Replaced has segments that lie within another, and Expired the parts before Start.
	Replaced, Expired []Part
	Cutoffs           []Cutoff
}

// Cutoff gives up the history before a moment. It is written before anything is
// deleted, so that no crash leaves what looks like damage.
type Cutoff struct {
	At      int64
	Written time.Time
}

// arrange sorts the parts of a listing into the chain.
func (c *Chain) arrange(parts []Part) {
	c.Start = c.Born
	for _, cutoff := range c.Cutoffs {
		c.Start = max(c.Start, cutoff.At)
	}
	slices.SortFunc(parts, func(a, b Part) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(b.To, a.To), cmp.Compare(a.Sum, b.Sum))
	})
	reached := c.Start
	for _, p := range parts {
		switch {
		case p.From < c.Start:
			c.Expired = append(c.Expired, p)
		case p.IsBase:
			c.Bases = append(c.Bases, p)
		case p.From >= reached:
			c.Segments, reached = append(c.Segments, p), p.To
		case p.To <= reached:
			c.Replaced = append(c.Replaced, p)
		}
	}
}

// IsEmpty reports a chain of which nothing is kept.
func (c *Chain) IsEmpty() bool { return len(c.Bases)+len(c.Segments) == 0 }

// Tip returns the latest part of a chain that is not empty.
func (c *Chain) Tip() (tip Part) {
	if len(c.Bases) > 0 {
		tip = c.Bases[len(c.Bases)-1]
	}
	if n := len(c.Segments); n > 0 && c.Segments[n-1].To >= tip.To {
		tip = c.Segments[n-1]
	}
	return tip
}

// Parts returns the bases and the segments.
func (c *Chain) Parts() []Part { return slices.Concat(c.Bases, c.Segments) }

// Follows reports whether a segment goes on exactly where another part ends.
func (p Part) Follows(before Part) bool { return p.From == before.To && p.Offset == before.End() }

// After returns the segments that follow a part, up to the first that is missing.
func (c *Chain) After(part Part) []Part {
	first, _ := slices.BinarySearchFunc(c.Segments, part.To, func(p Part, from int64) int { return cmp.Compare(p.From, from) })
	end := first
	for ; end < len(c.Segments) && c.Segments[end].Follows(part); end++ {
		part = c.Segments[end]
	}
	return c.Segments[first:end:end]
}

// stretches returns each base with the segments that lead from it to the next.
func (c *Chain) stretches() (cuts []Cut) {
	for i, base := range c.Bases {
		log := c.After(base)
		if i+1 < len(c.Bases) {
			log = upTo(log, func(p Part) bool { return p.From >= c.Bases[i+1].To })
		}
		cuts = append(cuts, Cut{c, base, log})
	}
	return cuts
}

// upTo returns the parts before the first that is beyond.
func upTo(parts []Part, beyond func(Part) bool) []Part {
	if i := slices.IndexFunc(parts, beyond); i >= 0 {
		return parts[:i:i]
	}
	return parts
}

// lacksFirstBase reports that the chain's oldest segments have nothing to follow.
func (c *Chain) lacksFirstBase() bool { return len(c.Bases) == 0 || c.Bases[0].To > c.Start }

// beganEmpty reports that the server had no keys when the chain began.
func (c *Chain) beganEmpty() bool {
	return len(c.Bases) > 0 && c.Bases[0].To == c.Born && c.Bases[0].Is(Empty)
}

// holes returns the spans for which segments are missing.
func (c *Chain) holes() (holes []Span) {
	before := Part{IsBase: true, To: c.Start}
	if !c.lacksFirstBase() {
		before = c.Bases[0]
	} else if len(c.Segments) > 0 {
		before.Offset = c.Segments[0].Offset
	}
	for _, p := range c.Segments {
		if !p.Follows(before) {
			holes = append(holes, Span{before.To, p.From})
		}
		before = p
	}
	if end := c.Tip().To; end > before.To {
		holes = append(holes, Span{before.To, end})
	}
	return holes
}

// IsWhole reports whether the chain's latest moment can be read, with nothing lost.
func (c *Chain) IsWhole() bool {
	cuts := c.stretches()
	return len(cuts) > 0 && cuts[len(cuts)-1].Last().To == c.Tip().To && !cuts[len(cuts)-1].has(Lost)
}

// covered returns the moments that the chain has, but for those inside segments with some flags.
func (c *Chain) covered(except Flags) (spans Spans) {
	for _, cut := range c.stretches() {
		spans = spans.with(Span{cut.Base.To, cut.Base.To})
		for _, p := range cut.Log {
			if !p.Is(except) {
				spans = spans.with(Span{p.From, p.To})
			}
		}
	}
	return spans
}

// Cut is a base and some of the segments that follow it.
type Cut struct {
	Chain *Chain
	Base  Part
	Log   []Part
}

// Last returns the part with which the cut ends.
func (c Cut) Last() Part {
	if len(c.Log) == 0 {
		return c.Base
	}
	return c.Log[len(c.Log)-1]
}

// IsEncrypted reports whether it takes a key to read the cut.
func (c Cut) IsEncrypted() bool {
	return c.Base.Encrypted || slices.ContainsFunc(c.Log, func(p Part) bool { return p.Encrypted })
}

func (c Cut) has(flags Flags) bool {
	return c.Base.Is(flags) || slices.ContainsFunc(c.Log, func(p Part) bool { return p.Is(flags) })
}
