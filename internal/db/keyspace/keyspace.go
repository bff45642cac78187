// Package keyspace holds Redis data in memory, outside the collector's view.
//
// It knows structures and not commands: nothing here expires a key, deletes a
// collection that has become empty, or reads a clock.
//
// Handles and bytes point straight into slabs, so three rules hold:
//
//   - An Entry is valid until its key is deleted, replaced or moved. That of a
//     string also ends with any change to it, which returns the new one.
//   - Bytes that a value hands out are valid until that value changes, and must
//     not be passed to a call that changes it. Those of a visit last for that
//     visit, those of a single read for a few more reads.
//   - A value may not change while it is being visited.
package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/internal/encoding/listpack"
)

// MaxDatabases bounds database numbers. Redis has 16 by default.
const MaxDatabases = 1 << 20

// Limits say when a small encoding gives way to a large one.
type Limits struct {
	HashEntries, HashValue int
	SetEntries, SetValue   int
	IntsetEntries          int
	ZSetEntries, ZSetValue int
	// ListBytes and ListEntries bound one chunk of a list.
	ListBytes, ListEntries int
	// StreamBytes and StreamEntries bound one node of a stream; 0 is no bound.
	StreamBytes, StreamEntries int
}

// DefaultLimits are those of Redis.
var DefaultLimits = Limits{
	HashEntries: 512, HashValue: 64,
	SetEntries: 128, SetValue: 64, IntsetEntries: 512,
	ZSetEntries: 128, ZSetValue: 64,
	ListBytes: 8 << 10, ListEntries: 1 << 15,
	StreamBytes: 4 << 10, StreamEntries: 100,
}

// Keyspace is a set of numbered databases, and what a dump holds beside them.
// It is not safe for concurrent use.
type Keyspace struct {
	Limits Limits
	Access AccessTracking
	// Forked says that a child shares the memory, so needless writes are avoided.
	Forked bool
	Lazy   LazyFree

	// Libraries holds the code of the function libraries.
	Libraries [][]byte
	// ModuleAux holds the bodies of module aux records.
	ModuleAux [][]byte

	dbs []*DB
	// values holds all but the keys. It is shared so that MOVE copies no value.
	values  slab.Heap
	objects objectTable
	saver   saver
	garbage garbage

	readScratch  [16]listpack.Scratch
	reads        uint
	visitScratch [8][2]listpack.Scratch
	visits       uint
}

// New returns an empty keyspace. Close releases its memory.
func New() *Keyspace { return &Keyspace{Limits: DefaultLimits} }

// Close releases all memory. The collector would not.
func (ks *Keyspace) Close() { ks.Flush() }

// Flush deletes all keys of all databases, at a cost that does not depend on
// their number. Libraries and module aux data stay.
func (ks *Keyspace) Flush() {
	own := ks.Len()
	ks.FlushLazily()
	ks.garbage.releaseRemains()
	ks.garbage.freed -= own
}

// heaps visits all that the keyspace has.
func (ks *Keyspace) heaps(visit func(*slab.Heap) bool) {
	for _, dbs := range [...][]*DB{ks.dbs, ks.garbage.flushed} {
		for _, db := range dbs {
			if db != nil && !visit(&db.entries) {
				return
			}
		}
	}
	visit(&ks.values)
}

// DB returns the database with a number below MaxDatabases.
func (ks *Keyspace) DB(index int) *DB {
	if index < len(ks.dbs) && ks.dbs[index] != nil {
		return ks.dbs[index]
	}
	return ks.addDB(index)
}

func (ks *Keyspace) addDB(index int) *DB {
	if missing := index + 1 - len(ks.dbs); missing > 0 {
		ks.dbs = append(ks.dbs, make([]*DB, missing)...)
	}
	ks.dbs[index] = &DB{ks: ks, index: index}
	return ks.dbs[index]
}

// DBs visits the databases that were ever used, empty or not, by rising number.
func (ks *Keyspace) DBs(visit func(*DB) bool) {
	for _, db := range ks.dbs {
		if db != nil && !visit(db) {
			return
		}
	}
}

// Swap exchanges the numbers of two databases.
func (ks *Keyspace) Swap(a, b int) {
	first, second := ks.DB(a), ks.DB(b)
	first.index, second.index = b, a
	ks.dbs[a], ks.dbs[b] = second, first
}

// Len returns the number of keys in all databases.
func (ks *Keyspace) Len() (n int) {
	for db := range ks.DBs {
		n += db.Len()
	}
	return n
}

// Memory returns the bytes of slab memory in use.
func (ks *Keyspace) Memory() (n int) {
	for h := range ks.heaps {
		n += h.Used()
	}
	return n
}

// Pages returns the bytes of the pages that hold data, and of free ones that still take memory.
func (ks *Keyspace) Pages() (active, idle int) {
	for h := range ks.heaps {
		active, idle = active+h.Active(), idle+h.Idle()
	}
	return active, idle
}

// Trim gives freed pages back to the system. It is cheap when there are few.
func (ks *Keyspace) Trim() {
	for h := range ks.heaps {
		h.Trim()
	}
}

// GiveBack returns a few free pages to the system, and reports whether there were any.
func (ks *Keyspace) GiveBack() bool {
	for h := range ks.heaps {
		if h.Idle() > 0 {
			h.GiveBack()
			return true
		}
	}
	return false
}

// HugePages returns the memory that is best mapped by huge pages.
func (ks *Keyspace) HugePages() (pages []slab.HugePage) {
	for h := range ks.heaps {
		pages = h.AppendHugePages(pages)
	}
	return pages
}

// scratch returns room for the text of an integer, good for a few more reads.
func (ks *Keyspace) scratch() *listpack.Scratch {
	ks.reads++
	return &ks.readScratch[ks.reads%uint(len(ks.readScratch))]
}

// beginVisit returns room for the text of integers that lasts until endVisit,
// whatever is read or visited meanwhile.
func (ks *Keyspace) beginVisit() *[2]listpack.Scratch {
	ks.visits++
	return &ks.visitScratch[ks.visits%uint(len(ks.visitScratch))]
}

func (ks *Keyspace) endVisit() { ks.visits-- }
