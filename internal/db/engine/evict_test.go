package engine

import (
	"fmt"
	"strings"
	"testing"
)

// evictionRig has 400 keys of a kilobyte in each of two databases. Those from 200
// on expire, the sooner the lower, and the even ones were used often and lately.
func evictionRig(t *testing.T, policy EvictionPolicy) (r coreRig, survivors func(keep func(i int) bool) int) {
	r = newCoreRig(t)
	r.ks.Access.Policy, r.ks.Access.Seconds = policy.Access(), 1000
	each := func(visit func(db, i int, key []byte)) {
		for n := range 800 {
			visit(n%2, n/2, fmt.Append(nil, n/2))
		}
	}
	each(func(db, i int, key []byte) { r.ks.DB(db).AddString(key, make([]byte, 1000), int64(5000+i), i >= 200) })
	r.ks.Access.Seconds += 50
	each(func(db, i int, key []byte) {
		for range 5 * (1 - i%2) {
			r.ks.DB(db).Find(key).Touch()
		}
	})
	return r, func(keep func(int) bool) (count int) {
		each(func(db, i int, key []byte) {
			if keep(i) && r.ks.DB(db).Find(key).Exists() {
				count++
			}
		})
		return count
	}
}

func TestEachPolicyPicksItsVictims(t *testing.T) {
	used := func(i int) bool { return i%2 == 0 }
	for name, spared := range map[string]func(int) bool{
		"allkeys-lru": used, "allkeys-lfu": used, "volatile-lru": used, "volatile-lfu": used,
		"volatile-ttl": func(i int) bool { return i >= 330 }, "allkeys-random": nil, "volatile-random": nil,
	} {
		policy, _ := ParseEvictionPolicy(name)
		r, survivors := evictionRig(t, policy)
		before := 0
		if spared != nil {
			before = survivors(spared)
		}
		evictor, limit := Evictor{Policy: policy}, r.ks.Memory()*9/10
		if first, second := evictor.Evict(r.Engine, limit, 10), evictor.Evict(r.Engine, limit, 1000); first != MemoryShrinking || second != MemoryFits || r.ks.Memory() > limit {
			t.Fatalf("%s: results %d and %d", name, first, second)
		}
		if gone := 800 - r.ks.Len(); gone > 90 || evictor.Evicted != int64(gone) || len(r.host.heard) != gone || !strings.Contains(r.host.heard[0], " DEL ") {
			t.Errorf("%s: %d keys went, %d were counted and %d logged", name, gone, evictor.Evicted, len(r.host.heard))
		}
		if r.ks.DB(0).Len() == 400 || r.ks.DB(1).Len() == 400 {
			t.Errorf("%s spared a database", name)
		}
		if permanent := survivors(func(i int) bool { return i < 200 }); (permanent == 400) != policy.volatile() {
			t.Errorf("%s left %d permanent keys", name, permanent)
		}
		if spared != nil && survivors(spared) < before-5 {
			t.Errorf("%s took %d keys that should have stayed", name, before-survivors(spared))
		}
	}
}

func TestEvictionStopsAtKeysThatMustStay(t *testing.T) {
	for policy, want := range map[EvictionPolicy]int{NoEviction: 800, VolatileTTL: 401, AllKeysLRU: 1} {
		r, _ := evictionRig(t, policy)
		r.do("BLESS SET 300 NO-EVICT")
		evictor := Evictor{Policy: policy}
		if result := evictor.Evict(r.Engine, 0, 1000); result != MemoryFull || r.ks.Len() != want || !r.ks.DB(0).Find([]byte("300")).Exists() {
			t.Errorf("%s: result %d with %d keys left", policy, result, r.ks.Len())
		}
	}
}

func TestBlessingOutlastsValuesButNotTheKey(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.do("SADD k a")
	r.expect(s, "BLESS SET k NO-EVICT;BLESS SET k NO-EVICT;BLESS SET x NO-EVICT", ":1 :0 -ERR no such key", "0 BLESS SET k NO-EVICT")
	r.do("SUNIONSTORE k k;SET k v;RENAME k j")
	r.expect(s, "BLESS GET j;BLESS CLEAR j NO-EVICT;BLESS GET j", "*1 $8 NO-EVICT :1 *0", "0 BLESS CLEAR j NO-EVICT")
	r.do("BLESS SET j NO-EVICT;DEL j;SET j v")
	r.expect(s, "BLESS GET j", "*0")
}

func TestRestoreKeepsTheBlessingOfWhatItReplaces(t *testing.T) {
	live := serveEngine(t, nil)
	live.Must("SET", "k", "v")
	live.Must("BLESS", "SET", "k", "NO-EVICT")
	payload := live.Must("DUMP", "k").Str
	for key, want := range map[string]int{"k": 1, "other": 0} {
		live.Must("RESTORE", key, "0", payload, "REPLACE")
		if marks := live.Must("BLESS", "GET", key); len(marks.Elems) != want {
			t.Errorf("%s has the marks %s", key, marks)
		}
	}
}

func TestExemptionOutlastsAResultThatIsLoggedItemByItem(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.do("ZADD z 1 a;SET out x;BLESS SET out NO-EVICT")
	const exempt = "0 BLESS SET out NO-EVICT"
	r.expect(s, "SORT z BY w* ALPHA STORE out", ":1", "-1 MULTI", "0 DEL out", "0 RPUSH out a", exempt, "-1 EXEC")
	r.expect(s, "GEORADIUSBYMEMBER z a 1 km STORE out", ":1", "-1 MULTI", "0 DEL out", "0 ZADD out 1 a", exempt, "-1 EXEC")
}
