package verify

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/slab"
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

// keyMark is what the first pass keeps of a key on one side, in 24 bytes.
type keyMark struct {
	idLow, fingerprint uint64
	idHigh             uint32
	// factBits is the bit length of the number of its facts.
	factBits uint8
	typ      rdb.Type
	side     uint8
}

const (
	markLists = 256
	// Chunks of a power of two would all compete for the same lines of the cache.
	markChunk = 168
)

// keyTable pairs the keys of two sides. One hash table over all of them would miss
// the processor's cache for each. So marks are only appended, to one of 256 lists
// by their id, and each list is paired by itself at the end.
type keyTable struct {
	mu      sync.Mutex
	writers []*markWriter
}

// markWriter is the share of one goroutine in a keyTable. Like a slab, it panics
// when memory runs out.
type markWriter struct {
	open [markLists][]keyMark
	full [markLists][][]keyMark
	heap slab.Heap
}

func (t *keyTable) newWriter() *markWriter {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := new(markWriter)
	t.writers = append(t.writers, w)
	return w
}

func (t *keyTable) close() {
	for _, w := range t.writers {
		w.heap.Release()
	}
	t.writers = nil
}

func (w *markWriter) add(side int, key *rdb.Key, fingerprint uint64, facts int64) {
	id := idOf(key)
	open := &w.open[id.list]
	if len(*open) == cap(*open) {
		w.full[id.list] = append(w.full[id.list], *open)
		*open = slab.Slice[keyMark](w.heap.Alloc(markChunk*slab.SizeOf[keyMark]()), markChunk)[:0]
	}
	*open = append(*open, keyMark{id.low, fingerprint, id.high, uint8(bits.Len64(uint64(facts))), key.Type, uint8(side)})
}

// keyPair is a key as both sides have it.
type keyPair struct {
	id           keyID
	fingerprints [2]uint64
	// types is 0 on a side that lacks the key.
	types    [2]rdb.Type
	factBits [2]uint8
	repeated [2]bool
}

func (p *keyPair) kind() DiffKind { return kindOf(p.types[sideA] != 0, p.types[sideB] != 0) }

func (p *keyPair) same() bool {
	return p.types[sideA] == p.types[sideB] && p.fingerprints[sideA] == p.fingerprints[sideB] && p.repeated == [2]bool{}
}

// pair counts the keys that are the same, and shows the others to differs, one at
// a time and in any order.
func (t *keyTable) pair(threads int, differs func(*keyPair)) (same int64) {
	var workers sync.WaitGroup
	for first := range min(threads, markLists) {
		workers.Go(func() {
			var p pairer
			for list := first; list < markLists; list += threads {
				pairs := p.pairList(t.writers, uint8(list))
				all := len(pairs)
				pairs = slices.DeleteFunc(pairs, func(p keyPair) bool { return p.same() })
				t.mu.Lock()
				same += int64(all - len(pairs))
				for i := range pairs {
					differs(&pairs[i])
				}
				t.mu.Unlock()
			}
		})
	}
	workers.Wait()
	return same
}

// pairer keeps its memory from one list to the next.
type pairer struct {
	chunks [][]keyMark
	pairs  []keyPair
	slots  []uint32
}

func (p *pairer) pairList(writers []*markWriter, list uint8) []keyPair {
	p.chunks, p.pairs = p.chunks[:0], p.pairs[:0]
	for _, w := range writers {
		p.chunks = append(append(p.chunks, w.full[list]...), w.open[list])
	}
	marks := 0
	for _, chunk := range p.chunks {
		marks += len(chunk)
	}
	size := 1 << bits.Len(uint(marks+marks/4))
	p.slots = slices.Grow(p.slots[:0], size)[:size]
	clear(p.slots)
	for _, chunk := range p.chunks {
		for i := range chunk {
			m := &chunk[i]
			pair := p.find(keyID{m.idLow, m.idHigh, list})
			pair.repeated[m.side] = pair.types[m.side] != 0
			pair.fingerprints[m.side], pair.types[m.side], pair.factBits[m.side] = m.fingerprint, m.typ, m.factBits
		}
	}
	return p.pairs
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
	p.pairs = append(p.pairs, keyPair{id: id})
	p.slots[slot] = uint32(len(p.pairs))
	return &p.pairs[len(p.pairs)-1]
}
