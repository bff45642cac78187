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

// Count returns how many slots they are.
func (ranges Ranges) Count() (count int) {
	for _, r := range ranges {
		count += r.Last - r.First + 1
	}
	return count
}

// RangesOf converts the ranges of a package that has its own type for them.
func RangesOf[R ~struct{ First, Last int }](own []R) (ranges Ranges) {
	for _, r := range own {
		ranges = append(ranges, Range(r))
	}
	return ranges
}

// Even divides the slots among some shards as "redis-cli --cluster create" does.
func Even(count int) Ranges {
	ranges := make(Ranges, count)
	// Single precision gives the same rounding as there.
	share, reached, first := float32(Count)/float32(count), float32(0), 0
	for i := range ranges {
		last := max(int(float64(reached+share-1)+0.5), first)
		if i == count-1 {
			last = Count - 1
		}
		ranges[i] = Range{first, last}
		reached, first = reached+share, last+1
	}
	return ranges
}
