package fill

import (
	"cmp"
	"slices"
	"sort"
)

// A server writes a database in the order of its hash table. While the process lives,
// a key stays in its bucket, so two dumps agree but for the order within buckets. When
// the table has doubled, a dump makes two laps through the older order. After a restart
// the hashes are new, and after a shrink the laps are mixed: then nothing can be said.

const (
	// bucketReach is the most that keys change places within a bucket.
	bucketReach = 64
	// lapStart is the latest place in the backup at which a lap may start.
	lapStart = 128
)

// order follows the kept keys of a database through their places in the backup, and
// finds the places that the holes cover.
type order struct {
	// size counts the keys of the backup, and shared those that were kept.
	size, shared int64
	// first and peak are places: of the first kept key, and the latest in this lap.
	first, peak int64
	// advance adds up the places passed outside the holes.
	advance, backstep, laps int64

	inHole, startsInHole, isBroken bool
	covered                        []places
}

// places is a range of keys in the backup, both ends included.
type places struct{ from, to int64 }

func (o *order) see(place int64) {
	back := o.peak - place
	switch {
	case o.shared == 0:
		if o.first, o.startsInHole = place, o.inHole; o.inHole {
			o.covered = append(o.covered, places{0, place})
		}
	case o.inHole && back > bucketReach:
		o.laps++
		o.covered = append(o.covered, places{o.peak, o.size}, places{0, place})
	case o.inHole:
		o.covered = append(o.covered, places{min(o.peak, place), max(o.peak, place)})
	case back < 0:
		o.advance -= back
	case back <= bucketReach:
		o.backstep, place = max(o.backstep, back), o.peak
	default:
		o.laps++
		o.isBroken = o.isBroken || place > lapStart
	}
	o.peak, o.inHole = place, false
	o.shared++
}

// settle reports whether the order can be trusted, given how many keys were lost for
// each that was kept.
func (o *order) settle(lostPerKept float64) bool {
	const fewKeys, mostLaps, keysPerLap, leastMargin = 32, 15, 64, 16
	if o.isBroken || o.shared < fewKeys || o.laps > min(mostLaps, o.shared/keysPerLap) {
		return false
	}
	// A hole at either end may hide laps, and so may a table that is being rehashed.
	if (o.inHole || o.startsInHole) && o.laps > 0 || o.inHole && !o.startsInHole && o.first > lapStart {
		return false
	}
	if o.inHole {
		o.covered = append(o.covered, places{o.peak, o.size})
	}
	var width int64
	margin := leastMargin + 2*o.backstep
	for i, p := range o.covered {
		width += p.to - p.from
		o.covered[i] = places{p.from - margin, p.to + margin}
	}
	// The places before the first key and after the last may belong to a lap that was lost.
	if o.inHole {
		o.covered = append(o.covered, places{0, o.first})
	}
	if o.startsInHole {
		o.covered = append(o.covered, places{o.peak, o.size})
	}
	slices.SortFunc(o.covered, func(a, b places) int { return cmp.Compare(a.from, b.from) })
	for i := 1; i < len(o.covered); i++ {
		o.covered[i].to = max(o.covered[i].to, o.covered[i-1].to)
	}
	// The holes are too large for their places if they hold a whole lap.
	return float64(o.advance)*lostPerKept-float64(width) < float64(o.size)/2
}

func (o *order) covers(place int64) bool {
	after := sort.Search(len(o.covered), func(i int) bool { return o.covered[i].from > place })
	return after > 0 && place <= o.covered[after-1].to
}
