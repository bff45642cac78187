package history

import (
	"slices"

	"github.com/redisx/redisx/internal/base/units"
)

// sort puts the chains oldest first.
func (e *examination) sort() {
	slices.SortStableFunc(e.chains, func(a, b *chain) int {
		if e.isOlder(a, b) {
			return -1
		}
		return 1
	})
}

func (e *examination) isOlder(a, b *chain) bool {
	switch {
	case e.beganBefore(a, b):
		return true
	case e.beganBefore(b, a):
		return false
	case a.numberedBefore(b):
		return e.ledTo(a, b)
	case b.numberedBefore(a):
		return !e.ledTo(b, a)
	case a.listed != b.listed:
		return b.listed
	}
	return e.beginning(b).empty
}

// ledTo is for chains whose times do not show their order. It reports whether rewrites
// led from the lower numbers to the higher. If not, a server started again at number 1.
func (e *examination) ledTo(low, high *chain) bool {
	if high.listed || low.thinned || !low.listed && !e.beginning(low).empty {
		return true
	}
	if high.base == nil {
		return false
	}
	found, err := e.compare(low.files(), high.onlyBase(), e.beginning(high).second)
	switch {
	case err == nil && found.keys > 0 && found.exact():
		return true
	case e.seemsEndedBefore(high, low):
		return false
	case err != nil:
		return !e.beginning(low).empty
	}
	return found.related() || e.holdsLaterIncrs(low, high)
}

// dropSuperseded leaves out each chain whose data is in the next one's base.
func (e *examination) dropSuperseded() {
	var kept []*chain
	for i, c := range e.chains {
		if i+1 == len(e.chains) || !e.supersede(c, e.chains[i+1]) {
			kept = append(kept, c)
		}
	}
	e.chains = kept
}

func (e *examination) supersede(old, next *chain) bool {
	if next.base == nil {
		return false
	}
	base, rewritten := next.base.Name, old.numberedBefore(next)
	found, err := e.compare(old.files(), next.onlyBase(), e.beginning(next).second)
	if (err != nil || !found.exact() || found.keys == 0) && rewritten && e.holdsLaterIncrs(old, next) {
		last := len(next.incrs) - 1
		e.leaveOut(slices.Concat(old.files(), next.incrs[:last]), "%s holds all its data", base)
		next.incrs = next.incrs[last:]
		return true
	}
	switch {
	case err == nil && found.exact():
		e.leaveOut(old.files(), "%s holds all its data", base)
	case !rewritten || old.listed && !old.broken && !e.beganBefore(old, next):
		return false
	case err == nil && found.absent == 0:
		e.leaveOut(old.files(), "the later base %s holds all its keys", base)
	case old.listed:
		return false
	case err == nil && found.related():
		e.leaveOut(old.files(), "it seems to be from before the rewrite that made %s", base)
		e.doubt("%s lacks %s of the %s in %s; they are taken for deleted, as it holds the others",
			base, units.Count(found.absent), units.Plural(found.keys, "key"), old)
	case err != nil && e.seemsRewritten(old, next):
		e.leaveOut(old.files(), "it seems to be from before the rewrite that made %s", base)
		e.doubt("%s cannot be replayed, so nothing shows that %s holds all its data", old, base)
	default:
		return false
	}
	return true
}

// seemsRewritten judges a chain that cannot be replayed by its base alone.
func (e *examination) seemsRewritten(old, next *chain) bool {
	if e.beginning(next).empty {
		return false
	}
	found, err := e.compare(old.onlyBase(), next.onlyBase(), e.beginning(next).second)
	if err != nil {
		_, err = e.compare(nil, next.onlyBase(), 0)
		return err == nil
	}
	return found.absent == 0 || found.related()
}

// holdsLaterIncrs reports whether the next base already holds all but the last
// of the incr files that the numbers gave it, as after rewrites that failed.
func (e *examination) holdsLaterIncrs(old, next *chain) bool {
	if next.listed || len(next.incrs) < 2 {
		return false
	}
	files := slices.Concat(old.files(), next.incrs[:len(next.incrs)-1])
	found, err := e.compare(files, next.onlyBase(), e.beginning(next).second)
	return err == nil && found.keys > 0 && found.exact()
}
