package keyspace

import (
	"bytes"

	"github.com/redisx/redisx/internal/base/slab"
)

// Compactor moves allocations out of sparse spans, so that their pages become free.
// A round visits all keys in small steps, between which the data may change in any
// way: it keeps only numbers and names. The zero Compactor is at the start of a round.
//
// A step ends the life of every Entry, and of all bytes that values have handed out.
type Compactor struct {
	// Moved and Stayed count allocations, MovedKeys and StayedKeys the keys that had or lacked a moved one.
	Moved, Stayed, MovedKeys, StayedKeys int64

	db     int
	cursor uint64
	// large has the keys of db whose values take steps of their own. The last is at work.
	large [][]byte
	valueCursor
}

// valueCursor is how far the work on a large value has come.
type valueCursor struct {
	// rank is that of the next item of a tree, or the next chunk of a list.
	rank int
	// inTable says that a dict's tree is done, and that its table goes on at segment.
	inTable bool
	segment uint64
	// hasMoved says that the key counts among MovedKeys.
	hasMoved bool
}

// Step does up to a thousand allocations, and reports whether the round goes on.
func (c *Compactor) Step(ks *Keyspace) bool {
	if last := len(c.large) - 1; last >= 0 {
		e, before := ks.DB(c.db).Find(c.large[last]), c.Moved
		goesOn := e.Exists() && c.stepInValue(e)
		c.hasMoved = c.hasMoved || c.Moved > before
		if !goesOn {
			c.countKey(c.hasMoved)
			c.large, c.valueCursor = c.large[:last], valueCursor{}
		}
		return true
	}
	if c.cursor == endOfDB {
		c.db, c.cursor = c.db+1, 0
	}
	for c.db < len(ks.dbs) && (ks.dbs[c.db] == nil || ks.dbs[c.db].Len() == 0) {
		c.db, c.cursor = c.db+1, 0
	}
	if c.db >= len(ks.dbs) {
		c.db, c.cursor = 0, 0
		return false
	}
	db := ks.dbs[c.db]
	c.cursor = c.stepInTable(&ks.values, &db.keys, c.cursor, func(r record) record { return c.moveKey(Entry{db, r}) })
	if c.cursor == 0 {
		c.cursor = endOfDB
	}
	return true
}

// endOfDB is no cursor of a table.
const endOfDB = 1<<64 - 1

func (c *Compactor) countKey(moved bool) {
	if moved {
		c.MovedKeys++
	} else {
		c.StayedKeys++
	}
}

func (c *Compactor) move(h *slab.Heap, r slab.Ref) slab.Ref {
	moved := h.Relocate(r)
	if moved != r {
		c.Moved++
	} else if r != 0 {
		c.Stayed++
	}
	return moved
}

func (c *Compactor) moveRecord(h *slab.Heap, r record) record { return record(c.move(h, r.ref())) }

func (c *Compactor) moveKey(e Entry) record {
	before := c.Moved
	e.record = c.moveRecord(&e.db.entries, e.record)
	enc := e.encoding()
	if enc != encodingString && enc != encodingObject {
		if body := c.move(e.heap(), e.body()); body != e.body() {
			e.setBody(body)
		}
	}
	switch enc {
	case encodingList, encodingSetTable, encodingHashTable, encodingZSetTree, encodingObject:
		c.large = append(c.large, bytes.Clone(e.Key()))
	default:
		c.countKey(c.Moved > before)
	}
	return e.record
}

// stepInValue reports whether there is more. The key may have another value than at the last step.
func (c *Compactor) stepInValue(e Entry) bool {
	switch h := e.heap(); e.encoding() {
	case encodingList:
		return c.stepInList(h, e.List().chunks())
	case encodingSetTable, encodingHashTable, encodingZSetTree:
		return c.stepInDict(h, e.dict(), e.encoding() == encodingZSetTree)
	case encodingObject:
		return e.object().compact(c)
	default:
		return false
	}
}

func (c *Compactor) stepInList(h *slab.Heap, l *chunkList) bool {
	const chunksAtOnce = 64
	if c.rank == 0 {
		l.array = c.move(h, l.array)
	}
	chunks := l.all()
	for end := min(c.rank+chunksAtOnce, len(chunks)); c.rank < end; c.rank++ {
		chunks[c.rank].memory = c.move(h, chunks[c.rank].memory)
	}
	return c.rank < len(chunks)
}

// stepInDict moves a record that is in the tree from there, as the table finds it more cheaply than the tree would.
func (c *Compactor) stepInDict(h *slab.Heap, d *dict, allOrdered bool) bool {
	if !c.inTable {
		c.inTable = !c.stepInTree(h, &d.order, func(old record) record {
			r := c.moveRecord(h, old)
			if r != old {
				d.names.replace(hashOf(r.name()), old, r, false)
			}
			return r
		})
		return true
	}
	c.segment = c.stepInTable(h, &d.names, c.segment, func(r record) record {
		if allOrdered || r.hasExpiry() {
			return r
		}
		return c.moveRecord(h, r)
	})
	return c.segment != 0
}

// stepInTable does the segment at a cursor, and returns the next cursor or 0.
func (c *Compactor) stepInTable(h *slab.Heap, t *table, cursor uint64, move func(record) record) uint64 {
	if t.directory == 0 {
		return 0
	}
	if cursor == 0 {
		t.directory = c.move(h, t.directory)
	}
	index, s := t.segmentOfCursor(cursor)
	if memory := c.move(h, s.memory); memory != s.memory {
		s.memory = memory
		t.install(index, *s)
	}
	s.prefetchRecords()
	slots := s.slots()
	for i, entry := range slots {
		if entry != 0 {
			slots[i] = entry&^slotRecordMask | slotOf(0, move(entry.record()))
		}
	}
	return t.cursorAt(index + t.span(s))
}

// stepInTree does the leaf that holds the next rank, and reports whether there is more.
func (c *Compactor) stepInTree(h *slab.Heap, t *tree, move func(record) record) bool {
	if c.rank < t.count {
		t.root = c.moveNode(h, t.root, t.height, c.rank, move)
	}
	return c.rank < t.count
}

// moveNode does the nodes on the way down to a rank.
func (c *Compactor) moveNode(h *slab.Heap, old slab.Ref, height, rank int, move func(record) record) slab.Ref {
	r := c.move(h, old)
	n := nodeAt(r)
	if n.prev != 0 {
		nodeAt(n.prev).next = r
	}
	if n.next != 0 {
		nodeAt(n.next).prev = r
	}
	if height == 0 {
		for i := range n.count {
			n.items[i].record = move(n.items[i].record)
		}
		c.rank += n.count - rank
		return r
	}
	children, i := &branchAt(r).children, 0
	for ; rank >= children[i].count; i++ {
		rank -= children[i].count
	}
	children[i].node = c.moveNode(h, children[i].node, height-1, rank, move)
	n.items[i] = nodeAt(children[i].node).items[0]
	return r
}
