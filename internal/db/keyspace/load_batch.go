package keyspace

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/redisx/redisx/rdb"
)

// In a large table each insert waits for memory. A loader therefore gathers
// records, fetches all their slots at once, and only then inserts them.

const batchSize = 32

type waitingRecord struct {
	hash   uint64
	record record
	offset int64
}

type batch struct {
	records [batchSize]waitingRecord
	count   int
}

// add reports whether the batch is full.
func (b *batch) add(r record, offset int64) bool {
	b.records[b.count] = waitingRecord{hashOf(r.name()), r, offset}
	b.count++
	return b.count == batchSize
}

// take empties the batch, and starts to fetch the slots of its records.
func (b *batch) take(t *table) []waitingRecord {
	records := b.records[:b.count]
	b.count = 0
	for i := range records {
		t.prefetch(records[i].hash)
	}
	return records
}

// queueKey puts a whole draft in line for its database.
func (l *Loader) queueKey(e Entry) (err error) {
	if e.db != l.keysFor {
		err = l.Flush()
		l.keysFor = e.db
	}
	if l.keys.add(e.record, l.key.Offset) {
		e.db.entries.Prefault()
		l.ks.values.Prefault()
		return l.flushKeys()
	}
	return err
}

// Flush makes the keys of a Batched loader appear. Its error is for the first
// that repeats another, and is left out.
func (l *Loader) Flush() error {
	if l.keysFor == nil {
		return nil
	}
	l.keysFor.entries.EndPrefault()
	l.ks.values.EndPrefault()
	return l.flushKeys()
}

func (l *Loader) flushKeys() (err error) {
	db := l.keysFor
	for _, w := range l.keys.take(&db.keys) {
		e := Entry{db, w.record}
		if db.keys.find(w.hash, e.Key()) == 0 {
			e.link(w.hash)
			continue
		}
		if err == nil {
			err = &rdb.FormatError{Offset: w.offset, LastGood: w.offset, Key: bytes.Clone(e.Key()), Err: ErrRepeatedKey}
		}
		e.Discard()
	}
	return err
}

// queueMember puts an item without an expiry in line for the draft's dict.
func (l *Loader) queueMember(item *rdb.Element) error {
	var score [8]byte
	var value []byte
	switch l.key.Type {
	case rdb.TypeHash:
		value = item.Value
	case rdb.TypeZSet:
		value = binary.LittleEndian.AppendUint64(score[:0], math.Float64bits(item.Score))
	default:
	}
	r := newRecord(&l.ks.values, item.Name, len(value), 0)
	copy(r.value(), value)
	if l.members.add(r, 0) {
		if l.Batched {
			l.ks.values.Prefault()
		}
		return l.flushMembers()
	}
	return nil
}

func (l *Loader) flushMembers() (err error) {
	if l.members.count == 0 {
		return nil
	}
	d, ordered := l.draft.dict(), l.draft.encoding() == encodingZSetTree
	for _, w := range l.members.take(&d.names) {
		if name := w.record.name(); d.names.find(w.hash, name) != 0 {
			err = repeatedMember(name)
			l.ks.values.Free(w.record.ref())
			continue
		}
		d.names.insert(l.ks, w.hash, w.record, false)
		if ordered {
			d.order.insert(&l.ks.values, scoreItem(w.record))
		}
	}
	return err
}

func repeatedMember(name []byte) error { return fmt.Errorf("%w %.64q", ErrRepeatedMember, name) }
