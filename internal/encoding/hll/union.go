package hll

import "math"

// Union gathers the highest rank of each register over several sketches.
type Union struct {
	// Ranks holds one register per byte.
	Ranks    [RegisterCount]uint8
	sawDense bool
}

// Include merges s into u.
func (u *Union) Include(s Sketch) error {
	if s.Dense() {
		u.sawDense = true
		for i := range u.Ranks {
			u.Ranks[i] = max(u.Ranks[i], s.Register(i))
		}
		return nil
	}
	return s.eachRun(func(first, length int, rank uint8) {
		for i := first; rank > 0 && i < first+length; i++ {
			u.Ranks[i] = max(u.Ranks[i], rank)
		}
	})
}

// Count estimates the number of distinct elements in all the sketches.
func (u *Union) Count() uint64 {
	var ranks histogram
	for _, rank := range &u.Ranks {
		ranks[rank]++
	}
	return ranks.estimate()
}

// MergeInto raises the registers of s to those of u. The result is dense if any
// included sketch was.
func (u *Union) MergeInto(s Sketch, sparseLimit int) (merged Sketch, err error) {
	if u.sawDense {
		s, err = s.ToDense()
	}
	for i := 0; err == nil && i < RegisterCount; i++ {
		if u.Ranks[i] > 0 {
			s, _, err = s.raise(i, u.Ranks[i], sparseLimit)
		}
	}
	s.Invalidate()
	return s, err
}

// histogram counts the registers of each rank.
type histogram [64]int

// estimate is the improved raw estimator of Otmar Ertl, "New cardinality
// estimation algorithms for HyperLogLog sketches". The float64 conversions stop
// the compiler from fusing operations, which would round differently.
func (h *histogram) estimate() uint64 {
	const m, alpha = RegisterCount, 1 / (2 * math.Ln2)
	z := float64(m * tau(float64(m-h[rankBits+1])/m))
	for rank := rankBits; rank >= 1; rank-- {
		z = float64((z + float64(h[rank])) / 2)
	}
	z += float64(m * sigma(float64(h[0])/m))
	return uint64(min(math.Round(alpha*m*m/z), 1<<63))
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for sum, weight := x, 1.0; ; weight *= 2 {
		x *= x
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau corrects for the share 1-x of registers that are saturated.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for sum, weight := 1-x, 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
