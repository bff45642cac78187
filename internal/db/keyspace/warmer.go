package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// WarmGroup is about as many loads as a processor keeps in flight.
const WarmGroup = 24

const cacheLine = 64

// Warmer fetches into the cache what the next commands will probably read.
//
// A lookup is a chain of loads, each of which waits for the one before: slot,
// record, body, and in a large value the slot and record of a member. Taking
// one step for all commands of a group before the next lets the waits overlap.
// It only guesses, and changes nothing.
type Warmer struct {
	wanted [WarmGroup]warming
	count  int
}

type warming struct {
	table  *table
	hash   uint64
	record record
	args   [][]byte
}

// Add takes one of up to WarmGroup commands, whose key is its first argument.
func (w *Warmer) Add(db *DB, args [][]byte) {
	if len(args) > 1 && db.Len() > 0 {
		hash := hashOf(args[1])
		db.keys.prefetch(hash)
		w.wanted[w.count] = warming{table: &db.keys, hash: hash, args: args}
		w.count++
	}
}

// Warm ends a group. The keyspace may not have changed since its first Add.
func (w *Warmer) Warm() {
	group := w.wanted[:w.count]
	w.count = 0
	for i := range group {
		if g := &group[i]; g.guessRecord() {
			slab.Prefetch(g.record.ref() + cacheLine)
		}
	}
	members := 0
	for i := range group {
		if g := &group[i]; g.record != 0 && g.enterValue() {
			group[members] = *g
			members++
		}
	}
	for i := range members {
		group[i].guessRecord()
	}
}

// guessRecord goes by the bits of the hash that a slot has.
func (g *warming) guessRecord() bool {
	s := g.table.anyEntry(g.hash)
	slots, tag := s.slots(), slotOf(g.hash, 0)
	for i := tag.home(s.bits); slots[i] != 0; i = (i + 1) & (len(slots) - 1) {
		if (slots[i]^tag)>>tagShift == 0 {
			g.record = slots[i].record()
			slab.Prefetch(g.record.ref())
			return true
		}
	}
	return false
}

// enterValue reports whether the value has a table in which to go on.
func (g *warming) enterValue() bool {
	e := Entry{record: g.record}
	switch enc := e.encoding(); {
	case enc == encodingString, enc == encodingObject:
	case enc != encodingSetTable && enc != encodingHashTable && enc != encodingZSetTree:
		slab.Prefetch(e.body())
		slab.Prefetch(e.body() + cacheLine)
	case len(g.args) > 2 && e.dict().names.count > 0:
		member := g.args[2]
		if enc == encodingZSetTree {
			member = g.args[len(g.args)-1]
		}
		g.table, g.hash = &e.dict().names, hashOf(member)
		g.table.prefetch(g.hash)
		return true
	}
	return false
}
