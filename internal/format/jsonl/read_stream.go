package jsonl

import (
	"math"

	"github.com/redisx/redisx/rdb"
)

func (r *Reader) readStream(content value) {
	entries, groups, idempotence := content.field("entries"), content.field("groups"), content.field("idempotence")
	count := entries.len()
	r.begin(count)
	first, last := r.readEntries(entries)
	state := rdb.StreamState{
		Length:       content.field("stored_length").uint(uint64(count), math.MaxUint64),
		EntriesAdded: content.field("entries_added").uint(uint64(count), math.MaxUint64),
		FirstID:      content.field("stored_first_id").idOr(first),
		LastID:       content.field("last_id").idOr(last),
		MaxDeletedID: content.field("max_deleted_id").idOr(rdb.StreamID{}),
		Groups:       uint64(groups.len()),
	}
	if content.finish(); last.Compare(state.LastID) > 0 {
		r.fail(`stream has entry %v beyond its "last_id" %v`, last, state.LastID)
	}
	if count == 0 {
		state.Length = 0 // a server refuses any other where there is no node
	}
	r.element.Stream = state
	r.emit(rdb.ElementStreamState)
	r.expectNames(&r.outer, groups.len())
	for group := range groups.items {
		r.readGroup(group)
	}
	if idempotence.present() {
		r.readIdempotence(idempotence)
	}
}

func (r *Reader) readEntries(entries value) (first, last rdb.StreamID) {
	e, isFirst := &r.element, true
	for entry := range entries.items {
		e.ID, e.Fields = entry.field("id").id(), e.Fields[:0]
		if isFirst {
			first, isFirst = e.ID, false
		} else if e.ID.Compare(last) <= 0 {
			r.fail("stream entry %v is repeated or out of order", e.ID)
		}
		last = e.ID
		for field := range entry.field("fields").items {
			e.Fields = append(e.Fields, field.field("name").bytes(), field.field("value").bytes())
			field.finish()
		}
		if entry.finish(); len(e.Fields) == 0 {
			r.fail("stream entry %v has no fields", e.ID)
		}
		r.emit(rdb.ElementStreamEntry)
	}
	return first, last
}

func (r *Reader) readGroup(group value) {
	e := &r.element
	pending, consumers, released := group.field("pending"), group.field("consumers"), group.field("released")
	name := r.unique(&r.outer, group.field("name"), "consumer group")
	e.Name, e.Group = name, rdb.Group{
		LastID:      group.field("last_id").id(),
		EntriesRead: group.field("entries_read").int(-1),
		Pending:     uint64(pending.len()),
		Consumers:   uint64(consumers.len()),
	}
	group.finish()
	r.emit(rdb.ElementGroup)

	unclaimed := map[rdb.StreamID]bool{}
	for entry := range pending.items {
		e.ID = entry.field("id").id()
		e.Pending = rdb.Pending{DeliveredAt: entry.field("delivered_at").int(0), Deliveries: entry.field("deliveries").uint(1, math.MaxUint64)}
		if entry.finish(); unclaimed[e.ID] {
			r.fail("group %.40q has pending entry %v twice", name, e.ID)
		}
		unclaimed[e.ID] = true
		r.emit(rdb.ElementPending)
	}
	claim := func(ids value, kind rdb.ElementKind) {
		for id := range ids.items {
			if e.ID = id.id(); !unclaimed[e.ID] {
				r.fail("entry %v is not pending in group %.40q, or has two owners", e.ID, name)
			}
			delete(unclaimed, e.ID)
			r.emit(kind)
		}
	}
	r.expectNames(&r.inner, consumers.len())
	for consumer := range consumers.items {
		owned, seen := consumer.field("pending"), consumer.field("seen_at").int(0)
		e.Name = r.unique(&r.inner, consumer.field("name"), "consumer")
		e.Consumer = rdb.Consumer{SeenAt: seen, ActiveAt: consumer.field("active_at").int(seen), Pending: uint64(owned.len())}
		consumer.finish()
		r.emit(rdb.ElementConsumer)
		claim(owned, rdb.ElementOwnedID)
	}
	if claim(released, rdb.ElementReleasedID); len(unclaimed) > 0 {
		r.fail(`group %.40q has %d pending entries that are neither a consumer's nor "released"`, name, len(unclaimed))
	}
}

func (r *Reader) readIdempotence(state value) {
	e, usual, producers := &r.element, rdb.DefaultIdempotence(), state.field("producers")
	e.Idempotence = rdb.Idempotence{
		Duration:   state.field("duration").uint(usual.Duration, math.MaxUint64),
		MaxEntries: state.field("max_entries").uint(usual.MaxEntries, math.MaxUint64),
		Added:      state.field("added").uint(0, math.MaxUint64),
		Duplicates: state.field("duplicates").uint(0, math.MaxUint64),
		Producers:  uint64(producers.len()),
	}
	if state.finish(); e.Idempotence == usual {
		return
	}
	r.emit(rdb.ElementIdempotence)
	r.expectNames(&r.outer, producers.len())
	for producer := range producers.items {
		ids := producer.field("ids")
		e.Name, e.Count = r.unique(&r.outer, producer.field("name"), "producer"), uint64(ids.len())
		producer.finish()
		r.emit(rdb.ElementProducer)
		r.expectNames(&r.inner, ids.len())
		for id := range ids.items {
			e.Name, e.ID = r.unique(&r.inner, id.field("name"), "idempotent id"), id.field("id").id()
			id.finish()
			r.emit(rdb.ElementIdempotentID)
		}
	}
}
