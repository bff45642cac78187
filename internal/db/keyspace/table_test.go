package keyspace

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func newKeyspace(t testing.TB) *Keyspace {
	ks := New()
	t.Cleanup(ks.Close)
	return ks
}

func numbered(i int) []byte { return strconv.AppendInt([]byte("key:"), int64(i), 10) }

func TestKeysFollowAModelThroughGrowthAndShrinking(t *testing.T) {
	ks, random := newKeyspace(t), rand.New(rand.NewPCG(1, 1))
	db, expiries := ks.DB(0), map[string]int64{}
	for step := range 200_000 {
		ks.Forked = step/10_000%3 == 1
		key := numbered(random.IntN(30_000))
		e := db.Find(key)
		if want, exists := expiries[string(key)]; e.Exists() != exists || (exists && e.record.expiry() != want) {
			t.Fatalf("step %d: %s is wrong", step, key)
		}
		at := random.Int64N(3)
		switch growing := step/50_000%2 == 0; {
		case e.Exists() && (!growing || step%4 == 0):
			e.Delete()
			delete(expiries, string(key))
		case e.Exists():
			e.SetString(make([]byte, random.IntN(80)), at, at != 0)
			expiries[string(key)] = at
		case growing:
			db.AddString(key, key, at, at != 0)
			expiries[string(key)] = at
		}
	}

	expiring, walked, swept := 0, 0, 0
	for _, at := range expiries {
		expiring += int(min(at, 1))
	}
	for range db.All {
		walked++
	}
	for cursor := db.ScanExpiring(0, func(Entry) { swept++ }); cursor != 0; {
		cursor = db.ScanExpiring(cursor, func(Entry) { swept++ })
	}
	if db.Len() != len(expiries) || walked != db.Len() || db.Expiring() != expiring || swept != expiring {
		t.Errorf("%d keys, %d walked, want %d; %d expiring, %d swept, want %d", db.Len(), walked, len(expiries), db.Expiring(), swept, expiring)
	}
	if _, has := db.RandomExpiring().Expiry(); !has {
		t.Error("RandomExpiring picks a key with no expiry")
	}
	for db.Len() > 0 {
		db.Random().Delete()
	}
	if ks.Memory() > 16<<10 {
		t.Errorf("an emptied database keeps %d bytes", ks.Memory())
	}
}

func TestScanSeesEveryStayingKeyWhileTheTableResizes(t *testing.T) {
	const staying, passing = 300, 20_000
	db := newKeyspace(t).DB(0)
	for i := range staying {
		db.AddString(numbered(i), nil, 0, false)
	}
	for _, period := range []int{3, 40, 700} {
		seen := map[string]bool{}
		for cursor, step := uint64(0), 1; cursor != 0 || step == 1; step++ {
			cursor = db.Scan(cursor, func(e Entry) { seen[string(e.Key())] = true })
			for i := staying; step%period == 0 && step < 20*period && i < staying+passing; i++ {
				if e := db.Find(numbered(i)); e.Exists() {
					e.Delete()
				} else {
					db.AddString(numbered(i), nil, 0, false)
				}
			}
		}
		for i := range staying {
			if !seen[string(numbered(i))] {
				t.Fatalf("period %d: scan misses %s", period, numbered(i))
			}
		}
	}
}

func TestTablesPutOffGrowingWhileForked(t *testing.T) {
	memory := map[bool]int{}
	for _, forked := range []bool{false, true} {
		ks := newKeyspace(t)
		ks.Forked = forked
		for i := range 900 {
			ks.DB(0).AddString(numbered(i), nil, 0, false)
		}
		memory[forked] = ks.values.Used()
	}
	if memory[true] >= memory[false] {
		t.Errorf("table takes %d bytes while forked, %d otherwise", memory[true], memory[false])
	}
}

func TestEveryExpiringKeyGetsItsShareOfPicks(t *testing.T) {
	const keys, picksPerKey = 100, 400
	db, picks := newKeyspace(t).DB(0), map[Entry]int{}
	for i := range 4 * keys {
		db.AddString(numbered(i), nil, 1, i < keys)
	}
	for range keys * picksPerKey {
		picks[db.RandomExpiring()]++
	}
	for i := range keys {
		if n := picks[db.Find(numbered(i))]; n < picksPerKey/2 {
			t.Errorf("key %d was picked %d times", i, n)
		}
	}
}
