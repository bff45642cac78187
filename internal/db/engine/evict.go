package engine

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/keyspace"
)

// EvictionPolicy is a value of maxmemory-policy.
type EvictionPolicy uint8

// The eviction policies. The volatile ones take only keys that have an expiry.
const (
	NoEviction EvictionPolicy = iota
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	AllKeysLRM
	VolatileLRU
	VolatileLFU
	VolatileRandom
	VolatileTTL
	VolatileLRM
)

// EvictionPolicyNames has the name of each policy, by its value.
var EvictionPolicyNames = []string{
	"noeviction", "allkeys-lru", "allkeys-lfu", "allkeys-random", "allkeys-lrm",
	"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-lrm",
}

// ParseEvictionPolicy reads a policy's name in any letter case.
func ParseEvictionPolicy(name string) (EvictionPolicy, bool) {
	i := slices.Index(EvictionPolicyNames, strings.ToLower(name))
	return EvictionPolicy(max(i, 0)), i >= 0
}

func (p EvictionPolicy) String() string { return EvictionPolicyNames[p] }

// Access returns what the keyspace has to record for the policy.
func (p EvictionPolicy) Access() keyspace.AccessPolicy {
	if p == AllKeysLFU || p == VolatileLFU {
		return keyspace.AccessFrequency
	}
	return keyspace.AccessRecency
}

// CountsChanges reports whether the policy takes the keys that were changed least recently.
func (p EvictionPolicy) CountsChanges() bool { return p == AllKeysLRM || p == VolatileLRM }

func (p EvictionPolicy) volatile() bool { return p >= VolatileLRU }

// urgency is higher for a key that should go sooner. It reports false for one
// that may not go at all.
func (p EvictionPolicy) urgency(entry keyspace.Entry) (int64, bool) {
	if !entry.Exists() || entry.NoEvict() {
		return 0, false
	}
	at, expires := entry.Expiry()
	if p.volatile() && !expires {
		return 0, false
	}
	// A key that has not been used since the policy changed has no record, and goes first.
	switch p {
	case AllKeysLRU, VolatileLRU, AllKeysLRM, VolatileLRM:
		if idle, known := entry.Idle(); known {
			return int64(idle), true
		}
		return math.MaxInt64, true
	case AllKeysLFU, VolatileLFU:
		counter, _ := entry.Freq()
		return -int64(counter), true
	case VolatileTTL:
		return -max(at, 0), true
	default:
		return 0, true
	}
}

func (p EvictionPolicy) random() bool { return p == AllKeysRandom || p == VolatileRandom }

// EvictionResult says where Evict left the memory.
type EvictionResult uint8

// The results of Evict.
const (
	// MemoryFits means that the data is within the limit.
	MemoryFits EvictionResult = iota
	// MemoryShrinking means that there is more to evict. Commands may run meanwhile.
	MemoryShrinking
	// MemoryFull means that nothing more can go, so DenyOOM commands are to be refused.
	MemoryFull
)

// Evictor keeps the data of an engine within a limit. Like Redis it samples
// keys, and remembers the best candidates from one eviction to the next.
type Evictor struct {
	Policy EvictionPolicy
	// Samples is maxmemory-samples; 0 stands for its default.
	Samples int
	// Evicted counts the keys that have gone.
	Evicted int64

	// pool is in rising order of urgency. Slots past its length keep their buffers.
	pool       []evictionCandidate
	poolPolicy EvictionPolicy
}

type evictionCandidate struct {
	urgency int64
	db      int
	key     []byte
}

const (
	evictionPoolSize = 16
	defaultSamples   = 5
	// fruitlessRounds bounds the search when nearly every key is exempt.
	fruitlessRounds = 64
)

// Evict deletes up to maxKeys keys while the keyspace takes more than limit bytes,
// and logs each deletion. Inside a transaction or a script it deletes nothing,
// and only says whether the data fits. Values that wait to be freed go first, a
// step in place of a key, so that no key is lost for their sake.
func (v *Evictor) Evict(e *Engine, limit, maxKeys int) EvictionResult {
	if e.ks.Memory() <= limit {
		return MemoryFits
	}
	if e.depth > 0 {
		return MemoryFull
	}
	if v.poolPolicy != v.Policy {
		v.pool, v.poolPolicy = v.pool[:0], v.Policy
	}
	defer e.ServeBlocked()
	const keysPerStep = 32
	for done := 0; done < maxKeys; done++ {
		if e.ks.WillShrink() {
			e.ks.FreeSome()
			done += keysPerStep - 1
		} else if !v.evictOne(e) {
			return MemoryFull
		}
		if e.ks.Memory() <= limit {
			return MemoryFits
		}
	}
	if v.Policy == NoEviction {
		return MemoryFull
	}
	return MemoryShrinking
}

// evictOne reports whether it has found a key that may go.
func (v *Evictor) evictOne(e *Engine) bool {
	if v.Policy == NoEviction {
		return false
	}
	victim := v.victim(e.ks)
	if victim.Exists() {
		e.evict(victim, EventEvicted, "evicted", e.ks.Lazy.Eviction)
		e.flushEffects(false)
		v.Evicted++
	}
	return victim.Exists()
}

func (v *Evictor) victim(ks *keyspace.Keyspace) keyspace.Entry {
	for range fruitlessRounds {
		if !v.sample(ks) {
			break
		}
		for len(v.pool) > 0 {
			best := v.pool[len(v.pool)-1]
			v.pool = v.pool[:len(v.pool)-1]
			// The key may have been used, protected or deleted since it was sampled.
			entry := ks.DB(best.db).Find(best.key)
			if urgency, ok := v.Policy.urgency(entry); ok && urgency >= best.urgency {
				return entry
			}
		}
	}
	return keyspace.Entry{}
}

// sample offers a few keys of each database to the pool, and reports whether
// there were any.
func (v *Evictor) sample(ks *keyspace.Keyspace) (found bool) {
	for db := range ks.DBs {
		pick, size := db.Random, db.Len()
		if v.Policy.volatile() {
			pick, size = db.RandomExpiring, db.Expiring()
		}
		for range min(cmp.Or(v.Samples, defaultSamples), 2*size) {
			found = true
			entry := pick()
			if urgency, ok := v.Policy.urgency(entry); ok {
				if v.Policy.random() {
					urgency = -rand.Int64() // or the first database would always win the tie
				}
				v.offer(entry, urgency)
			}
		}
	}
	return found
}

func (v *Evictor) offer(entry keyspace.Entry, urgency int64) {
	if v.pool == nil {
		v.pool = make([]evictionCandidate, 0, evictionPoolSize)
	}
	at, _ := slices.BinarySearchFunc(v.pool, urgency, func(c evictionCandidate, u int64) int { return cmp.Compare(c.urgency, u) })
	var spare []byte
	switch last := len(v.pool); {
	case last < evictionPoolSize:
		v.pool = v.pool[:last+1]
		spare = v.pool[last].key
		copy(v.pool[at+1:], v.pool[at:last])
	case at == 0:
		return
	default:
		spare, at = v.pool[0].key, at-1
		copy(v.pool, v.pool[1:at+1])
	}
	v.pool[at] = evictionCandidate{urgency, entry.DB().Index(), append(spare[:0], entry.Key()...)}
}
