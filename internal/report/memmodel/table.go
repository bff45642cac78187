package memmodel

import (
	"math"
	"math/bits"
)

const (
	entrySize     = 24
	bareEntrySize = 16 // with no value

	// A wide bucket that overflows gives its last place to a link to another.
	wideBucketSize, wideBucketPlaces = 64, 7
)

func powerOfTwo(n int64) int64 { return 1 << bits.Len64(uint64(max(n, 1)-1)) }

// buckets returns the buckets of a table that was made for some items, and then given n.
func (m *Model) buckets(madeFor, n int64) int64 {
	if m.wideBuckets {
		// A new table is made at most 91% full, and grows when it is full.
		return powerOfTwo(max((5*madeFor+31)/32, (n+wideBucketPlaces-1)/wideBucketPlaces))
	}
	return powerOfTwo(max(n, 4))
}

// slots returns the size of such a table without its head and its items. Where the
// items are bare, the table points to them and not to entries.
func (m *Model) slots(madeFor, n int64, bare bool) int64 {
	count := m.buckets(madeFor, n)
	// A table that grows moves one used bucket for each new item, and keeps the old
	// buckets until all have moved.
	old := count / 2
	grew := old >= m.buckets(madeFor, madeFor)
	if m.wideBuckets {
		more := overflows(n, count)
		if grew && n-wideBucketPlaces*old <= old {
			more += float64(old)
		}
		return m.alloc(wideBucketSize*count) + int64(more*float64(m.alloc(wideBucketSize)))
	}
	size := m.alloc(pointerSize * count)
	const usedPercent = 63 // of the buckets in a full table
	if grew && 100*(n-old) < usedPercent*old {
		size += m.alloc(pointerSize * old)
	}
	if !bare {
		return size + n*m.alloc(entrySize)
	}
	// All but the last item of each bucket need an entry.
	used := float64(count) * (1 - math.Pow(1-1/float64(count), float64(n)))
	return size + int64((float64(n)-used)*float64(m.alloc(bareEntrySize)))
}

// overflows returns how many more wide buckets n items are expected to need.
func overflows(n, buckets int64) float64 {
	const unlikely = 32
	if buckets == 1 {
		return 0
	}
	// chance is that of a bucket's having k items, by the binomial distribution.
	p := 1 / float64(buckets)
	chance, more := math.Exp(float64(n)*math.Log1p(-p)), 0.0
	for k := int64(1); k <= min(n, unlikely); k++ {
		chance *= float64(n-k+1) / float64(k) * p / (1 - p)
		more += chance * float64(max(k-2, 0)/(wideBucketPlaces-1))
	}
	return more * float64(buckets)
}

// keySlot is the least that a key takes in a database's table, and counts towards it.
func (m *Model) keySlot() int64 {
	if m.keys == nameInObject {
		return pointerSize + 3 // with a share of the links between buckets
	}
	return pointerSize
}

// SpareSlots returns what a database's table of n keys, or of n expiry times, takes
// beyond what counts towards the keys.
func (m *Model) SpareSlots(n int64) int64 {
	switch {
	case n == 0:
		return 0
	case m.keys == nameInObject:
		return max(m.slots(n, n, true)-m.keySlot()*n, 0)
	}
	return m.alloc(pointerSize*m.buckets(n, n)) - m.keySlot()*n
}
