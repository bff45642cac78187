package spill

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestSorterIsStableInAnyBudget(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	records := [][2]string{{"", ""}, {"\x00", strings.Repeat("long", runWindow)}, {"", "second"}}
	for i := range 10_000 {
		records = append(records, [2]string{strings.Repeat("k", random.IntN(20)) + strconv.Itoa(random.IntN(200)), strconv.Itoa(i)})
	}
	want := slices.SortedStableFunc(slices.Values(records), func(a, b [2]string) int { return strings.Compare(a[0], b[0]) })
	for _, budget := range []int64{16 << 10, 256 << 10, 1 << 30} {
		s := NewSorter(budget)
		for _, r := range records {
			s.Add([]byte(r[0]), []byte(r[1]))
		}
		var got [][2]string
		for key, value, found := s.Next(); found; key, value, found = s.Next() {
			got = append(got, [2]string{string(key), string(value)})
		}
		if s.Close(); !slices.Equal(got, want) {
			t.Errorf("in %d bytes, %d records come back otherwise", budget, len(got))
		}
	}
}
