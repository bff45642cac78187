package numtext

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestShortDecimalsRoundCorrectly(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		digits := strconv.FormatUint(rng.Uint64N(1e17)>>rng.UintN(56), 10)
		point := rng.IntN(len(digits) + 1)
		text := "-"[:rng.IntN(2)] + digits[:point] + "." + digits[point:]
		want, _ := strconv.ParseFloat(text, 64)
		if got, ok := ParseFloat([]byte(text)); !ok || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%s reads as %v, want %v", text, got, want)
		}
	}
}
