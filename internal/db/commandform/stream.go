package commandform

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/listpack"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// stream writes what is pending without an entry, then the entries, the
// counters, the groups, and the idempotent ids.
func (w *Writer) stream(s *keyspace.Stream) error {
	if err := w.admitStream(s); err != nil {
		return err
	}
	exists := false
	for g := range s.AllGroups {
		if hasOrphans(s, g) {
			w.orphans(s, g)
			exists = true
		}
	}
	if err := w.entries(s, exists); err != nil {
		return err
	}
	for g := range s.AllGroups {
		w.group(s, g, exists && hasOrphans(s, g))
	}
	w.idempotence(s)
	return nil
}

func (w *Writer) gatheredStream() error {
	e := w.scratch.DB(w.key.DB).Find(w.key.Name)
	defer e.Delete()
	defer w.gatherer.discard()
	if w.gatherer.spilled() {
		if err := w.gatherer.addStandIns(e.Stream()); err != nil {
			return err
		}
	}
	return w.stream(e.Stream())
}

func (w *Writer) admitStream(s *keyspace.Stream) error {
	for g := range s.AllGroups {
		if g.Released().Len() > 0 && !Holds(w.target, rdb.FeatureReleasedEntries) {
			return w.refuse(rdb.FeatureReleasedEntries)
		}
	}
	if s.Idempotence.Producers > 0 || isConfigured(s) {
		return w.need(rdb.FeatureIdempotence)
	}
	return nil
}

func (w *Writer) id(id rdb.StreamID) { w.out.Arg(keyspace.AppendStreamID(w.text[:0], id)) }

// count writes a counter, of which servers parse no more than 63 bits.
func (w *Writer) count(n uint64) { w.out.ArgInt(int64(min(n, math.MaxInt64))) }

func (w *Writer) heldEntries(s *keyspace.Stream, upTo rdb.StreamID) (count uint64, last rdb.StreamID) {
	s.Range(rdb.StreamID{}, upTo, false, func(e keyspace.StreamEntry) bool {
		count, last = count+1, e.ID
		w.begin("XADD", 1+2*e.Pairs)
		w.id(e.ID)
		e.Fields(func(field listpack.Entry) { w.out.Arg(field.Text(&w.number)) })
		return true
	})
	return count, last
}

func (w *Writer) largeStreamEntries(s *keyspace.Stream) (count uint64, last rdb.StreamID, err error) {
	if w.BeforeLargeStream != nil {
		w.BeforeLargeStream(w.gatherer.named)
	}
	count, last = w.heldEntries(s, w.gatherer.lastHeld)
	err = w.gatherer.spilledEntries(func(e *rdb.Element) error {
		count, last = count+1, e.ID
		w.begin("XADD", 1+len(e.Fields))
		w.id(e.ID)
		for _, field := range e.Fields {
			w.out.Arg(field)
		}
		return w.out.Err()
	})
	return count, last, err
}

func (w *Writer) entries(s *keyspace.Stream, exists bool) (err error) {
	var count uint64
	var last rdb.StreamID
	if !w.gatherer.spilled() {
		count, last = w.heldEntries(s, keyspace.MaxStreamID)
	} else if count, last, err = w.largeStreamEntries(s); err != nil {
		return err
	}
	if count == 0 && !exists {
		w.begin("XADD", 5)
		w.words("MAXLEN", "0", "0-1", "", "")
	}
	switch counted := count > 0 && !exists && count == s.EntriesAdded && s.MaxDeletedID == (rdb.StreamID{}); {
	case !counted && w.target.Holds(rdb.FeatureStreamCounters):
		w.begin("XSETID", 5)
		w.id(s.LastID)
		// XSETID refuses counters that contradict the entries, as those of
		// some releases can.
		w.out.ArgString("ENTRIESADDED")
		w.count(max(s.EntriesAdded, count))
		w.out.ArgString("MAXDELETEDID")
		if s.MaxDeletedID.Compare(s.LastID) < 0 {
			w.id(s.MaxDeletedID)
		} else {
			w.id(s.LastID)
		}
	case count == 0 || last != s.LastID:
		w.begin("XSETID", 1)
		w.id(s.LastID)
	}
	return nil
}

// An orphan is a pending entry whose stream entry was deleted.
func hasOrphans(s *keyspace.Stream, g keyspace.Group) bool {
	for p := range g.Pending().All {
		if !s.Has(p.ID()) {
			return true
		}
	}
	return false
}

// orphans creates a group with its orphans. XCLAIM takes only entries that exist, so
// stand-ins are added to the empty stream, claimed, and trimmed away. XDEL would leave a
// max-deleted-entry-id that XSETID cannot take back.
func (w *Writer) orphans(s *keyspace.Stream, g keyspace.Group) {
	for p := range g.Pending().All {
		if !s.Has(p.ID()) {
			w.begin("XADD", 3)
			w.id(p.ID())
			w.words("", "")
		}
	}
	w.beginSub("XGROUP", "CREATE", 2)
	w.out.Arg(g.Name())
	w.id(g.LastID)
	for c := range g.Consumers {
		w.claims(g, c, c.Pending(), func(p keyspace.Pending) bool { return !s.Has(p.ID()) })
	}
	w.claims(g, keyspace.Consumer{}, g.Released(), func(p keyspace.Pending) bool { return !s.Has(p.ID()) })
	w.begin("XTRIM", 2)
	w.words("MAXLEN", "0")
	w.begin("XSETID", 1)
	w.words("0")
}

// group follows the counters, because newer servers cap ENTRIESREAD by them.
func (w *Writer) group(s *keyspace.Stream, g keyspace.Group, exists bool) {
	verb := "CREATE"
	if exists {
		verb = "SETID"
	}
	switch {
	case g.EntriesRead >= 0 && w.target.Holds(rdb.FeatureStreamCounters):
		w.beginSub("XGROUP", verb, 4)
		w.out.Arg(g.Name())
		w.id(g.LastID)
		w.out.ArgString("ENTRIESREAD")
		w.out.ArgInt(g.EntriesRead)
	case !exists:
		w.beginSub("XGROUP", verb, 2)
		w.out.Arg(g.Name())
		w.id(g.LastID)
	}
	for c := range g.Consumers {
		if c.Pending().Len() == 0 {
			w.idleConsumer(g, c)
		}
		w.claims(g, c, c.Pending(), func(p keyspace.Pending) bool { return !exists || s.Has(p.ID()) })
	}
	// Releasing the orphans again puts them in their turn.
	w.claims(g, keyspace.Consumer{}, g.Released(), func(keyspace.Pending) bool { return true })
}

func (w *Writer) idleConsumer(g keyspace.Group, c keyspace.Consumer) {
	if w.target.Has(target.CreateConsumer) {
		w.beginSub("XGROUP", "CREATECONSUMER", 2)
		w.out.Arg(g.Name())
		w.out.Arg(c.Name())
		return
	}
	// Reading its empty history makes a consumer and changes nothing else.
	w.out.Begin(7)
	w.words("XREADGROUP", "GROUP")
	w.out.Arg(g.Name())
	w.out.Arg(c.Name())
	w.words("STREAMS")
	w.out.Arg(w.key.Name)
	w.words("0")
}

// claims gives the wanted entries of a list to a consumer, or to none. Neighbours
// that were delivered alike share a command.
func (w *Writer) claims(g keyspace.Group, c keyspace.Consumer, list keyspace.PendingList, wanted func(keyspace.Pending) bool) {
	var run [batchItems / 4]rdb.StreamID
	var delivery rdb.Pending
	count := 0
	list.All(func(p keyspace.Pending) bool {
		if !wanted(p) {
			return true
		}
		if count == len(run) || p.Pending != delivery {
			w.claim(g, c, run[:count], delivery)
			count, delivery = 0, p.Pending
		}
		run[count] = p.ID()
		count++
		return true
	})
	w.claim(g, c, run[:count], delivery)
}

func (w *Writer) claim(g keyspace.Group, c keyspace.Consumer, ids []rdb.StreamID, delivery rdb.Pending) {
	if len(ids) == 0 {
		return
	}
	if c.Exists() {
		w.begin("XCLAIM", 9+len(ids))
		w.out.Arg(g.Name())
		w.out.Arg(c.Name())
		w.words("0")
	} else {
		w.begin("XNACK", 7+len(ids))
		w.out.Arg(g.Name())
		w.words("FAIL", "IDS")
		w.out.ArgInt(int64(len(ids)))
	}
	for _, id := range ids {
		w.id(id)
	}
	if c.Exists() {
		w.words("JUSTID", "TIME")
		w.out.ArgInt(delivery.DeliveredAt)
	}
	w.words("FORCE", "RETRYCOUNT")
	w.count(delivery.Deliveries)
}

func isConfigured(s *keyspace.Stream) bool {
	usual := rdb.DefaultIdempotence()
	return s.Idempotence.Duration != usual.Duration || s.Idempotence.MaxEntries != usual.MaxEntries
}

func (w *Writer) idempotence(s *keyspace.Stream) {
	if isConfigured(s) {
		w.begin("XCFGSET", 4)
		w.words("IDMP-DURATION")
		w.count(s.Idempotence.Duration)
		w.words("IDMP-MAXSIZE")
		w.count(s.Idempotence.MaxEntries)
	}
	s.IdempotentIDs(func(producer, name []byte, entry rdb.StreamID) {
		// XIDMPRECORD refuses a deleted entry; Redis's rewrite skips them too.
		if s.Has(entry) {
			w.begin("XIDMPRECORD", 3)
			w.out.Arg(producer)
			w.out.Arg(name)
			w.id(entry)
		}
	})
}
