package archive

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/remote/store"
)

// Index is what an archive holds, as one listing showed it.
type Index struct {
	// Chains and Rosters are in the order of time.
	Chains  []*Chain
	Rosters []Roster
	Claims  []Claim
	// Strangers names the objects that are no part of the layout.
	Strangers []string
	// Objects and Bytes count all that is stored.
	Objects, Bytes int64
}

// NewIndex arranges a listing. The rosters need their content, and so come apart.
func NewIndex(objects []store.Object, rosters []Roster) *Index {
	ix := &Index{Rosters: slices.Clone(rosters)}
	chains, parts := map[string]*Chain{}, map[string][]Part{}
	chain := func(name string) *Chain {
		if chains[name] == nil {
			born, shard, _ := parseChain(name)
			chains[name] = &Chain{Name: name, Shard: shard, Born: born}
			ix.Chains = append(ix.Chains, chains[name])
		}
		return chains[name]
	}
	for _, object := range objects {
		ix.Objects, ix.Bytes = ix.Objects+1, ix.Bytes+object.Size
		if p, ok := ParsePart(object.Name); ok {
			p.Stored = object.Size
			parts[chain(p.Chain).Name] = append(parts[p.Chain], p)
		} else if name, at, ok := parseCutoff(object.Name); ok {
			c := chain(name)
			c.Cutoffs = append(c.Cutoffs, Cutoff{at, object.Time})
		} else if claim, ok := ParseClaim(object); ok {
			ix.Claims = append(ix.Claims, claim)
		} else if _, ok := parseRosterName(object.Name); !ok && object.Name != MarkerName && !strings.HasPrefix(object.Name, ".") {
			ix.Strangers = append(ix.Strangers, object.Name)
		}
	}
	for _, c := range ix.Chains {
		c.arrange(parts[c.Name])
	}
	slices.SortFunc(ix.Chains, func(a, b *Chain) int { return strings.Compare(a.Name, b.Name) })
	slices.SortFunc(ix.Rosters, func(a, b Roster) int { return cmp.Compare(a.Since, b.Since) })
	return ix
}

// Kept returns the chains that are not empty.
func (ix *Index) Kept() []*Chain { return slices.DeleteFunc(slices.Clone(ix.Chains), (*Chain).IsEmpty) }

// ChainsOf returns those that are kept of a shard.
func (ix *Index) ChainsOf(shard string) []*Chain {
	return slices.DeleteFunc(ix.Kept(), func(c *Chain) bool { return c.Shard != shard })
}

// Chain returns the one of a name, or nil.
func (ix *Index) Chain(name string) *Chain {
	if i := slices.IndexFunc(ix.Chains, func(c *Chain) bool { return c.Name == name }); i >= 0 {
		return ix.Chains[i]
	}
	return nil
}

// End returns the latest moment that any chain reaches, or 0.
func (ix *Index) End() (end int64) {
	for _, c := range ix.Kept() {
		end = max(end, c.Tip().To)
	}
	return end
}

// IsEncrypted reports whether any part is.
func (ix *Index) IsEncrypted() bool {
	return slices.ContainsFunc(ix.Chains, func(c *Chain) bool { return Cut{Log: c.Parts()}.IsEncrypted() })
}

// RosterAt returns the one in force at a moment.
func (ix *Index) RosterAt(moment int64) (roster Roster) {
	for _, r := range ix.Rosters {
		if r.Since <= moment {
			roster = r
		}
	}
	return roster
}

func (ix *Index) isListed(shard string) bool {
	return slices.ContainsFunc(ix.Rosters, func(r Roster) bool { return r.Has(shard) })
}

// never is later than any moment.
const never = math.MaxInt64 - 1

// vacancy returns the time in which a shard with no slots is not needed, as it has just
// joined and has no keys. Any node that is to become a replica passes through that.
func (ix *Index) vacancy(roster Roster, shard string) Spans {
	switch chains := ix.ChainsOf(shard); {
	case shard == "" || len(roster.slotsOf(shard)) > 0:
	case len(chains) == 0:
		return Spans{{0, never}}
	case chains[0].beganEmpty():
		return Spans{{0, chains[0].Born - 1}}
	}
	return nil
}

// shardsAt names those that hold the data of a moment.
func (ix *Index) shardsAt(moment int64) []string {
	roster := ix.RosterAt(moment)
	return slices.DeleteFunc(roster.names(), func(shard string) bool { return ix.vacancy(roster, shard).Has(moment) })
}

// Covered returns the moments that can be read: those that every shard has.
func (ix *Index) Covered() Spans { return ix.covered(0) }

// Exact is Covered without the moments at which commands may have run that arrived later.
func (ix *Index) Exact() Spans { return ix.covered(Late) }

func (ix *Index) covered(except Flags) (covered Spans) {
	byShard := map[string]Spans{}
	for _, c := range ix.Kept() {
		byShard[c.Shard] = byShard[c.Shard].union(c.covered(except))
	}
	rosters := append([]Roster{{}}, ix.Rosters...)
	for i, roster := range rosters {
		spans := Spans{{roster.Since, never}}
		if i+1 < len(rosters) {
			spans[0].To = rosters[i+1].Since - 1
		}
		for _, shard := range roster.names() {
			spans = spans.intersect(byShard[shard].union(ix.vacancy(roster, shard)))
		}
		for _, s := range spans {
			covered = covered.with(s)
		}
	}
	return covered
}

// Cause says why a moment is not exact.
type Cause string

// The causes, from the mildest.
const (
	CauseLate    Cause = "late"    // it can be read, but may lack commands that arrived after it
	CauseGap     Cause = "gap"     // no chain has the moment
	CauseMissing Cause = "missing" // a chain has lost a part
)

// WhyNot gives the cause for a moment that is not Covered.
func (ix *Index) WhyNot(moment int64) Cause {
	for _, shard := range ix.shardsAt(moment) {
		spanning := slices.DeleteFunc(ix.ChainsOf(shard), func(c *Chain) bool { return !Span{c.Start, c.Tip().To}.Has(moment) })
		if len(spanning) > 0 && !slices.ContainsFunc(spanning, func(c *Chain) bool { return c.covered(0).Has(moment) }) {
			return CauseMissing
		}
	}
	return CauseGap
}

func (ix *Index) isBroken() bool {
	return slices.ContainsFunc(ix.Kept(), func(c *Chain) bool { return c.lacksFirstBase() || len(c.holes()) > 0 })
}
