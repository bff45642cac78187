package keyspace

import (
	"fmt"

	"github.com/redisx/redisx/rdb"
)

// streamLoad is what the next elements of a load belong to.
type streamLoad struct {
	group, consumer, producer record
	hasState                  bool
}

// load checks the order and content of the elements. It does not look inside a node, which
// the producer has checked.
func (s *Stream) load(_ *rdb.Key, e *rdb.Element) error {
	switch at := &s.loading; {
	case !at.hasState:
		return s.loadEntries(e)
	case e.Kind == rdb.ElementGroup:
		if s.FindGroup(e.Name).Exists() {
			return fmt.Errorf("%w: consumer group %.64q", ErrRepeatedMember, e.Name)
		}
		at.group, at.consumer = s.AddGroup(e.Name, e.Group.LastID, e.Group.EntriesRead).record, 0
	case e.Kind == rdb.ElementIdempotence:
		s.ForgetProducers()
		s.Idempotence, at.producer = e.Idempotence, 0
		s.Idempotence.Producers = 0
	case e.Kind == rdb.ElementProducer:
		at.producer = s.producer(e.Name)
	case e.Kind == rdb.ElementIdempotentID && at.producer != 0:
		s.remember(stateOf[producerState](at.producer), e.Name, e.ID)
	case at.group != 0:
		return s.loadIntoGroup(s.groupOf(at.group), e)
	default:
		return errElementOrder
	}
	return nil
}

func (s *Stream) loadEntries(e *rdb.Element) error {
	switch {
	case e.Kind == rdb.ElementStreamNode && s.nodes.rankOfID(e.ID) == s.nodes.count:
		s.addNode(e.ID, s.heap().Clone(e.Value))
	case e.Kind == rdb.ElementStreamEntry && len(e.Fields)%2 == 0 && (s.Length == 0 || e.ID.Compare(s.LastID) > 0):
		s.Append(e.ID, e.Fields)
	case e.Kind == rdb.ElementStreamState:
		if last, found := s.Edge(true); found && last.ID.Compare(e.Stream.LastID) > 0 {
			return corruption(fmt.Sprintf("stream has entry %v beyond its last id %v", last.ID, e.Stream.LastID))
		}
		s.StreamState, s.loading.hasState = e.Stream, true
		s.Groups = 0
	default:
		return errElementOrder
	}
	return nil
}

func (s *Stream) loadIntoGroup(g Group, e *rdb.Element) error {
	switch at := &s.loading; {
	case e.Kind == rdb.ElementPending:
		if g.FindPending(e.ID).Exists() {
			return fmt.Errorf("%w: pending entry %v", ErrRepeatedMember, e.ID)
		}
		g.AddPending(e.ID).Pending = e.Pending
	case e.Kind == rdb.ElementConsumer:
		if g.FindConsumer(e.Name).Exists() {
			return fmt.Errorf("%w: consumer %.64q", ErrRepeatedMember, e.Name)
		}
		c := g.AddConsumer(e.Name, e.Consumer.SeenAt)
		c.ActiveAt, at.consumer = e.Consumer.ActiveAt, c.record
	case e.Kind == rdb.ElementReleasedID, e.Kind == rdb.ElementOwnedID && at.consumer != 0:
		p := g.FindPending(e.ID)
		if !p.Exists() || p.owner != 0 || p.turn != 0 {
			return corruption(fmt.Sprintf("entry %v is not pending, or has two owners", e.ID))
		}
		if e.Kind == rdb.ElementOwnedID {
			g.Assign(p, consumerOf(at.consumer))
		} else {
			g.Release(p)
		}
	default:
		return errElementOrder
	}
	return nil
}

func (s *Stream) loaded() error {
	if !s.loading.hasState {
		return errElementOrder
	}
	for g := range s.AllGroups {
		placed := g.released.count
		for c := range g.Consumers {
			placed += c.owned.count
		}
		if placed != g.pending.count {
			return errOwnerless
		}
	}
	return nil
}
