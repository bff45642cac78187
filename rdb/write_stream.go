package rdb

// streamPhase is the part of a stream that was written last.
type streamPhase uint8

const (
	phaseNodes streamPhase = iota
	phaseGroups
	phasePending
	phaseConsumers
	phaseReleased
	phaseProducers
)

type streamWriter struct {
	layout int
	phase  streamPhase
	nodes  nodeBuilder
	lastID StreamID // of the entries given one by one

	group                                Group
	groups, pending, consumers, ownedIDs tally
	owned                                uint64
	idempotence                          Idempotence
}

func (w *Writer) beginStream() {
	s := &w.stream
	for s.layout = len(streamLayouts) - 1; !w.format.stores(streamLayouts[s.layout]); {
		s.layout--
	}
	s.phase, s.lastID = phaseNodes, StreamID{}
	w.head(streamLayouts[s.layout])
	if w.key.Packed || w.key.Len == 0 {
		w.begin(&w.parts, w.key.Len)
	} else {
		w.begin(&w.parts, UnknownLen)
	}
}

func (w *Writer) streamElement(e *Element) {
	if w.encoding == 0 {
		w.beginStream()
	}
	switch s := &w.stream; {
	case s.phase == phaseNodes:
		w.entriesElement(e)
	case s.phase == phaseProducers:
		w.producerElement(e)
	case e.Kind == ElementIdempotence:
		w.beginProducers(e.Idempotence)
	default:
		w.groupElement(e)
	}
}

func (w *Writer) entriesElement(e *Element) {
	s := &w.stream
	if s.nodes.entries > 0 && (e.Kind != ElementStreamEntry || s.nodes.full()) {
		w.node(s.nodes.finish())
	}
	switch e.Kind {
	case ElementStreamNode:
		w.node(e.ID, e.Value)
	case ElementStreamEntry:
		if len(e.Fields)%2 != 0 || w.parts.seen+int64(s.nodes.entries) > 0 && e.ID.Compare(s.lastID) <= 0 {
			w.fail(errValue)
			return
		}
		s.lastID = e.ID
		s.nodes.add(e.ID, e.Fields)
	case ElementStreamState:
		w.close(&w.parts)
		w.length(e.Stream.Length)
		w.id(e.Stream.LastID)
		if s.layout >= layoutCounters {
			w.id(e.Stream.FirstID)
			w.id(e.Stream.MaxDeletedID)
			w.length(e.Stream.EntriesAdded)
		}
		s.phase = phaseGroups
		w.begin(&s.groups, int64(e.Stream.Groups))
	default:
		w.fail(errOrder)
	}
}

func (w *Writer) node(master StreamID, lp []byte) {
	w.add(&w.parts)
	w.length(idSize)
	w.rawID(master)
	w.listpack(lp)
}

func (w *Writer) groupElement(e *Element) {
	s := &w.stream
	switch e.Kind {
	case ElementGroup:
		w.endGroup()
		w.add(&s.groups)
		w.string(e.Name)
		w.id(e.Group.LastID)
		if s.layout >= layoutCounters {
			w.length(uint64(e.Group.EntriesRead))
		}
		s.phase, s.group, s.owned = phasePending, e.Group, 0
		w.begin(&s.pending, int64(e.Group.Pending))
	case ElementPending:
		w.add(&s.pending)
		w.rawID(e.ID)
		w.int64(e.Pending.DeliveredAt)
		w.length(e.Pending.Deliveries)
	case ElementConsumer:
		w.consumer(e)
	case ElementOwnedID:
		s.owned++
		w.add(&s.ownedIDs)
		w.rawID(e.ID)
	case ElementReleasedID:
		w.need(FeatureReleasedEntries)
		w.beginReleased()
		w.add(&s.ownedIDs)
		w.rawID(e.ID)
	default:
		w.fail(errOrder)
	}
}

func (w *Writer) beginConsumers(count int64) {
	if s := &w.stream; s.phase == phasePending {
		w.close(&s.pending)
		s.phase = phaseConsumers
		w.begin(&s.consumers, count)
	}
}

func (w *Writer) consumer(e *Element) {
	s := &w.stream
	if s.group.Consumers == 0 {
		w.beginConsumers(UnknownLen)
	} else {
		w.beginConsumers(int64(s.group.Consumers))
	}
	w.close(&s.ownedIDs)
	w.add(&s.consumers)
	w.string(e.Name)
	w.int64(e.Consumer.SeenAt)
	if s.layout >= layoutActivity {
		w.int64(e.Consumer.ActiveAt)
	}
	w.begin(&s.ownedIDs, int64(e.Consumer.Pending))
}

// beginReleased ends the consumers. What they do not own is released.
func (w *Writer) beginReleased() {
	s := &w.stream
	w.beginConsumers(int64(s.group.Consumers))
	if s.phase != phaseConsumers {
		return
	}
	w.close(&s.ownedIDs)
	w.close(&s.consumers)
	s.phase = phaseReleased
	switch {
	case s.owned > s.group.Pending:
		w.fail(errCount)
	case s.layout >= layoutReleased:
		w.begin(&s.ownedIDs, int64(s.group.Pending-s.owned))
	case s.owned < s.group.Pending:
		w.need(FeatureReleasedEntries)
	}
}

func (w *Writer) endGroup() {
	w.beginReleased()
	w.close(&w.stream.ownedIDs)
}

func (w *Writer) beginProducers(state Idempotence) {
	s := &w.stream
	w.endGroup()
	w.close(&s.groups)
	s.phase, s.idempotence = phaseProducers, state
	if state != DefaultIdempotence() {
		w.need(FeatureIdempotence)
	}
	if s.layout >= layoutIdempotence {
		w.length(state.Duration)
		w.length(state.MaxEntries)
		w.begin(&w.parts, int64(state.Producers))
	}
}

func (w *Writer) producerElement(e *Element) {
	switch e.Kind {
	case ElementProducer:
		w.close(&w.fields)
		w.add(&w.parts)
		w.string(e.Name)
		w.begin(&w.fields, int64(e.Count))
	case ElementIdempotentID:
		w.add(&w.fields)
		w.string(e.Name)
		w.id(e.ID)
	default:
		w.fail(errOrder)
	}
}

func (w *Writer) endStream() {
	s := &w.stream
	if w.encoding == 0 || s.phase == phaseNodes {
		w.fail(errOrder)
		return
	}
	if s.phase != phaseProducers {
		w.beginProducers(DefaultIdempotence())
	}
	w.close(&w.fields)
	w.close(&w.parts)
	if s.layout >= layoutIdempotence {
		w.length(s.idempotence.Added)
		w.length(s.idempotence.Duplicates)
	}
}
