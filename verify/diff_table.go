package verify

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/rdb"
)

// keyID stands for a database and a name. It has 104 bits of hash.
type keyID struct {
	low  uint64
	high uint32
	list uint8
}

// keySeed keeps an input from choosing names that collide.
var keySeed = rand.Uint64()

func idOf(key *rdb.Key) keyID {
	h := xxh3.Hash128Seed(key.Name, keySeed)
	return keyID{h.Lo + uint64(key.DB)*0x9e3779b97f4a7c15, uint32(h.Hi), uint8(h.Hi >> 32)}
}

// hash gives the id as a spill.Table takes it.
func (id keyID) hash() xxh3.Uint128 {
	return xxh3.Uint128{Hi: id.low, Lo: uint64(id.list)<<32 | uint64(id.high)}
}

// keyPlace has a key's offset above the low bits of its database. Where either is cut,
// the key is not found there.
type keyPlace uint64

const placeDBBits = 20

func placeOf(key *rdb.Key) keyPlace {
	return keyPlace(key.Offset)<<placeDBBits | keyPlace(key.DB)%(1<<placeDBBits)
}

func (p keyPlace) offset() int64 { return int64(p >> placeDBBits) }
func (p keyPlace) db() int       { return int(p % (1 << placeDBBits)) }

// keyMark is what the first pass keeps of a key on one side.
type keyMark struct {
	id          keyID
	fingerprint uint64
	place       keyPlace
	typ         rdb.Type
	side        uint8
}

// markSize is that of a mark in its list.
const markSize = 30

func (m *keyMark) store(record *[markSize]byte) {
	binary.LittleEndian.PutUint64(record[:], m.id.low)
	binary.LittleEndian.PutUint64(record[8:], m.fingerprint)
	binary.LittleEndian.PutUint32(record[16:], m.id.high)
	record[20], record[21] = uint8(m.typ), m.side
	binary.LittleEndian.PutUint64(record[22:], uint64(m.place))
}

func (m *keyMark) load(record *[markSize]byte, list uint8) {
	m.id = keyID{binary.LittleEndian.Uint64(record[:]), binary.LittleEndian.Uint32(record[16:]), list}
	m.fingerprint, m.place = binary.LittleEndian.Uint64(record[8:]), keyPlace(binary.LittleEndian.Uint64(record[22:]))
	m.typ, m.side = rdb.Type(record[20]), record[21]
}

// keyTable pairs the keys of two sides. One hash table over all of them would miss
// the processor's cache for each. So marks are only appended, to one of 256 lists
// by their id, and each list is paired by itself at the end.
type keyTable struct {
	budget int64
	mu     sync.Mutex
	lists  spill.Lists
}

func newKeyTable(budget int64) *keyTable {
	t := &keyTable{budget: budget}
	t.lists.Chunks.Keep = min(budget, 128<<20)
	return t
}

func (t *keyTable) close() { t.lists.Close() }

// take empties a batch of marks. Like a slab, it panics when room runs out.
func (t *keyTable) take(batch *[]keyMark) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range *batch {
		m := &(*batch)[i]
		m.store((*[markSize]byte)(t.lists.Extend(m.id.list, markSize)))
	}
	*batch = (*batch)[:0]
}

// pairSize is the most that a pairer takes for each mark.
const pairSize = 80

// keyPair is a key as both sides have it.
type keyPair struct {
	id           keyID
	fingerprints [2]uint64
	places       [2]keyPlace
	// types is 0 on a side that lacks the key.
	types    [2]rdb.Type
	repeated [2]bool
}

func (p *keyPair) kind() DiffKind { return kindOf(p.types[sideA] != 0, p.types[sideB] != 0) }

func (p *keyPair) same() bool {
	return p.types[sideA] == p.types[sideB] && p.fingerprints[sideA] == p.fingerprints[sideB] && p.repeated == [2]bool{}
}

// pair counts the keys that are the same, and shows the others to differs, one at
// a time and in any order.
func (t *keyTable) pair(threads int, differs func(*keyPair)) (same int64, err error) {
	perList := t.lists.Size(0)/markSize*pairSize + 1
	threads = int(max(min(int64(threads), t.budget/perList), 1))
	passes := uint64(perList/t.budget + 1)
	count := func(pairs []keyPair) {
		others := pairs[:0]
		for i := range pairs {
			if !pairs[i].same() {
				others = append(others, pairs[i])
			}
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		same += int64(len(pairs) - len(others))
		for i := range others {
			differs(&others[i])
		}
	}
	errs := make([]error, threads)
	var workers sync.WaitGroup
	for first := range threads {
		workers.Go(func() {
			defer memcheck.Recover(&errs[first])
			var p pairer
			for list := first; list < spill.ListCount; list += threads {
				for pass := range passes {
					count(p.pairList(&t.lists, uint8(list), pass, passes))
				}
			}
		})
	}
	workers.Wait()
	return same, cmp.Or(errs...)
}

// pairer keeps its memory from one list to the next.
type pairer struct {
	pairs []keyPair
	slots []uint32
}

// pairList takes the keys of a list that fall to one of several passes.
func (p *pairer) pairList(lists *spill.Lists, list uint8, pass, passes uint64) []keyPair {
	marks := uint64(lists.Size(list)) / markSize / passes
	p.pairs = p.pairs[:0]
	p.resize(int(marks + marks/4))
	lists.Each(list, func(records []byte) {
		var m keyMark
		for ; len(records) > 0; records = records[markSize:] {
			m.load((*[markSize]byte)(records), list)
			if uint64(m.id.high)*passes>>32 != pass {
				continue
			}
			if len(p.pairs) >= len(p.slots)-len(p.slots)/8-1 {
				p.resize(len(p.slots))
			}
			pair := p.find(m.id)
			pair.repeated[m.side] = pair.types[m.side] != 0
			pair.fingerprints[m.side], pair.places[m.side], pair.types[m.side] = m.fingerprint, m.place, m.typ
		}
	})
	return p.pairs
}

// resize makes more than this many slots.
func (p *pairer) resize(slots int) {
	size := 1 << bits.Len(uint(slots))
	p.slots = slices.Grow(p.slots[:0], size)[:size]
	clear(p.slots)
	known := p.pairs
	p.pairs = p.pairs[:0]
	for _, pair := range known {
		*p.find(pair.id) = pair
	}
}

// find returns the pair of a key, which it starts if there is none.
func (p *pairer) find(id keyID) *keyPair {
	mask := len(p.slots) - 1
	slot := int(id.low) & mask
	for ; p.slots[slot] != 0; slot = (slot + 1) & mask {
		if pair := &p.pairs[p.slots[slot]-1]; pair.id == id {
			return pair
		}
	}
	p.pairs = append(p.pairs, keyPair{})
	p.slots[slot] = uint32(len(p.pairs))
	pair := &p.pairs[len(p.pairs)-1]
	pair.id = id
	return pair
}
