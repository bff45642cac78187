package rdb

import (
	"math"
	"slices"

	"github.com/redisx/redisx/internal/encoding/streamnode"
)

// A stream, with the version of its layout at which a part appears:
//
//	n × (master id as a string, node)
//	length | last id | 2: first id, greatest deleted id, entries added
//	n × (name | last id | 2: entries read
//	     n × (raw id, delivery time, deliveries)
//	     n × (name, seen time, 3: active time, n × raw id)
//	     5: n × released raw id)
//	4: duration | max entries | n × (producer, n × (name, id)) | added | duplicates
var streamLayouts = [...]Encoding{1: encStream, encStream2, encStream3, encStream4, encStream5}

const (
	layoutCounters    = 2
	layoutActivity    = 3
	layoutIdempotence = 4
	layoutReleased    = 5
)

type streamReader struct {
	layout int
	state  StreamState
	// What the nodes hold, if they are verified.
	nodes, entries          uint64
	lastMaster, first, last StreamID

	groups, consumers, producers uint64 // still to be read
	groupAt                      int64
	pending                      []StreamID
	claimed                      []bool
	unclaimed                    int
}

func (r *Reader) openStream() {
	s := &r.stream
	*s = streamReader{layout: slices.Index(streamLayouts[:], r.stored), pending: s.pending, claimed: s.claimed}
	r.members.reset()
	r.fields.reset()
	r.rec.Key.Packed = true
	r.step = (*Reader).stepStreamState
	r.counted(r.count(), (*Reader).stepStreamNode)
}

func (r *Reader) stepStreamNode() {
	e, at := &r.elem, r.offset()
	master := r.string()
	if len(master) != idSize {
		r.corrupt(at, "stream node has an id of %d bytes, want %d", len(master), idSize)
		return
	}
	e.Kind, e.ID = ElementStreamNode, decodeID(master)
	if r.verify {
		e.Value, _ = r.readListpack()
		r.checkNode(at, e.ID, e.Value)
	} else {
		r.passString()
	}
	if r.countDown() {
		r.step = (*Reader).stepStreamState
	}
}

func (r *Reader) checkNode(at int64, master StreamID, lp []byte) {
	s := &r.stream
	if s.nodes > 0 && master.Compare(s.lastMaster) <= 0 {
		r.corrupt(at, "stream node %v is repeated or out of order", master)
	}
	s.nodes, s.lastMaster = s.nodes+1, master
	var node nodeCursor
	node.open(master, lp)
	for node.next() {
		// A deleted entry may be out of order, as XSETID can go back behind it.
		if node.flags&streamnode.Deleted != 0 {
			node.deleted--
			continue
		}
		if s.entries == 0 {
			s.first = node.id
		} else if node.id.Compare(s.last) <= 0 {
			r.corrupt(at, "stream entry %v is repeated or out of order", node.id)
		}
		node.live--
		s.entries, s.last = s.entries+1, node.id
	}
	if node.malformed {
		r.corrupt(at, "stream node %v has a malformed entry", master)
	} else if node.live != 0 || node.deleted != 0 {
		r.corrupt(at, "stream node %v does not hold the entries that it declares", master)
	}
}

func (r *Reader) stepStreamState() {
	s, at := &r.stream, r.offset()
	state := &s.state
	state.Length, state.LastID = r.length(), r.id()
	if s.layout >= layoutCounters {
		state.FirstID, state.MaxDeletedID, state.EntriesAdded = r.id(), r.id(), r.length()
	} else if state.FirstID, state.EntriesAdded = s.first, state.Length; s.entries == 0 {
		state.FirstID = StreamID{math.MaxUint64, math.MaxUint64}
	}
	state.Groups = r.count()
	switch {
	case !r.verify:
	case state.Length > 0 && s.nodes == 0:
		// No closer match is demanded: real servers have miscounted when
		// trimming, and all of them load the result.
		r.corrupt(at, "stream declares %d entries, holds none", state.Length)
	case s.last.Compare(state.LastID) > 0:
		r.corrupt(at, "stream has entry %v beyond its last id %v", s.last, state.LastID)
	}
	s.groups = state.Groups
	r.elem.Kind, r.elem.Stream, r.step = ElementStreamState, *state, (*Reader).stepGroup
}

func (r *Reader) stepGroup() {
	s, e := &r.stream, &r.elem
	if s.groups == 0 {
		r.checkRepeats(&r.members, r.valueAt, "consumer group")
		r.step = nil
		if s.layout >= layoutIdempotence {
			r.step = (*Reader).stepIdempotence
		}
		return
	}
	s.groups, s.groupAt, s.pending = s.groups-1, r.offset(), s.pending[:0]
	e.Kind, e.Name = ElementGroup, r.string()
	r.members.add(e.Name)
	e.Group = Group{LastID: r.id()}
	if s.layout >= layoutCounters {
		e.Group.EntriesRead = int64(r.length())
	} else {
		e.Group.EntriesRead = s.state.entriesUpTo(e.Group.LastID)
	}
	e.Group.Pending = r.count()
	r.left, r.step = e.Group.Pending, (*Reader).stepPending
}

// entriesUpTo works out a group's entries-read from its last id, for a layout that does not
// store it. That is possible only at either end of the stream; elsewhere it is -1.
func (s *StreamState) entriesUpTo(id StreamID) int64 {
	switch {
	case s.Length == 0:
		return 0
	case id == s.LastID:
		return int64(s.Length)
	case id.Compare(s.FirstID) < 0:
		return 0
	case id == s.FirstID:
		return 1
	}
	return -1
}

func (r *Reader) stepPending() {
	s, e := &r.stream, &r.elem
	if r.left > 0 {
		r.left--
		e.Kind, e.ID, e.Pending = ElementPending, r.rawID(), Pending{r.int64(), r.length()}
		if r.verify {
			s.pending = append(s.pending, e.ID)
		}
		return
	}
	slices.SortFunc(s.pending, StreamID.Compare)
	s.unclaimed = len(s.pending)
	s.pending = slices.Compact(s.pending)
	if len(s.pending) != s.unclaimed {
		r.corrupt(s.groupAt, "consumer group has a duplicate pending entry")
	}
	s.claimed = append(s.claimed[:0], make([]bool, len(s.pending))...)
	s.consumers, r.step = r.count(), (*Reader).stepConsumer
}

func (r *Reader) stepConsumer() {
	s, e := &r.stream, &r.elem
	switch {
	case r.left > 0:
		r.claim(ElementOwnedID)
	case s.consumers > 0:
		s.consumers--
		e.Kind, e.Name = ElementConsumer, r.string()
		r.fields.add(e.Name)
		seen := r.int64()
		e.Consumer = Consumer{SeenAt: seen, ActiveAt: seen}
		if s.layout >= layoutActivity {
			e.Consumer.ActiveAt = r.int64()
		}
		r.left = r.count()
		e.Consumer.Pending = r.left
	default:
		r.checkRepeats(&r.fields, s.groupAt, "consumer")
		r.step = (*Reader).stepReleased
		if s.layout >= layoutReleased {
			r.left = r.count()
		}
	}
}

func (r *Reader) stepReleased() {
	if r.left > 0 {
		r.claim(ElementReleasedID)
		return
	}
	if n := r.stream.unclaimed; n > 0 {
		r.corrupt(r.stream.groupAt, "consumer group has %d pending entries without a consumer", n)
	}
	r.step = (*Reader).stepGroup
}

// claim reads an id that takes one of the group's pending entries.
func (r *Reader) claim(kind ElementKind) {
	s, at := &r.stream, r.offset()
	r.left--
	r.elem.Kind, r.elem.ID = kind, r.rawID()
	if !r.verify {
		return
	}
	switch i, found := slices.BinarySearchFunc(s.pending, r.elem.ID, StreamID.Compare); {
	case !found:
		r.corrupt(at, "entry %v is not pending in its consumer group", r.elem.ID)
	case s.claimed[i]:
		r.corrupt(at, "pending entry %v has two owners", r.elem.ID)
	default:
		s.claimed[i] = true
		s.unclaimed--
	}
}

func (r *Reader) stepIdempotence() {
	state := Idempotence{Duration: r.length(), MaxEntries: r.length(), Producers: r.count()}
	if r.decode {
		// The totals are stored last, and delivered first.
		start := r.hold()
		for producers := state.Producers; producers > 0 && r.err == nil; producers-- {
			r.passString()
			for ids := r.count(); ids > 0 && r.err == nil; ids-- {
				r.passString()
				r.id()
			}
		}
		state.Added, state.Duplicates = r.length(), r.length()
		r.rewind(start)
		r.holding = false
	}
	if state != DefaultIdempotence() {
		r.elem.Kind, r.elem.Idempotence = ElementIdempotence, state
	}
	r.stream.producers, r.step = state.Producers, (*Reader).stepProducer
}

func (r *Reader) stepProducer() {
	e := &r.elem
	if r.left > 0 {
		r.left--
		e.Kind, e.Name, e.ID = ElementIdempotentID, r.member(&r.fields), r.id()
		return
	}
	r.checkRepeats(&r.fields, r.valueAt, "idempotent id")
	if r.stream.producers > 0 {
		r.stream.producers--
		e.Kind, e.Name, e.Count = ElementProducer, r.member(&r.members), r.count()
		r.left = e.Count
		return
	}
	r.checkRepeats(&r.members, r.valueAt, "producer")
	r.length()
	r.length()
	r.step = nil
}
