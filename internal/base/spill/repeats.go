package spill

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// Repeats finds the names that come more than once, in 16 bytes a name. A table
// over all names would miss the processor's cache once for each. So they are only
// appended to Lists, and each list is searched at the end.
type Repeats struct {
	lists  Lists
	budget int64
}

// NewRepeats returns an empty search that takes about budget bytes of memory.
func NewRepeats(budget int64) *Repeats {
	r := &Repeats{budget: budget}
	// A file in the page cache is nearly as fast, so more would be a waste.
	r.lists.Chunks.Keep = min(budget/2, 16<<20)
	return r
}

// Mark stands for a name at a position.
type Mark struct {
	mark
	list uint8
}

// mark holds 84 bits of hash. With the list's 8, two of ten billion names match by
// chance once in a hundred million searches.
type mark struct {
	hash uint64
	rest uint64 // more hash, above the position
}

const markSize, positionBits = 16, 44

// NewMark takes a hash that the input cannot steer, and a position below 2^44.
func NewMark(hash xxh3.Uint128, position int64) Mark {
	return Mark{mark{hash.Lo, hash.Hi>>positionBits<<positionBits | uint64(position)&(1<<positionBits-1)}, uint8(hash.Hi)}
}

func (m mark) position() int64 { return int64(m.rest & (1<<positionBits - 1)) }

func (m mark) name() mark { return mark{m.hash, m.rest >> positionBits} }

// Add notes marks, which may come in any order.
func (r *Repeats) Add(marks ...Mark) {
	for _, m := range marks {
		record := r.lists.Extend(m.list, markSize)
		binary.LittleEndian.PutUint64(record[8:], m.rest)
		binary.LittleEndian.PutUint64(record, m.hash)
	}
}

// Repeat gives the positions of a name and of its next return.
type Repeat struct{ First, Again int64 }

// Find returns the earliest repeats, at most limit, and the number of all.
func (r *Repeats) Find(limit, threads int) (earliest []Repeat, total int64) {
	// More threads must not mean more passes, nor be started for a few names.
	perList := r.lists.Size(0)/markSize*searchBytes + 1
	threads = int(max(min(int64(threads), r.budget/2/perList, perList>>14), 1))
	searches := make([]search, threads)
	var running sync.WaitGroup
	for i := range searches {
		s := &searches[i]
		s.limit, s.budget = limit, max(r.budget/2/int64(threads), searchBytes)
		running.Go(func() {
			defer memcheck.Recover(&s.err)
			for list := i; list < ListCount; list += threads {
				s.list(&r.lists, uint8(list))
			}
		})
	}
	running.Wait()
	for _, s := range searches {
		if s.err != nil {
			panic(s.err)
		}
		earliest, total = append(earliest, s.earliest...), total+s.total
	}
	return earliestOf(earliest, limit), total
}

// Close empties the search.
func (r *Repeats) Close() { r.lists.Close() }

func earliestOf(repeats []Repeat, limit int) []Repeat {
	slices.SortFunc(repeats, func(a, b Repeat) int { return cmp.Compare(a.Again, b.Again) })
	return repeats[:min(len(repeats), limit)]
}

// searchBytes is the most that a search takes for each name.
const searchBytes = markSize + 4*4

// search is the work of one thread.
type search struct {
	limit    int
	budget   int64
	earliest []Repeat
	total    int64
	err      error

	// names has the first mark of each name, and slots its index there, from 1.
	names []mark
	slots []uint32
	// returns has the earliest of the other marks, with the index of the name as First.
	returns []Repeat
	_       [64]byte // keeps the next thread off this one's line of the cache
}

// list reads a list several times if its names do not fit at once.
func (s *search) list(lists *Lists, list uint8) {
	count := lists.Size(list) / markSize
	if count < 2 {
		return
	}
	passes := uint64(count*searchBytes/s.budget + 1)
	expected := int(uint64(count)/passes) + 1
	for pass := range passes {
		s.names, s.returns = slices.Grow(s.names[:0], expected+expected/8), s.returns[:0]
		s.resize(expected)
		lists.Each(list, func(records []byte) {
			for ; len(records) >= markSize; records = records[markSize:] {
				m := mark{binary.LittleEndian.Uint64(records), binary.LittleEndian.Uint64(records[8:])}
				if m.hash>>32*passes>>32 == pass {
					s.see(m)
				}
			}
		})
		s.pairReturns()
	}
}

func (s *search) resize(names int) {
	size := 1 << bits.Len(uint(2*names))
	s.slots = slices.Grow(s.slots[:0], size)[:size]
	clear(s.slots)
	seen := s.names
	s.names = s.names[:0]
	for _, m := range seen {
		s.see(m)
	}
}

func (s *search) see(m mark) {
	mask := len(s.slots) - 1
	slot := int(m.hash) & mask
	for ; s.slots[slot] != 0; slot = (slot + 1) & mask {
		if index := s.slots[slot] - 1; s.names[index].name() == m.name() {
			s.seeAgain(index, m)
			return
		}
	}
	s.names = append(s.names, m)
	if s.slots[slot] = uint32(len(s.names)); len(s.names) > mask/4*3 {
		s.resize(len(s.names))
	}
}

func (s *search) seeAgain(index uint32, m mark) {
	if first := &s.names[index]; m.position() < first.position() {
		*first, m = m, *first
	}
	s.total++
	if s.returns = append(s.returns, Repeat{int64(index), m.position()}); len(s.returns) > 2*s.limit {
		s.returns = earliestOf(s.returns, s.limit)
	}
}

// pairReturns gives each return the position at which its name came before.
func (s *search) pairReturns() {
	for _, r := range earliestOf(s.returns, s.limit) {
		before := &s.names[r.First]
		s.earliest = append(s.earliest, Repeat{before.position(), r.Again})
		before.rest = uint64(r.Again)
	}
	s.earliest = earliestOf(s.earliest, s.limit)
}
