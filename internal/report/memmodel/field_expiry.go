package memmodel

import "math"

// FieldExpiry describes the fields or members of a key that have a time of their own.
type FieldExpiry struct {
	// Count is how many they are, and Bytes their share of the key's memory. That is
	// all of it if all fields expire, as the key goes with the last one.
	Count, Bytes int64
	// Last is the latest of their times, in Unix milliseconds.
	Last int64
}

// expiryMeta is what an expiring field, and a hash with any, carry in Redis.
const expiryMeta = 16

// deadlines tells how far apart the times of a key's fields lie, which decides the
// size of the server's index of them.
type deadlines struct {
	// ticks are the spans of 16 ms that have a time, and windows those of 8 s.
	ticks, windows distinctCount
}

func (d *deadlines) add(unixMilli int64) {
	d.ticks.add(unixMilli >> 4)
	d.windows.add(unixMilli >> 13)
}

// distinctCount estimates how many different numbers it was given, from the share of
// its bits that they have set.
type distinctCount struct {
	bits [1 << (distinctBits - 6)]uint64
	set  int64
}

const distinctBits = 16

func (c *distinctCount) add(n int64) {
	const mixer = 0x9e3779b97f4a7c15
	hash := uint64(n) * mixer
	at := (hash ^ hash>>32) * mixer >> (64 - distinctBits)
	if word, bit := &c.bits[at/64], uint64(1)<<(at%64); *word&bit == 0 {
		*word |= bit
		c.set++
	}
}

// estimate is told how many numbers there were.
func (c *distinctCount) estimate(given int64) int64 {
	const size = 1 << distinctBits
	return int64(math.Round(min(-size*math.Log1p(-float64(c.set)/size), float64(given))))
}

// expiryIndex returns the size of the index of the n expiring fields in a table. The
// costs of a tree's branches are means, as measured.
func (m *Model) expiryIndex(n int64, d *deadlines) int64 {
	const (
		longestChain, chainHead, chainBranch = 16, 24, 56
		longestVector, vectorBranch          = 127, 42
	)
	ticks, windows := d.ticks.estimate(n), d.windows.estimate(n)
	switch {
	case m.fieldExpiry == linkedFields && n <= longestChain, n == 1:
		return 0
	case m.fieldExpiry == linkedFields:
		// A full chain is cut in two, unless its fields have one time.
		return m.alloc(m.tree) + chainBranch + max(min(2*n/longestChain, ticks)*chainBranch, n/longestChain*m.alloc(chainHead))
	case n <= longestVector:
		return m.alloc(pointerSize * (1 + n))
	case n/ticks > longestVector:
		return m.alloc(m.tree) + ticks*(vectorBranch+m.alloc(m.table)+m.slots(0, n/ticks, true))
	}
	// A field that is alone in its window needs no vector.
	return m.alloc(m.tree) + windows*vectorBranch + min(n, 2*(n-windows))*(pointerSize+1)
}
