package keyspace

import (
	"github.com/redisx/redisx/internal/base/slab"
	"github.com/redisx/redisx/rdb"
)

// UnknownEntriesRead is the EntriesRead of a group that cannot tell.
const UnknownEntriesRead = -1

// Group is a consumer group. Like Consumer and Pending, it is valid until what
// it stands for is removed, and its exported fields may be set.
type Group struct {
	*groupState
	record record
	heap   *slab.Heap
}

type groupState struct {
	LastID      rdb.StreamID
	EntriesRead int64

	// pending owns the records. Each is also in the tree of its consumer, or in
	// released, where the score is its turn.
	pending, released, consumers tree
	releases                     float64
}

// Consumer is a member of a group. The zero Consumer is none.
type Consumer struct {
	*consumerState
	record record
}

type consumerState struct {
	// ActiveAt is -1 for a consumer that has never read.
	SeenAt, ActiveAt int64
	owned            tree
}

// Pending is an entry that was delivered and not yet acknowledged.
type Pending struct {
	*pendingState
	record record
}

type pendingState struct {
	rdb.Pending
	owner record
	// turn is its place among the released entries, or 0.
	turn float64
}

func (s *Stream) groupOf(r record) Group {
	if r == 0 {
		return Group{}
	}
	return Group{stateOf[groupState](r), r, s.heap()}
}

func consumerOf(r record) Consumer {
	if r == 0 {
		return Consumer{}
	}
	return Consumer{stateOf[consumerState](r), r}
}

func pendingOf(r record) Pending {
	if r == 0 {
		return Pending{}
	}
	return Pending{stateOf[pendingState](r), r}
}

// FindGroup returns the group of a name, which may not exist.
func (s *Stream) FindGroup(name []byte) Group { return s.groupOf(s.groups.lookup(0, name)) }

// AddGroup makes a group whose name is not taken.
func (s *Stream) AddGroup(name []byte, lastID rdb.StreamID, entriesRead int64) Group {
	g := s.groupOf(newStateRecord[groupState](s.heap(), name))
	g.LastID, g.EntriesRead = lastID, entriesRead
	s.groups.insert(s.heap(), item{record: g.record})
	s.Groups++
	return g
}

// RemoveGroup deletes a group.
func (s *Stream) RemoveGroup(g Group) {
	demolish(g.heap, g.dismantle)
	s.groups.discard(s.heap(), item{record: g.record})
	s.Groups--
}

// AllGroups visits the groups by name.
func (s *Stream) AllGroups(visit func(Group) bool) {
	s.groups.records(func(r record) bool { return visit(s.groupOf(r)) })
}

func (g Group) dismantle(w *wreck) {
	w.addTree(g.consumers, func(r record) {
		w.addTree(consumerOf(r).owned, nil)
		w.free(r)
	})
	w.addTree(g.released, nil)
	w.addTree(g.pending, w.free)
}

// Exists reports whether the group was found.
func (g Group) Exists() bool { return g.record != 0 }

// Name returns the group's name.
func (g Group) Name() []byte { return g.record.name() }

// ConsumerCount returns the number of consumers.
func (g Group) ConsumerCount() int { return g.consumers.count }

// FindConsumer returns the consumer of a name, which may not exist.
func (g Group) FindConsumer(name []byte) Consumer { return consumerOf(g.consumers.lookup(0, name)) }

// AddConsumer makes a consumer whose name is not taken.
func (g Group) AddConsumer(name []byte, seenAt int64) Consumer {
	c := consumerOf(newStateRecord[consumerState](g.heap, name))
	c.SeenAt, c.ActiveAt = seenAt, -1
	g.consumers.insert(g.heap, item{record: c.record})
	return c
}

// RemoveConsumer deletes a consumer with its pending entries.
func (g Group) RemoveConsumer(c Consumer) {
	for c.owned.count > 0 {
		g.RemovePending(c.Pending().At(0))
	}
	g.consumers.discard(g.heap, item{record: c.record})
}

// Consumers visits the consumers by name.
func (g Group) Consumers(visit func(Consumer) bool) {
	g.consumers.records(func(r record) bool { return visit(consumerOf(r)) })
}

// Pending returns all pending entries, by id.
func (g Group) Pending() PendingList { return PendingList{&g.pending} }

// Released returns the pending entries that no consumer owns, in the order of
// their release.
func (g Group) Released() PendingList { return PendingList{&g.released} }

// FindPending returns the pending entry of an id, which may not exist.
func (g Group) FindPending(id rdb.StreamID) Pending { return pendingOf(g.pending.lookupID(id)) }

// AddPending makes an id pending that was not. Assign or Release must follow.
func (g Group) AddPending(id rdb.StreamID) Pending {
	name := nameOfID(id)
	p := pendingOf(newStateRecord[pendingState](g.heap, name[:]))
	g.pending.insert(g.heap, idItem(p.record))
	return p
}

// Assign gives a pending entry to a consumer.
func (g Group) Assign(p Pending, c Consumer) {
	if p.owner != c.record {
		g.detach(p)
		p.owner = c.record
		c.owned.insert(g.heap, idItem(p.record))
	}
}

// Release puts a pending entry last among those that no consumer owns.
func (g Group) Release(p Pending) {
	g.detach(p)
	g.releases++
	p.turn = g.releases
	g.released.insert(g.heap, item{p.turn, p.record})
}

func (g Group) detach(p Pending) {
	if p.owner != 0 {
		p.Owner().owned.remove(g.heap, idItem(p.record))
	} else if p.turn != 0 {
		g.released.remove(g.heap, item{p.turn, p.record})
	}
	p.owner, p.turn = 0, 0
}

// RemovePending deletes a pending entry.
func (g Group) RemovePending(p Pending) {
	g.detach(p)
	g.pending.discard(g.heap, idItem(p.record))
}

// Acknowledge deletes the pending entry of an id, and reports whether there was one.
func (g Group) Acknowledge(id rdb.StreamID) bool {
	p := g.FindPending(id)
	if p.Exists() {
		g.RemovePending(p)
	}
	return p.Exists()
}

// Exists reports whether there is a consumer.
func (c Consumer) Exists() bool { return c.record != 0 }

// Name returns the consumer's name, or nothing for none.
func (c Consumer) Name() []byte {
	if !c.Exists() {
		return nil
	}
	return c.record.name()
}

// Pending returns the entries that the consumer owns, by id.
func (c Consumer) Pending() PendingList { return PendingList{&c.owned} }

// Exists reports whether the pending entry was found.
func (p Pending) Exists() bool { return p.record != 0 }

// ID returns the id of the entry, which may have been deleted.
func (p Pending) ID() rdb.StreamID { return p.record.id() }

// Owner returns the consumer, which does not exist for a released entry.
func (p Pending) Owner() Consumer { return consumerOf(p.owner) }

// PendingList is a live view of pending entries.
type PendingList struct{ tree *tree }

// Len returns the number of entries.
func (l PendingList) Len() int { return l.tree.count }

// At returns the entry of a rank below Len.
func (l PendingList) At(rank int) Pending { return pendingOf(l.tree.at(rank).record) }

// Rank returns the rank of the first entry from an id on, in a list by id.
func (l PendingList) Rank(id rdb.StreamID) int { return l.tree.rankOfID(id) }

// Walk visits the entries from a rank on. None may join or leave meanwhile.
func (l PendingList) Walk(rank int, visit func(Pending) bool) {
	l.tree.walk(rank, false, func(it item) bool { return visit(pendingOf(it.record)) })
}

// All is Walk from the start.
func (l PendingList) All(visit func(Pending) bool) { l.Walk(0, visit) }
