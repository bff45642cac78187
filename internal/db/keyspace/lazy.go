package keyspace

import "github.com/redisx/redisx/internal/base/slab"

// LazyFree says which deletions leave the freeing of a large value to FreeSome.
// The zero LazyFree frees all at once, as offline work wants.
type LazyFree struct {
	// Asked is for UNLINK and ASYNC. The others are the settings lazyfree-lazy-*.
	Asked                                           bool
	Eviction, Expire, ServerDel, UserDel, UserFlush bool
}

// lazyEffort is the number of allocations above which a value is worth freeing later, as in Redis.
const lazyEffort = 64

// garbage is what has been deleted, and not yet freed. No key leads to it, so a save never sees it.
type garbage struct {
	wrecks []*wreck
	// flushed holds the databases that are being taken apart.
	flushed []*DB
	remains slab.Remains
	// pending counts values, and freed those that are done since TakeFreed.
	pending, freed int
	// inRemains counts the pending values that have no wreck.
	inRemains int
}

// effort estimates how many allocations the value has.
func (e Entry) effort() int {
	switch e.encoding() {
	case encodingList:
		return int(e.List().chunks().count)
	case encodingSetTable, encodingHashTable, encodingZSetTree:
		return e.Len()
	case encodingObject:
		return e.object().effort()
	default:
		return 1
	}
}

// Drop is Delete. If lazily is set, a large value is left to FreeSome.
func (e Entry) Drop(lazily bool) {
	if !lazily || e.effort() <= lazyEffort {
		e.Delete()
		return
	}
	e.unlink()
	e.dismantle(e.db.ks.newWreck(1))
	e.db.entries.Free(e.record.ref())
}

func (ks *Keyspace) newWreck(values int) *wreck {
	g, w := &ks.garbage, &wreck{heap: &ks.values, values: values}
	g.wrecks, g.pending = append(g.wrecks, w), g.pending+values
	return w
}

// dismantle hands a large body over to a wreck.
func (e Entry) dismantle(w *wreck) {
	switch e.encoding() {
	case encodingObject:
		e.object().dismantle(w)
		e.db.ks.objects.remove(e.body())
		return
	case encodingList:
		w.addList(*e.List().chunks())
	default:
		w.addDict(*e.dict())
	}
	e.heap().Free(e.body())
}

// FlushLazily is Flush that leaves the work to FreeSome.
func (db *DB) FlushLazily() {
	ks := db.ks
	if db.Len() == ks.Len() {
		ks.FlushLazily()
		return
	}
	old := *db
	*db = DB{ks: ks, index: db.index}
	g, w := &ks.garbage, ks.newWreck(old.Len())
	g.flushed = append(g.flushed, &old)
	w.later(func() bool {
		// The wrecks are worked off in order, so this database is the first.
		g.remains.Add(&old.entries)
		g.flushed = g.flushed[1:]
		return true
	})
	w.addTable(old.keys, func(r record) {
		if e := (Entry{&old, r}); e.effort() > lazyEffort {
			e.dismantle(w)
		} else {
			e.freeBody()
		}
	})
}

// FlushLazily is Flush that leaves it to FreeSome to give the memory back.
func (ks *Keyspace) FlushLazily() {
	g := &ks.garbage
	g.pending += ks.Len()
	for h := range ks.heaps {
		g.remains.Add(h)
	}
	for db := range ks.DBs {
		*db = DB{ks: ks, index: db.index}
	}
	g.wrecks, g.flushed, g.inRemains, ks.objects = nil, nil, g.pending, objectTable{}
	if g.remains.Empty() {
		g.releaseRemains()
	}
}

// Replace closes a keyspace whose place this one takes. If lazily is set, its memory is left to FreeSome.
func (ks *Keyspace) Replace(old *Keyspace, lazily bool) {
	ks.Lazy = old.Lazy
	if lazily {
		old.FlushLazily()
	} else {
		old.Close()
	}
	g, from := &ks.garbage, &old.garbage
	g.remains.Join(&from.remains)
	g.pending, g.inRemains, g.freed = g.pending+from.pending, g.inRemains+from.inRemains, g.freed+from.freed
	*from = garbage{}
}

// HasGarbage reports whether FreeSome has work to do.
func (ks *Keyspace) HasGarbage() bool {
	return len(ks.garbage.wrecks) > 0 || !ks.garbage.remains.Empty()
}

// WillShrink reports whether Memory counts something that FreeSome is going to free.
func (ks *Keyspace) WillShrink() bool { return len(ks.garbage.wrecks) > 0 }

// FreeSome frees up to a thousand allocations of deleted values, or a few megabytes of a flushed heap.
func (ks *Keyspace) FreeSome() {
	switch g := &ks.garbage; {
	case len(g.wrecks) > 0:
		if w := g.wrecks[0]; !w.step() {
			g.wrecks[0], g.wrecks = nil, g.wrecks[1:]
			g.done(w.values)
		}
	case !g.remains.Empty():
		g.remains.GiveBack()
		if g.remains.Empty() {
			g.releaseRemains()
		}
	}
}

func (g *garbage) done(values int) { g.pending, g.freed = g.pending-values, g.freed+values }

func (g *garbage) releaseRemains() {
	g.remains.Release()
	g.done(g.inRemains)
	g.inRemains = 0
}

// PendingFrees returns the number of values that wait for FreeSome.
func (ks *Keyspace) PendingFrees() int { return ks.garbage.pending }

// TakeFreed returns the number of such values that were freed since its last call.
func (ks *Keyspace) TakeFreed() int {
	freed := ks.garbage.freed
	ks.garbage.freed = 0
	return freed
}
