package repeatedkeys

import (
	"slices"
	"strconv"
	"sync"
	"testing"
)

func TestFind(t *testing.T) {
	const keys, workers = 150_000, 3
	want := []Repeat{{First: 15, Again: keys}, {First: 1, Again: keys + 1}, {First: keys, Again: keys + 2}}
	for limit := range len(want) + 1 {
		l := Ledger{Threads: limit, MemoryLimit: int64(limit % 2)}
		for i, name := range []string{"7", "0", "7"} {
			l.Add(1, []byte(name), int64(keys+i))
		}
		for i := range keys / 2 {
			l.Add(i%2, []byte(strconv.Itoa(i/2)), int64(i))
		}
		var running sync.WaitGroup
		for worker := range workers {
			running.Go(func() {
				var b Batch
				b.Add(0, []byte("0"), 0)
				b.Reset()
				for i := keys/2 + worker; i < keys; i += workers {
					b.Add(i%2, []byte(strconv.Itoa(i/2)), int64(i))
				}
				l.Take(&b)
			})
		}
		running.Wait()
		if got, total := l.Find(limit); total != 3 || !slices.Equal(got, want[:limit]) {
			t.Errorf("limit %d: got %v of %d", limit, got, total)
		}
	}
}
