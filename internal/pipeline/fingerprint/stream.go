package fingerprint

import (
	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/rdb"
)

func (h *Hasher) streamElement(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementStreamEntry:
		var content uint64
		for _, field := range e.Fields {
			content = mix(content, xxh3.Hash(field))
		}
		h.add(Entry, e, hashID(e.ID), content)
		h.position++
	case rdb.ElementStreamState:
		h.streamState(e)
	case rdb.ElementIdempotence:
		state, usual := e.Idempotence, rdb.DefaultIdempotence()
		if h.enter(nil); state.Duration != usual.Duration || state.MaxEntries != usual.MaxEntries {
			h.add(Idempotence, e, 0, mix(state.Duration, state.MaxEntries))
		}
		if state.Added != 0 || state.Duplicates != 0 {
			h.add(IdempotentTotals, e, 0, mix(state.Added, state.Duplicates))
		}
	case rdb.ElementProducer:
		h.hold(e.Name)
	case rdb.ElementIdempotentID:
		h.add(IdempotentID, e, mix(h.holderHash, xxh3.Hash(e.Name)), hashID(e.ID))
	default:
		h.groupElement(e)
	}
}

func (h *Hasher) hold(name []byte) {
	h.holder, h.holderHash = append(h.holder[:0], name...), xxh3.Hash(name)
}

// streamState leaves out the length and the first id, which follow from the
// entries. Some releases wrote counters that contradict the entries, and no
// command can set those, so they count as the nearest that do not.
func (h *Hasher) streamState(e *rdb.Element) {
	state := &e.Stream
	maxDeleted := state.MaxDeletedID
	if maxDeleted.Compare(state.LastID) > 0 {
		maxDeleted = state.LastID
	}
	h.entriesAdded = max(state.EntriesAdded, h.position)
	h.add(LastID, e, 0, hashID(state.LastID))
	h.add(Counters, e, 0, mix(h.entriesAdded, hashID(maxDeleted)))
}

func (h *Hasher) groupElement(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementGroup:
		h.enter(e.Name)
		h.position = 0
		h.add(Group, e, h.withinHash, hashID(e.Group.LastID))
		h.add(EntriesRead, e, h.withinHash, uint64(min(e.Group.EntriesRead, int64(h.entriesAdded))))
	case rdb.ElementPending:
		h.add(Pending, e, mix(h.withinHash, hashID(e.ID)), mix(uint64(e.Pending.DeliveredAt), e.Pending.Deliveries))
	case rdb.ElementConsumer:
		h.hold(e.Name)
		consumer := mix(h.withinHash, h.holderHash)
		h.add(Consumer, e, consumer, 0)
		h.add(SeenTime, e, consumer, uint64(e.Consumer.SeenAt))
		h.add(ActiveTime, e, consumer, uint64(e.Consumer.ActiveAt))
	case rdb.ElementOwnedID:
		h.add(Owner, e, mix(h.withinHash, hashID(e.ID)), h.holderHash)
	case rdb.ElementReleasedID:
		h.add(Released, e, mix(h.withinHash, hashID(e.ID)), h.position)
		h.position++
	default:
	}
}
