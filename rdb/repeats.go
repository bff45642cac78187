package rdb

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/encoding/listpack"
)

// repeatFinder finds a repeated name by 128-bit digests, so it needs no copy of
// the names, and a false match is too unlikely ever to happen.
type repeatFinder struct {
	// Chunks spare the copying of one growing array, and the collections that
	// it would start.
	chunks []*[digestChunk]xxh3.Uint128
	count  int
	slots  []uint32
	// many takes over from the chunks beyond fewNames.
	many *spill.Repeats
}

const digestChunk, fewNames = 256, 32 << 10

// digestSeed keeps an input from choosing names that collide.
var digestSeed = rand.Uint64()

func (f *repeatFinder) reset() {
	f.count = 0
	if f.many != nil {
		f.many.Close()
		f.many = nil
	}
}

func (f *repeatFinder) digest(i int) *xxh3.Uint128 {
	return &f.chunks[uint(i)/digestChunk][uint(i)%digestChunk]
}

func (f *repeatFinder) add(name []byte) {
	if f.count >= fewNames {
		f.addToMany(name)
		return
	}
	if f.count == len(f.chunks)*digestChunk {
		f.chunks = append(f.chunks, new([digestChunk]xxh3.Uint128))
	}
	*f.digest(f.count) = xxh3.Hash128Seed(name, digestSeed)
	f.count++
}

func (f *repeatFinder) addToMany(name []byte) {
	if f.many == nil {
		// Each thread may be at a large value.
		f.many = spill.NewRepeats(spill.Share(0) / int64(runtime.GOMAXPROCS(0)))
		for i := range f.count {
			f.many.Add(spill.NewMark(*f.digest(i), int64(i)))
		}
	}
	f.many.Add(spill.NewMark(xxh3.Hash128Seed(name, digestSeed), int64(f.count)))
	f.count++
}

func (f *repeatFinder) findAmongMany() (first, second int, found bool) {
	defer f.reset()
	earliest, total := f.many.Find(1, 1)
	if total == 0 {
		return 0, 0, false
	}
	return int(earliest[0].First), int(earliest[0].Again), true
}

// find returns the positions of two equal names, and empties the finder.
// Searching once, at the end, sizes the table exactly.
func (f *repeatFinder) find() (first, second int, found bool) {
	if f.many != nil {
		return f.findAmongMany()
	}
	count := f.count
	f.reset()
	if count < 2 {
		return 0, 0, false
	}
	size := 1 << bits.Len(uint(count+count/2))
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	clear(f.slots)
	for i := range count {
		digest := *f.digest(i)
		slot := int(digest.Lo) & (size - 1)
		for ; f.slots[slot] != 0; slot = (slot + 1) & (size - 1) {
			if other := int(f.slots[slot] - 1); *f.digest(other) == digest {
				return other, i, true
			}
		}
		f.slots[slot] = uint32(i + 1)
	}
	return 0, 0, false
}

// repeatSieve proves cheaply that the names in a short listpack differ, as they
// nearly always do. Where it is unsure, a repeatFinder decides.
type repeatSieve struct {
	unsure bool
	count  int
	taken  [4]uint64 // a bit for the top byte of each sample
	// Equal names have equal samples.
	samples [128]uint64
}

func (s *repeatSieve) reset() { s.unsure, s.count, s.taken = false, 0, [4]uint64{} }

func (s *repeatSieve) add(name listpack.Entry) {
	if s.count == len(s.samples) {
		s.unsure = true
		return
	}
	if !name.IsInt() {
		name = listpack.Of(name.Bytes)
	}
	const mix = 0x9E3779B97F4A7C15
	sample := uint64(name.Int)
	if text := name.Bytes; len(text) >= 8 {
		sample = binary.LittleEndian.Uint64(text)*mix + binary.LittleEndian.Uint64(text[len(text)-8:])
	} else {
		for _, c := range text {
			sample = sample<<8 | uint64(c)
		}
	}
	sample *= mix
	word, bit := &s.taken[sample>>62], uint64(1)<<(sample>>56&63)
	if *word&bit != 0 && slices.Contains(s.samples[:s.count], sample) {
		s.unsure = true
	}
	*word |= bit
	s.samples[s.count] = sample
	s.count++
}
