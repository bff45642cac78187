package rdb

import (
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/zeebo/xxh3"
)

// repeatFinder finds a repeated name by 128-bit digests, so it needs no copy of
// the names, and a false match is too unlikely ever to happen.
type repeatFinder struct {
	digests []xxh3.Uint128
	slots   []uint32
}

// digestSeed keeps an input from choosing names that collide.
var digestSeed = rand.Uint64()

func (f *repeatFinder) reset() { f.digests = f.digests[:0] }

func (f *repeatFinder) add(name []byte) {
	f.digests = append(f.digests, xxh3.Hash128Seed(name, digestSeed))
}

// find returns the positions of two equal names, and empties the finder.
// Searching once, at the end, sizes the table exactly.
func (f *repeatFinder) find() (first, second int, found bool) {
	digests := f.digests
	f.reset()
	if len(digests) < 2 {
		return 0, 0, false
	}
	size := 1 << bits.Len(uint(len(digests)+len(digests)/2))
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	clear(f.slots)
	for i, digest := range digests {
		slot := int(digest.Lo) & (size - 1)
		for ; f.slots[slot] != 0; slot = (slot + 1) & (size - 1) {
			if other := int(f.slots[slot] - 1); digests[other] == digest {
				return other, i, true
			}
		}
		f.slots[slot] = uint32(i + 1)
	}
	return 0, 0, false
}
