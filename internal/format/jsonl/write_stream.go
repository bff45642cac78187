package jsonl

import "github.com/redisx/redisx/rdb"

// The brackets that are open within a stream: its list of groups or its
// idempotence state, one group or the list of producers, and a list of a group.
const (
	depthGroups = depthValue + 1
	depthGroup  = depthValue + 2
	depthList   = depthValue + 3
)

type streamWriter struct {
	entries uint64
	first   rdb.StreamID
	// list is the kind of element in the list of a group that is open.
	list rdb.ElementKind
}

func (w *Writer) beginStream() {
	w.stream = streamWriter{}
	w.open(`"value":`, '{')
	w.open(`"entries":`, '[')
}

func (w *Writer) streamElement(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementStreamEntry:
		w.streamEntry(e)
	case rdb.ElementStreamState:
		w.streamState(&e.Stream)
	case rdb.ElementGroup:
		w.closeTo(depthGroups)
		w.open("", '{')
		w.bytes(`"name":`, e.Name)
		w.id(`"last_id":`, e.Group.LastID)
		w.int(`"entries_read":`, e.Group.EntriesRead)
		w.stream.list = 0
	case rdb.ElementPending:
		w.groupList(`"pending":`, e.Kind)
		w.id(`{"id":`, e.ID)
		w.int(`"delivered_at":`, e.Pending.DeliveredAt)
		w.uint(`"deliveries":`, e.Pending.Deliveries)
		w.raw('}')
	case rdb.ElementConsumer:
		w.groupList(`"consumers":`, e.Kind)
		w.open("", '{')
		w.bytes(`"name":`, e.Name)
		w.int(`"seen_at":`, e.Consumer.SeenAt)
		w.int(`"active_at":`, e.Consumer.ActiveAt)
		w.open(`"pending":`, '[')
	case rdb.ElementOwnedID:
		w.id("", e.ID)
	case rdb.ElementReleasedID:
		w.groupList(`"released":`, e.Kind)
		w.id("", e.ID)
	default:
		w.idempotenceElement(e)
	}
}

func (w *Writer) streamEntry(e *rdb.Element) {
	if w.stream.entries++; w.stream.entries == 1 {
		w.stream.first = e.ID
	}
	w.open("", '{')
	w.id(`"id":`, e.ID)
	w.open(`"fields":`, '[')
	for i := 0; i+1 < len(e.Fields); i += 2 {
		w.bytes(`{"name":`, e.Fields[i])
		w.bytes(`"value":`, e.Fields[i+1])
		w.raw('}')
	}
	w.closeTo(depthValue + 1)
}

// streamState leaves out what follows from the entries, so that removing some
// leaves no stale copy.
func (w *Writer) streamState(state *rdb.StreamState) {
	w.closeTo(depthValue)
	if state.Length != w.stream.entries {
		w.uint(`"stored_length":`, state.Length)
	}
	if state.FirstID != w.stream.first {
		w.id(`"stored_first_id":`, state.FirstID)
	}
	w.id(`"last_id":`, state.LastID)
	w.id(`"max_deleted_id":`, state.MaxDeletedID)
	w.uint(`"entries_added":`, state.EntriesAdded)
	w.open(`"groups":`, '[')
}

func (w *Writer) groupList(label string, kind rdb.ElementKind) {
	if w.stream.list == kind {
		w.closeTo(depthList)
		return
	}
	w.stream.list = kind
	w.closeTo(depthGroup)
	w.open(label, '[')
}

func (w *Writer) idempotenceElement(e *rdb.Element) {
	switch e.Kind {
	case rdb.ElementIdempotence:
		w.closeTo(depthValue)
		w.open(`"idempotence":`, '{')
		w.uint(`"duration":`, e.Idempotence.Duration)
		w.uint(`"max_entries":`, e.Idempotence.MaxEntries)
		w.uint(`"added":`, e.Idempotence.Added)
		w.uint(`"duplicates":`, e.Idempotence.Duplicates)
		w.open(`"producers":`, '[')
	case rdb.ElementProducer:
		w.closeTo(depthGroup)
		w.open("", '{')
		w.bytes(`"name":`, e.Name)
		w.open(`"ids":`, '[')
	default:
		w.bytes(`{"name":`, e.Name)
		w.id(`"id":`, e.ID)
		w.raw('}')
	}
}

func (w *Writer) id(label string, id rdb.StreamID) {
	w.label(label)
	w.out.B = append(AppendID(append(w.out.B, '"'), id), '"')
}
