package hll

import (
	"crypto/sha1"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
)

func counted(t *testing.T, from, to int) Sketch {
	t.Helper()
	s := New(nil)
	for i := from; i <= to; i++ {
		var err error
		if s, _, err = s.Add([]byte(strconv.Itoa(i)), DefaultSparseLimit); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

// The values are those of Redis 7.0.15 after PFADD k 1 ... n and PFCOUNT k.
func TestBytesEqualThoseOfRedis(t *testing.T) {
	for _, c := range []struct {
		n     int
		count uint64
		sha1  string
	}{
		{3, 3, "288ff39b5829c6933e14c7bc4f275546fd3c367d"},
		{500, 503, "2a9d61e084be74b7fa38d91b53e180367043b07f"},
		{5000, 4985, "ab981a9ca691fef0de089e024b11c5ffa4d51986"},
	} {
		s := counted(t, 1, c.n)
		count, changed, err := s.Count()
		if sum := fmt.Sprintf("%x", sha1.Sum(s)); count != c.count || !changed || err != nil || sum != c.sha1 {
			t.Errorf("%d elements: count %d, changed %v, error %v, SHA-1 %s", c.n, count, changed, err, sum)
		}
		if again, changed, _ := s.Count(); again != count || changed {
			t.Errorf("%d elements: the count was not cached", c.n)
		}
	}
	if got := string(counted(t, 1, 3).AppendRuns(nil)); got != "Z:7527 v:1,1 Z:3445 v:1,1 Z:4397 v:4,1 Z:1012" {
		t.Errorf("runs are %s", got)
	}
}

func TestUnion(t *testing.T) {
	var u Union
	for _, s := range []Sketch{counted(t, 1, 300), counted(t, 200, 5000)} {
		if err := u.Include(s); err != nil {
			t.Fatal(err)
		}
	}
	merged, err := u.MergeInto(New(nil), DefaultSparseLimit)
	if err != nil || u.Count() != 4985 || string(merged) != string(counted(t, 1, 5000)) {
		t.Errorf("count %d, error %v, or other bytes than adding gives", u.Count(), err)
	}
}

func TestCorruptSketches(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	sound, refused := counted(t, 1, 40), 0
	for range 3000 {
		s := append(Sketch(nil), sound[:len(sound)-rng.IntN(2)]...)
		s[headerSize+rng.IntN(len(s)-headerSize)] = byte(rng.Uint32())
		_, _, countErr := s.Count()
		_, denseErr := s.ToDense()
		unionErr := new(Union).Include(s)
		if (countErr == nil) != (denseErr == nil) || (countErr == nil) != (unionErr == nil) {
			t.Fatalf("%x: verdicts differ: %v, %v, %v", s, countErr, denseErr, unionErr)
		}
		if _, _, err := s.Add(s.AppendRuns(nil), rng.IntN(200)); err != nil && countErr == nil {
			t.Fatalf("%x: cannot add to a sound sketch", s)
		}
		if countErr != nil {
			refused++
		}
	}
	if refused < 2000 {
		t.Errorf("only %d damaged sketches were refused", refused)
	}
}

func TestSelfTest(t *testing.T) {
	if err := SelfTest(DefaultSparseLimit); err != nil {
		t.Error(err)
	}
}
