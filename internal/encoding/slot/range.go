package slot

import "slices"

// Range is the slots from First to Last, both included.
type Range struct{ First, Last int }

// Ranges are the slots of one shard.
type Ranges []Range

// Has reports whether a slot is among them.
func (ranges Ranges) Has(slot int) bool {
	return slices.ContainsFunc(ranges, func(r Range) bool { return r.First <= slot && slot <= r.Last })
}

// RangesOf converts the ranges of a package that has its own type for them.
func RangesOf[R ~struct{ First, Last int }](own []R) (ranges Ranges) {
	for _, r := range own {
		ranges = append(ranges, Range(r))
	}
	return ranges
}
