package verify

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// describe reads both sides again, for the names of the keys that differ and
// the facts of those that changed.
func (d *differ) describe(run *pipeline.Run) (err error) {
	d.report.Differences, err = memcheck.Grow(d.report.Differences, int(d.report.Added+d.report.Removed+d.report.Changed))
	if err != nil {
		return err
	}
	facts := newFactStore(d.changedFacts)
	defer facts.close()
	for side, data := range run.Data {
		if side == sideA && d.report.Removed+d.report.Changed == 0 || side == sideB && d.report.Added+d.report.Changed == 0 {
			continue
		}
		s := &describer{Hasher: d.newHasher(), differ: d, side: side, facts: facts}
		s.OnFact = s.keep
		if err := run.Feed(data, s); err != nil {
			return err
		}
	}
	if err := facts.match(d.addChange); err != nil {
		return err
	}
	slices.SortFunc(d.report.Differences, func(a, b Difference) int { return cmp.Or(cmp.Compare(a.DB, b.DB), bytes.Compare(a.Key, b.Key)) })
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

	key   *rdb.Key
	index uint64
	// retyped says that the key's type has changed, which is all there is to say.
	retyped bool
	writer  factWriter
}

var errInputChanged = errors.New("an input has changed while it was being compared")

func (s *describer) BeginKey(key *rdb.Key) (rdb.Form, error) {
	d, id := s.differ, keyID(key)
	state := d.keys[id]
	kind := kindOf(state.types[sideA] != 0, state.types[sideB] != 0)
	switch {
	case state.types[s.side] != key.Type:
		return rdb.FormSkip, errInputChanged
	case state.same:
		return rdb.FormSkip, nil
	case kind != Changed || s.side == sideA:
		state.hash = uint64(len(d.report.Differences))
		d.keys[id] = state
		d.report.Differences = append(d.report.Differences,
			Difference{Kind: kind, DB: key.DB, Key: bytes.Clone(key.Name), Type: cmp.Or(state.types[sideB], key.Type)})
	}
	if kind != Changed {
		return rdb.FormSkip, nil
	}
	s.key, s.index, s.retyped = key, state.hash, state.types[sideA] != state.types[sideB]
	form, err := s.Hasher.BeginKey(key)
	if s.retyped {
		form = rdb.FormSkip
	}
	return form, err
}

func (s *describer) keep(f fingerprint.Fact) {
	if !s.retyped || f.Kind == fingerprint.Type {
		stored := s.writer.render(s.key, f)
		stored.key, stored.side = s.index, s.side
		s.facts.add(&stored)
	}
}
