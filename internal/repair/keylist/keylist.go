// Package keylist holds any number of keys' names in bounded memory.
package keylist

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/spill"
)

// Entry is a key, and what the owner of the list wants to know about it.
type Entry struct {
	// Group comes first in the order of a sorted list.
	Group uint8
	DB    int
	Name  []byte
	Facts [2]int64
}

// Hash stands for a key in a spill.Table.
func Hash(db int, name []byte) xxh3.Uint128 { return xxh3.Hash128Seed(name, uint64(db)) }

// List keeps entries in the order in which they came. A nil List is empty.
type List struct {
	data   spill.Buffer
	budget int64
	record []byte
}

// New returns a list that takes about budget bytes of memory.
func New(budget int64) *List { return &List{data: spill.Buffer{Keep: budget}, budget: budget} }

// A record has the size of the name, the facts, and from orderAt on the group, the
// database and the name.
const orderAt, nameAt = 24, 29

func encode(dst []byte, e Entry) []byte {
	for _, n := range [...]int64{int64(len(e.Name)), e.Facts[0], e.Facts[1]} {
		dst = binary.BigEndian.AppendUint64(dst, uint64(n))
	}
	return append(binary.BigEndian.AppendUint32(append(dst, e.Group), uint32(e.DB)), e.Name...)
}

// Add copies an entry.
func (l *List) Add(e Entry) {
	l.record = encode(l.record[:0], e)
	l.data.Append(l.record)
}

// All gives the entries. Each name is valid until the next.
func (l *List) All() iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if l == nil {
			return
		}
		src := bufio.NewReaderSize(io.NewSectionReader(&l.data, 0, l.data.Len()), 32<<10)
		head, name := make([]byte, nameAt), []byte{}
		number := func(at int) int64 { return int64(binary.BigEndian.Uint64(head[at:])) }
		// A buffer's only error is its end.
		for _, err := io.ReadFull(src, head); err == nil; _, err = io.ReadFull(src, head) {
			name = slices.Grow(name[:0], int(number(0)))[:number(0)]
			_, _ = io.ReadFull(src, name)
			db := int(binary.BigEndian.Uint32(head[orderAt+1:]))
			if !yield(Entry{Group: head[orderAt], DB: db, Name: name, Facts: [2]int64{number(8), number(16)}}) {
				return
			}
		}
	}
}

// Sort orders the entries by group, database and name.
func (l *List) Sort() {
	sorter := spill.NewSorter(l.budget)
	defer sorter.Close()
	for e := range l.All() {
		l.record = encode(l.record[:0], e)
		sorter.Add(l.record[orderAt:], l.record[:orderAt])
	}
	l.data.Close()
	l.data = spill.Buffer{Keep: l.budget}
	for order, rest, found := sorter.Next(); found; order, rest, found = sorter.Next() {
		l.data.Append(rest)
		l.data.Append(order)
	}
}

// Close gives back the memory and the file. The collector does that for a list that is dropped.
func (l *List) Close() { l.data.Close() }
