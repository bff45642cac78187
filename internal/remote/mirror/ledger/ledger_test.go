package ledger

import (
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"testing"
)

func TestLedgerAgreesWithAMap(t *testing.T) {
	// Most of the table is then reached through the file.
	defer func(before int64) { mostMapped = before }(mostMapped)
	mostMapped = leastCapacity

	type key struct {
		hash uint64
		db   int
	}
	path, random, want := filepath.Join(t.TempDir(), "ledger"), rand.New(rand.NewPCG(1, 2)), map[key]Entry{}
	halve := func(db int) int { return db / 2 }
	for round := range 3 {
		l, err := Open(path, halve)
		if err != nil {
			t.Fatal(err)
		}
		for k, e := range want {
			if got := l.Find(k.hash, k.db); got != e {
				t.Fatalf("round %d: found %+v, want %+v", round, got, e)
			}
		}
		for range 8000 {
			e := Entry{
				Hash: Hash([]byte(strconv.Itoa(random.IntN(9000)))), Deadline: random.Int64N(LastDeadline),
				DB: uint16(random.IntN(4)), Shard: uint16(random.Uint32()), Slot: uint16(random.IntN(1 << 14)), Flags: HasFields,
			}
			l.Put(e)
			want[key{e.Hash, halve(int(e.DB))}] = e
		}
		l.Update(func(e *Entry) {
			if e.Slot%7 == 0 {
				e.Flags |= Gone
				delete(want, key{e.Hash, halve(int(e.DB))})
			}
		})
		l.Obsolete = func(e Entry) bool { return e.Is(Gone) }
		if l.Expect(l.table.capacity); l.used != int64(len(want)) || l.Find(Hash([]byte("other")), 0).Hash != 0 {
			t.Fatalf("%d entries, want %d", l.used, len(want))
		}
		if err := l.Sync(); err != nil {
			t.Fatal(err)
		}
		l.Close()
	}
}
