package bitmap

import (
	"math"
	"math/rand/v2"
	"testing"
)

func randomBits(rng *rand.Rand) []byte {
	b := make([]byte, 1+rng.IntN(40))
	fill := byte(-rng.IntN(2))
	for i := range b {
		if b[i] = fill; rng.IntN(8) == 0 {
			b[i] = byte(rng.Uint32())
		}
	}
	return b
}

func TestCountAndFindAgreeWithGet(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		b, want := randomBits(rng), rng.IntN(2) == 0
		last := rng.Int64N(int64(8 * len(b)))
		first := rng.Int64N(last + 1)
		count, found := int64(0), int64(-1)
		for i := last; i >= first; i-- {
			if Get(b, i) {
				count++
			}
			if Get(b, i) == want {
				found = i
			}
		}
		if Count(b, first, last) != count || Find(b, want, first, last) != found {
			t.Fatalf("%x, bits %d to %d: want count %d, first %v at %d", b, first, last, count, want, found)
		}
	}
}

func TestCombine(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 200 {
		sources := [][]byte{randomBits(rng), randomBits(rng), randomBits(rng)}
		for op := And; op <= One; op++ {
			dst := make([]byte, max(len(sources[0]), len(sources[1]), len(sources[2])))
			Combine(op, dst, sources)
			for i := range int64(8 * len(dst)) {
				x, y, z := Get(sources[0], i), Get(sources[1], i), Get(sources[2], i)
				want := [...]bool{
					And: x && y && z, Or: x || y || z, Xor: x != y != z, Not: !x, Diff: x && !y && !z,
					Diff1: !x && (y || z), AndOr: x && (y || z), One: x != y != z && (!x || !y),
				}
				if Get(dst, i) != want[op] {
					t.Fatalf("operation %d on %x: bit %d is wrong", op, sources, i)
				}
			}
		}
	}
}

func TestFieldOverflow(t *testing.T) {
	for _, c := range []struct {
		field                        Field
		old, delta, wrapped, clamped int64
	}{
		{Field{3, 8, false}, 250, 10, 4, 255},
		{Field{3, 8, false}, 3, -4, 255, 0},
		{Field{0, 5, true}, 15, 1, -16, 15},
		{Field{9, 64, true}, math.MinInt64, -1, math.MaxInt64, math.MinInt64},
		{Field{1, 63, false}, math.MaxInt64, 1, 0, math.MaxInt64},
	} {
		b := make([]byte, c.field.End())
		c.field.Set(b, c.old)
		old := c.field.Get(b)
		wrapped, _ := c.field.Add(old, c.delta, Wrap)
		clamped, _ := c.field.Add(old, c.delta, Saturate)
		_, ok := c.field.Add(old, c.delta, Fail)
		if old != c.old || wrapped != c.wrapped || clamped != c.clamped || ok {
			t.Errorf("%+v: read %d, wrapped %d, clamped %d, fits %v", c, old, wrapped, clamped, ok)
		}
	}
}
