package mirror

import (
	"time"

	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/remote/mirror/ledger"
)

// While a slot moves in a source cluster, its keys show in the streams of two shards,
// and nothing says which of two commands ran first. So a slot that two shards have
// written is contested: its commands only make their keys stale, and the copy comes
// from the shard that has the key by then.

// slotTable knows which shard's commands may be applied to each slot.
type slotTable struct {
	// writers has the shard that wrote last, or 0.
	writers  [slot.Count]uint16
	contests map[uint16]contest
	// atomic says that the source moves whole slots at once.
	atomic bool
}

type contest struct {
	// Holder is the shard that had the slot before, and Turned is when the writer last changed.
	Holder uint16
	Turned time.Time
}

// write takes note of a shard's write, and reports whether the slot is contested.
func (t *slotTable) write(slot, shard uint16) bool {
	if before := t.writers[slot]; before != shard {
		t.writers[slot] = shard
		if before != 0 {
			t.contest(slot, before)
		}
	}
	return t.isContested(slot)
}

func (t *slotTable) contest(slot, holder uint16) {
	c, known := t.contests[slot]
	if !known {
		c.Holder = holder
	}
	c.Turned = time.Now()
	t.contests[slot] = c
}

func (t *slotTable) isContested(slot uint16) bool {
	if len(t.contests) == 0 {
		return false
	}
	_, contested := t.contests[slot]
	return contested
}

// settle ends the contests that are over, given that all streams are applied up to a time.
func (t *slotTable) settle(keys *ledger.Ledger, until time.Time) {
	var over [slot.Count]bool
	anyOver := false
	for slot, c := range t.contests {
		// An atomic move is silent between its last copied write and the holder's deletion of all keys.
		mayYetMove := t.atomic && t.writers[slot] == c.Holder
		over[slot] = c.Turned.Before(until) && !mayYetMove
		anyOver = anyOver || over[slot]
	}
	if !anyOver {
		return
	}
	keys.Update(func(e *ledger.Entry) {
		if !e.Is(ledger.Foreign|ledger.Gone|ledger.Field) && e.Shard != t.writers[e.Slot] {
			over[e.Slot] = false
		}
	})
	for slot := range t.contests {
		if over[slot] {
			delete(t.contests, slot)
		}
	}
}

// storedSlots is a slotTable in a mark.
type storedSlots struct {
	// Writers has the first slot and the shard of each run of slots. Those with no
	// writer count as their neighbour's, which can only cause a needless contest.
	Writers  [][2]uint16
	Contests map[uint16]contest
	Atomic   bool
}

func (t *slotTable) stored() storedSlots {
	s := storedSlots{Contests: t.contests, Atomic: t.atomic}
	var last uint16
	for slot, shard := range t.writers {
		if shard != last && shard != 0 {
			s.Writers, last = append(s.Writers, [2]uint16{uint16(slot), shard}), shard
		}
	}
	return s
}

func (s storedSlots) table() *slotTable {
	t := &slotTable{contests: s.Contests, atomic: s.Atomic}
	if t.contests == nil {
		t.contests = map[uint16]contest{}
	}
	for i, run := range s.Writers {
		end := slot.Count
		if i+1 < len(s.Writers) {
			end = min(end, int(s.Writers[i+1][0]))
		}
		for at := int(run[0]); at < end; at++ {
			t.writers[at] = run[1]
		}
	}
	return t
}
