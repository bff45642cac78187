package fill

import (
	"fmt"
	"math"

	"github.com/redisx/redisx/internal/base/units"
)

// database is the evidence about the keys of one database.
type database struct {
	order order
	// hasHole says that a hole may hold some of its keys, and isCut that nothing tells its size.
	hasHole, isCut bool
	holeKeys       float64
	// stated is what the dump says that it has, if isCounted.
	stated, kept count
	isCounted    bool
	// fresh counts the kept keys that the backup lacks or has as expired, and retimed those
	// that have gained or lost an expiry since. spliced counts the fresh ones that follow a
	// hole, which may have made their names.
	fresh, retimed, spliced int64
	isOrdered               bool

	// These count the keys that only the backup has, by whether the order puts them in a hole.
	inside, outside count
	// proven counts those among inside that are known to have existed, and provenOutside
	// those that the order would have put outside.
	proven        count
	provenOutside int64

	// reasons decides about the rest of inside.
	reasons [2]reason
}

// lost returns how many keys the holes held, or about that.
func (d *database) lost() float64 {
	switch {
	case d.isCounted:
		return float64(d.stated.all() - d.kept.all())
	case d.isCut:
		return float64(max(d.order.size-d.order.shared, 0))
	}
	return d.holeKeys
}

func (d *database) isWhole() bool {
	return !d.hasHole || d.isCounted && d.lost() == 0 && d.spliced == 0
}

func (d *database) settleOrder() {
	d.isCounted = d.isCounted && d.stated.all() >= d.kept.all()
	d.isOrdered = d.order.settle(d.lost() / float64(max(d.kept.all(), 1)))
}

// weigh decides about the keys for which there is no evidence of their own. isTwin says that the
// backup seems to be a copy of the damaged file.
func (d *database) weigh(isTwin bool) {
	// A change that no kept key shows can hide in the holes only if they are a large part.
	const keptPerLost = 10
	lost, kept := d.lost(), float64(d.kept.all())
	oldShare := (kept - float64(d.fresh) + 1) / (kept + 1)
	inside := float64(d.inside.all())
	if d.isOrdered && (d.provenOutside > 0 || d.isCounted && inside+3*math.Sqrt(inside)+3 < 0.8*lost*oldShare) {
		d.isOrdered = false
	}
	if !d.isOrdered {
		d.inside, d.outside = count{d.inside[0] + d.outside[0], d.inside[1] + d.outside[1]}, count{}
	}
	isSample := d.isCounted && d.spliced == 0 && (kept >= keptPerLost*lost || isTwin && d.fresh == 0)
	// If as many keys are missing as were lost, a deleted one among them means a new one
	// among those. So it is enough that no key is new, or that none was deleted.
	isSteady := isSample && (d.fresh == 0 || d.isOrdered && d.outside.all() == 0)

	lacking := count{d.stated[0] - d.kept[0], d.stated[1] - d.kept[1]}
	byClass := d.isCounted && d.retimed == 0 && min(lacking[0], lacking[1]) >= 0
	for class := range d.reasons {
		candidates, proven, room := d.inside.all(), d.proven.all(), lost
		if byClass {
			candidates, proven, room = d.inside[class], d.proven[class], float64(lacking[class])
		}
		switch why := &d.reasons[class]; {
		case isSteady && float64(candidates) == room:
			*why = counted
		case byClass && isSample && room == 0:
			*why = expiriesWhole
		case !d.isCounted && d.isOrdered && d.outside.all() > d.order.shared:
			*why = improbable
		case !d.isCounted && d.isCut:
			*why = noEvidence
		case 2*(room*oldShare-float64(proven)) >= float64(candidates-proven):
			*why = probable
		case float64(candidates) <= room && d.isOrdered && d.outside.all() <= d.order.shared:
			*why = probable
		default:
			*why = improbable
		}
	}
}

// describe words the evidence.
func (d *database) describe(number int) string {
	text := fmt.Sprintf("database %d: its count of keys is not known", number)
	if d.isCounted {
		text = fmt.Sprintf("database %d lacks %s of its %s", number, units.Count(int64(d.lost())), units.Plural(d.stated.all(), "key"))
	}
	text += fmt.Sprintf(", and %s of the backup could be among the lost", units.Plural(d.inside.all(), "key"))
	switch {
	case d.isOrdered:
		text += "; the order of keys agrees with the backup's"
	case d.kept.all() > 0:
		text += "; the order of keys tells nothing, as after a restart"
	}
	if newer := int64(d.lost()) - d.inside.all(); d.isCounted && newer > 0 {
		text += "; the backup has no live copy of at least " + units.Count(newer)
	}
	return text
}
