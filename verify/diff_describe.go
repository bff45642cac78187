package verify

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// description sorts what the second pass finds, in bounded memory.
type description struct {
	// facts has those of each side by the number of their key, and then by subject.
	// Under the number alone, those of B have the changed key itself.
	facts [2]*spill.Sorter
	// window is how many items of a list are held for each side.
	window int

	mu sync.Mutex
	// differences has them by database and name.
	differences *spill.Sorter
	key, stored []byte
}

const numberSize = 8

// After its key's number, a fact is sorted by one of these.
const (
	anyFact    = iota // and then by subject
	listLength        // which stands before the items
	listItem          // and then by index
)

// factCursor is at the next fact of a side.
type factCursor struct {
	sorter     *spill.Sorter
	key, value []byte
	more       bool
}

func (c *factCursor) next() { c.key, c.value, c.more = c.sorter.Next() }

func newDescription(budget int64) *description {
	return &description{window: int(min(max(budget/bytesPerItem, 4*maxEdits), 1<<20)), facts: [2]*spill.Sorter{spill.NewSorter(budget), spill.NewSorter(budget)}, differences: spill.NewSorter(budget)}
}

func (s *description) close() {
	for _, sorter := range append(s.facts[:], s.differences) {
		sorter.Close()
	}
}

func (s *description) add(d *Difference) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.key, s.stored = d.sortKey(s.key[:0]), d.append(s.stored[:0])
	s.differences.Add(s.key, s.stored)
}

// all yields the differences. It can be ranged over once.
func (s *description) all(yield func(Difference) bool) {
	for {
		key, stored, found := s.differences.Next()
		if !found || !yield(parseDifference(key, stored)) {
			return
		}
	}
}

// match walks the facts of both sides in step, and adds each changed key.
func (s *description) match(maxChanges int) {
	var key *Difference
	a, b := &factCursor{sorter: s.facts[sideA]}, &factCursor{sorter: s.facts[sideB]}
	a.next()
	b.next()
	for a.more || b.more {
		order := cmp.Or(cmp.Compare(bit(b.more), bit(a.more)), bytes.Compare(a.key, b.key))
		ofA, ofB := a.value, b.value
		switch {
		case order == 0 && a.key[numberSize] == listLength:
			alignLists(a, b, s.window, func(old, now *storedFact) { key.addChange(old, now, maxChanges) })
			continue
		case order < 0:
			key.addChange(parseFact(ofA), nil, maxChanges)
		case len(b.key) == numberSize:
			if key != nil {
				s.add(key)
			}
			f := fields(ofB)
			key = new(parseDifference(f.text(), f.text()))
		case order > 0:
			key.addChange(nil, parseFact(ofB), maxChanges)
		case parseFact(ofA).content != parseFact(ofB).content:
			key.addChange(parseFact(ofA), parseFact(ofB), maxChanges)
		}
		if order <= 0 {
			a.next()
		}
		if order >= 0 {
			b.next()
		}
	}
	if key != nil {
		s.add(key)
	}
}

// describe reads both sides again, for the names of the keys that differ and
// the facts of those that changed.
func (d *differ) describe(found *description) error {
	if err := d.bothSides(func(side int) error { return d.describeSide(side, found) }); err != nil {
		return err
	}
	d.differing.Close()
	found.match(d.opts.MaxChanges)
	return nil
}

// describeSide reads as far as the last key that differs.
func (d *differ) describeSide(side int, found *description) error {
	only := [...]int64{sideA: d.report.Removed, sideB: d.report.Added}
	s := &describer{Hasher: d.newHasher(), differ: d, side: side, found: found, left: only[side] + d.report.Changed}
	if s.left == 0 {
		return nil
	}
	s.OnFact = s.keep
	err := d.feedDiffering(side, s)
	switch {
	case err != nil && !errors.Is(err, errEnough):
		return err
	case s.left > 0:
		return errInputChanged
	}
	return nil
}

// addChange takes a fact of A and the one of B about the same thing. Either may be nil.
func (d *Difference) addChange(a, b *storedFact, maxChanges int) {
	known := cmp.Or(b, a)
	d.ChangeCount++
	change := Change{Kind: kindOf(a != nil, b != nil), Within: known.within, Name: known.name, fact: known.kind, position: known.position}
	at, _ := slices.BinarySearchFunc(d.Changes, change, Change.compare)
	if at >= maxChanges {
		return
	}
	change.Within, change.Name = bytes.Clone(known.within), bytes.Clone(known.name)
	if a != nil {
		change.Old, change.Cut = bytes.Clone(a.text), a.cut
	}
	if b != nil {
		change.New, change.Cut = bytes.Clone(b.text), change.Cut || b.cut
	}
	d.Changes = slices.Insert(d.Changes[:min(len(d.Changes), maxChanges-1)], at, change)
}

// describer is the second pass over a side.
type describer struct {
	*fingerprint.Hasher
	differ *differ
	side   int
	found  *description
	// left counts the keys that differ and are still to come.
	left int64

	key *rdb.Key
	// number is that of the key, as its facts are sorted by it.
	number, stored []byte
	// retyped says that the key's type has changed, which is all there is to say.
	retyped bool
	// items counts those of a list.
	items  uint64
	writer factWriter
}

var errInputChanged = errors.New("an input has changed while it was being compared")

func (s *describer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	d := s.differ
	if s.left == 0 || d.failedA.Load() {
		return rdb.FormSkip, errEnough
	}
	known := unpackKey(d.differing.Get(idOf(key).hash()))
	if known == (differingKey{}) {
		return rdb.FormSkip, nil
	}
	if known.types[s.side] != key.Type {
		return rdb.FormSkip, errInputChanged
	}
	s.left--
	kind := kindOf(known.types[sideA] != 0, known.types[sideB] != 0)
	difference := Difference{Kind: kind, DB: key.DB, Key: key.Name, Type: key.Type}
	if kind != Changed {
		s.found.add(&difference)
		return rdb.FormSkip, nil
	}
	s.key, s.retyped = key, known.types[sideA] != known.types[sideB]
	if s.number = binary.BigEndian.AppendUint64(s.number[:0], known.number); s.side == sideB {
		s.stored = appendFields(s.stored[:0], nil, difference.sortKey(nil), difference.append(nil))
		s.found.facts[sideB].Add(s.number, s.stored)
	}
	form, err := s.Hasher.BeginKey(key)
	if s.retyped {
		form = rdb.FormSkip
	}
	return form, err
}

// NewPart implements parts.Divisible.
func (s *describer) NewPart() *parts.Part[rdb.Sink] {
	return &parts.Part[rdb.Sink]{Sink: sameKeysSkipper{differing: s.differ.differing}, Join: func() error { return nil }}
}

// sameKeysSkipper passes over the ranges in which no key differs.
type sameKeysSkipper struct {
	rdb.Discard
	differing *spill.Table
}

func (s sameKeysSkipper) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.differing.Get(idOf(key).hash()) != 0 {
		return rdb.FormSkip, parts.ErrDeclined
	}
	return rdb.FormSkip, nil
}

func (s *describer) keep(f fingerprint.Fact) {
	if !s.retyped || f.Kind == fingerprint.Type {
		fact := s.writer.render(s.key, f)
		class, subject := byte(anyFact), fact.subject
		if f.Kind == fingerprint.Item && s.key.Type == rdb.TypeList {
			class, subject = listItem, f.Position
			s.items++
		}
		s.stored = fact.append(s.stored[:0])
		s.store(class, subject)
	}
}

func (s *describer) store(class byte, subject uint64) {
	s.number = binary.BigEndian.AppendUint64(append(s.number[:numberSize], class), subject)
	s.found.facts[s.side].Add(s.number, s.stored)
}

func (s *describer) EndKey() error {
	if s.key.Type == rdb.TypeList && !s.retyped {
		s.stored = binary.AppendUvarint(s.stored[:0], s.items)
		s.store(listLength, 0)
	}
	s.items = 0
	return s.Hasher.EndKey()
}
