package intset

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRandomEditsFollowAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	set, model := New(nil), []int64(nil)
	for step := range 2000 {
		n := int64(random.Uint64()) >> (63 - random.IntN(1+step/32))
		rank, found := Search(set, n)
		if wantRank, want := slices.BinarySearch(model, n); rank != wantRank || found != want {
			t.Fatalf("search for %d gives %d, %v", n, rank, found)
		}
		if found {
			set, model = Delete(set, rank), slices.Delete(model, rank, rank+1)
		} else {
			set, model = Insert(set, rank, n), slices.Insert(model, rank, n)
		}
		if count, err := Validate(set); err != nil || count != len(model) {
			t.Fatalf("got %d, %v; want %d members", count, err, len(model))
		}
	}
	for i, want := range model {
		if At(set, i) != want {
			t.Fatalf("member %d is %d, want %d", i, At(set, i), want)
		}
	}
}

func TestValidateRefusesDamage(t *testing.T) {
	for _, set := range []string{"\x02", "\x03\x00\x00\x00\x00\x00\x00\x00", "\x02\x00\x00\x00\xff\xff\xff\xff", "\x02\x00\x00\x00\x02\x00\x00\x00\x01\x00\x01\x00"} {
		if _, err := Validate([]byte(set)); err == nil {
			t.Errorf("took %q", set)
		}
	}
}
