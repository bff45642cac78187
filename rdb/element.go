package rdb

import (
	"cmp"
	"strconv"
)

// ElementKind tells the parts of a value apart.
type ElementKind uint8

// The kinds of element. A stream comes as its nodes or entries, then its state,
// then each group followed by its pending entries, by each of its consumers
// with the ids that it owns, and by its released ids. Its idempotence state comes
// last, and only if it differs from that of a new stream.
const (
	// ElementItem is a string or list item (Value), a set member (Name), a
	// sorted set member (Name, Score), a hash field (Name, Value) or an array
	// item (Index, Value; by rising index). Members and fields may have ExpireAt.
	ElementItem ElementKind = iota + 1
	// ElementListpack is a valid listpack (Value) of the items of a list, set,
	// sorted set or hash, as Redis lays them out, none with an expiry. It is
	// empty only as an inner node of a list.
	ElementListpack
	// ElementIntset is a valid intset (Value).
	ElementIntset
	// ElementOpaque is a whole module value from its id on, or a whole value
	// of TypeOpaque (Value).
	ElementOpaque
	// ElementRaw is the next piece of a value as the file stores it (Value).
	ElementRaw

	ElementStreamNode  // ID of the master entry, Value: a valid listpack
	ElementStreamEntry // ID, Fields
	ElementStreamState // Stream
	ElementGroup       // Name, Group
	ElementPending     // ID, Pending
	ElementConsumer    // Name, Consumer
	ElementOwnedID     // ID, pending for the last consumer
	ElementReleasedID  // ID, pending for no consumer

	ElementIdempotence  // Idempotence
	ElementProducer     // Name, and the Count of idempotent ids that follow
	ElementIdempotentID // Name, and the ID of the entry that it added

	ElementInsertIndex // Index of an array's last insertion; before its items
	ElementPath        // Name, and the Count of fields that follow as items
)

// Element is one part of a value. Its kind says which fields are set; the
// others hold leftovers.
type Element struct {
	Kind        ElementKind
	Name, Value []byte
	Score       float64
	// ExpireAt is in Unix milliseconds; 0 means never.
	ExpireAt     int64
	Index, Count uint64

	ID StreamID
	// Fields holds names and values in turn.
	Fields      [][]byte
	Stream      StreamState
	Group       Group
	Pending     Pending
	Consumer    Consumer
	Idempotence Idempotence
}

// Used returns Name and Value where an element of a value of type t has them,
// and nil in place of a leftover, whose bytes may be large or gone.
func (e *Element) Used(t Type) (name, value []byte) {
	switch e.Kind {
	case ElementItem:
		if t.Has(ItemName) {
			name = e.Name
		}
		if t.Has(ItemValue) {
			value = e.Value
		}
		return name, value
	case ElementListpack, ElementIntset, ElementStreamNode, ElementOpaque, ElementRaw:
		return nil, e.Value
	case ElementGroup, ElementConsumer, ElementProducer, ElementIdempotentID, ElementPath:
		return e.Name, nil
	default:
		return nil, nil
	}
}

// StreamID identifies a stream entry.
type StreamID struct{ Ms, Seq uint64 }

// Compare returns -1, 0 or 1 as id is before, equal to or after other.
func (id StreamID) Compare(other StreamID) int {
	if id.Ms != other.Ms {
		return cmp.Compare(id.Ms, other.Ms)
	}
	return cmp.Compare(id.Seq, other.Seq)
}

// String returns the id as clients write it.
func (id StreamID) String() string {
	return strconv.FormatUint(id.Ms, 10) + "-" + strconv.FormatUint(id.Seq, 10)
}

// StreamState is what a stream holds besides entries and groups. For older
// layouts, a Reader fills in what Redis assumes on loading them.
type StreamState struct {
	Length, EntriesAdded          uint64
	FirstID, LastID, MaxDeletedID StreamID
	// Groups counts the groups that follow.
	Groups uint64
}

// Group is a consumer group.
type Group struct {
	LastID StreamID
	// EntriesRead is -1 when unknown.
	EntriesRead int64
	// Pending counts the pending entries that follow.
	Pending uint64
	// Consumers counts the consumers, or is 0 if the producer cannot tell in
	// advance, as a Reader cannot.
	Consumers uint64
}

// Pending is an entry that was delivered and not yet acknowledged.
type Pending struct {
	DeliveredAt int64
	Deliveries  uint64
}

// Consumer is a member of a group.
type Consumer struct {
	// ActiveAt is -1 for a consumer that has never read.
	SeenAt, ActiveAt int64
	// Pending counts the owned ids that follow.
	Pending uint64
}

// Idempotence is how a stream recognises a repeated XADD, from Redis 8.6 on.
type Idempotence struct {
	// Duration (seconds) and MaxEntries bound what is remembered per producer.
	Duration, MaxEntries uint64
	// Added and Duplicates count the ids accepted and rejected so far.
	Added, Duplicates uint64
	// Producers counts the producers that follow.
	Producers uint64
}

// DefaultIdempotence returns the state of a new stream.
func DefaultIdempotence() Idempotence { return Idempotence{Duration: 100, MaxEntries: 100} }
