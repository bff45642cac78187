package geohash

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The values are those of Redis 7.0.15.
func TestKnownPlaces(t *testing.T) {
	const palermo, catania = 3479099956230698, 3479447370796909
	if got := (Point{13.361389, 38.115556}).Score(); got != palermo {
		t.Errorf("score %f", got)
	}
	p := FromScore(palermo)
	if p != (Point{13.36138933897018433, 38.11555639549629859}) {
		t.Errorf("position %v", p)
	}
	if got := string(p.AppendText(nil)); got != "sqc8b49rny0" {
		t.Errorf("text %s", got)
	}
	for score, want := range map[float64]float64{palermo: 190.44242984775784, catania: 56.441257870158204} {
		if got := StoredDistance(Point{15, 37}, FromScore(score)) / 1000; got != want {
			t.Errorf("distance %v, want %v", got, want)
		}
	}
}

func TestRangesCoverShape(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	found := 0
	for range 20000 {
		size := math.Pow(10, 1+4.5*rng.Float64())
		s := Shape{
			Centre: Point{rng.Float64()*340 - 170, rng.Float64()*140 - 70},
			IsBox:  rng.IntN(2) == 0, Radius: size, Width: 2 * size, Height: size, Unit: 1,
		}
		spread := size / 100000
		score := Point{s.Centre.Longitude + spread*(2*rng.Float64()-1), s.Centre.Latitude + spread*(2*rng.Float64()-1)}.Score()
		distance, inside := s.Contains(FromScore(score))
		if !inside {
			continue
		}
		found++
		if !slices.ContainsFunc(s.AppendRanges(nil), func(r ScoreRange) bool { return r.Min <= score && score < r.Max }) {
			t.Fatalf("%+v misses %v", s, FromScore(score))
		}
		if exact := StoredDistance(s.Centre, FromScore(score)); math.Abs(exact-distance) > 1e-6 {
			t.Fatalf("distances %v and %v differ", exact, distance)
		}
	}
	if found < 5000 {
		t.Errorf("only %d points lay inside", found)
	}
}
