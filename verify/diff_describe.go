package verify

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// describe reads both sides again, for the names of the keys that differ and
// the facts of those that changed.
func (d *differ) describe() error {
	room, err := memcheck.Grow(d.report.Differences, len(d.differing))
	if err != nil {
		return err
	}
	d.report.Differences = room[:len(d.differing)]
	facts := newFactStore(d.changedFacts)
	defer facts.close()
	if err := d.bothSides(func(side int) error { return d.describeSide(side, facts) }); err != nil {
		return err
	}
	if err := facts.match(d.addChange); err != nil {
		return err
	}
	slices.SortFunc(d.report.Differences, func(a, b Difference) int { return cmp.Or(cmp.Compare(a.DB, b.DB), bytes.Compare(a.Key, b.Key)) })
	return nil
}

// describeSide reads as far as the last key that differs.
func (d *differ) describeSide(side int, facts *factStore) error {
	only := [...]int64{sideA: d.report.Removed, sideB: d.report.Added}
	s := &describer{Hasher: d.newHasher(), differ: d, side: side, facts: facts, left: only[side] + d.report.Changed}
	if s.left == 0 {
		return nil
	}
	s.OnFact = s.keep
	err := d.run.Feed(d.run.Data[side], s)
	switch {
	case err != nil && !errors.Is(err, errEnough):
		return err
	case s.left > 0:
		return errInputChanged
	}
	return nil
}

// addChange takes a fact of A and the one of B about the same thing. Either may be nil.
func (d *differ) addChange(a, b *storedFact) {
	known := cmp.Or(b, a)
	key := &d.report.Differences[known.key]
	key.ChangeCount++
	change := Change{Kind: kindOf(a != nil, b != nil), Within: known.within, Name: known.name, fact: known.kind, position: known.position}
	at, _ := slices.BinarySearchFunc(key.Changes, change, Change.compare)
	if at >= d.opts.MaxChanges {
		return
	}
	change.What, change.Within, change.Name = factNames[known.kind], bytes.Clone(known.within), bytes.Clone(known.name)
	if a != nil {
		change.Old, change.Cut = bytes.Clone(a.text), a.cut
	}
	if b != nil {
		change.New, change.Cut = bytes.Clone(b.text), change.Cut || b.cut
	}
	key.Changes = slices.Insert(key.Changes[:min(len(key.Changes), d.opts.MaxChanges-1)], at, change)
}

// describer is the second pass over a side.
type describer struct {
	*fingerprint.Hasher
	differ *differ
	side   int
	facts  *factStore
	// left counts the keys that differ and are still to come.
	left int64

	key   *rdb.Key
	index uint64
	// retyped says that the key's type has changed, which is all there is to say.
	retyped bool
	writer  factWriter
}

var errInputChanged = errors.New("an input has changed while it was being compared")

func (s *describer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	d := s.differ
	if s.left == 0 || d.failedA.Load() {
		return rdb.FormSkip, errEnough
	}
	known, differs := d.differing[idOf(key)]
	if !differs {
		return rdb.FormSkip, nil
	}
	if known.types[s.side] != key.Type {
		return rdb.FormSkip, errInputChanged
	}
	s.left--
	kind := kindOf(known.types[sideA] != 0, known.types[sideB] != 0)
	if kind != Changed || s.side == sideB {
		d.report.Differences[known.index] = Difference{Kind: kind, DB: key.DB, Key: bytes.Clone(key.Name), Type: key.Type}
	}
	if kind != Changed {
		return rdb.FormSkip, nil
	}
	s.key, s.index, s.retyped = key, known.index, known.types[sideA] != known.types[sideB]
	form, err := s.Hasher.BeginKey(key)
	if s.retyped {
		form = rdb.FormSkip
	}
	return form, err
}

func (s *describer) keep(f fingerprint.Fact) {
	if !s.retyped || f.Kind == fingerprint.Type {
		stored := s.writer.render(s.key, f)
		stored.key = s.index
		s.facts[s.side].add(&stored)
	}
}
