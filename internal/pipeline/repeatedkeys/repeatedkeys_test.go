package repeatedkeys

import (
	"slices"
	"strconv"
	"testing"
)

func TestFind(t *testing.T) {
	const keys = 2 * ledgerLists * ledgerChunk
	var l Ledger
	for i := range keys {
		l.Add(i%2, []byte(strconv.Itoa(i/2)), int64(i))
	}
	for i, name := range []string{"7", "0", "7"} {
		l.Add(1, []byte(name), int64(keys+i))
	}
	want := []Repeat{{15, keys}, {1, keys + 1}, {keys, keys + 2}}
	for limit := range len(want) + 1 {
		if got, total := l.Find(limit); total != 3 || !slices.Equal(got, want[:limit]) {
			t.Errorf("limit %d: got %v of %d", limit, got, total)
		}
	}
}
