package memreport

import "math"

// tally adds up keys.
type tally struct{ keys, bytes int64 }

func (t *tally) add(keys, size int64) { t.keys, t.bytes = t.keys+keys, t.bytes+size }

func (t tally) named(name string) Group { return Group{name, t.keys, t.bytes} }

// step is one range of a scale. It takes the numbers below its bound.
type step struct {
	below int64
	name  string
}

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
)

// expirySteps are in seconds from the time of the data.
var expirySteps = []step{
	{0, "already past"}, {minute, "within a minute"}, {hour, "within an hour"}, {day, "within a day"},
	{7 * day, "within a week"}, {30 * day, "within 30 days"}, {365 * day, "within a year"}, {math.MaxInt64, "later"},
}

var idleSteps = []step{
	{minute, "under a minute"}, {hour, "under an hour"}, {day, "under a day"},
	{7 * day, "under a week"}, {30 * day, "under 30 days"}, {math.MaxInt64, "longer"},
}

// An LFU counter starts at 5, falls with time and rises with the logarithm of the hits.
var frequencySteps = []step{{5, "0-4"}, {6, "5"}, {10, "6-9"}, {20, "10-19"}, {50, "20-49"}, {150, "50-149"}, {math.MaxInt64, "150-255"}}

// scale adds up keys by ranges of a number, such as their idle time.
type scale struct {
	steps   []step
	tallies []tally
}

func newScale(steps []step) scale { return scale{steps, make([]tally, len(steps))} }

func (s *scale) add(n, keys, size int64) {
	i := 0
	for i < len(s.steps)-1 && n >= s.steps[i].below {
		i++
	}
	s.tallies[i].add(keys, size)
}

// groups leaves out the steps that have nothing.
func (s *scale) groups() (groups []Group) {
	for i, t := range s.tallies {
		if t.bytes > 0 {
			groups = append(groups, t.named(s.steps[i].name))
		}
	}
	return groups
}
