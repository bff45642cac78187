// Package transform chooses keys, changes them, and merges those of several inputs.
package transform

import (
	"cmp"
	"errors"

	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/rdb"
)

// Steps are what happens to keys between their source and a sink, in the order
// of the fields.
type Steps struct {
	Filter Filter
	Edits  Edits
	// Change, unless it is nil, is given each key with its whole value.
	Change     func(*rdb.Entry) error
	OnConflict ConflictPolicy
	// RefuseAtOnce keeps even a dump's repeated key from the sink, for more memory.
	RefuseAtOnce bool
	// Tally, unless it is nil, counts what the filter meets in one feed at a time.
	Tally *Tally
}

// Validate returns an error for steps that make no sense.
func (s *Steps) Validate() error {
	return errors.Join(s.Filter.validate(), s.Edits.Validate(), s.OnConflict.validate())
}

// KeepAll reports whether every key passes as it is.
func (s *Steps) KeepAll() bool { return s.Filter.isZero() && s.Edits.isZero() && s.Change == nil }

// Wanted returns the filter's test of names, or nil if all pass.
func (s *Steps) Wanted() func(name []byte) bool {
	if len(s.Filter.Match)+len(s.Filter.Exclude) == 0 && s.Filter.Regex == nil && s.Filter.Sample == 0 {
		return nil
	}
	return s.Filter.passesName
}

// Wrap returns a sink that takes each key through the steps to dst. It does not
// look for keys that collide; Merge does.
func (s *Steps) Wrap(dst rdb.Sink) rdb.Sink {
	if s.Change != nil {
		dst = rdb.Transform(dataset.WithoutHints{Sink: dst}, s.Change)
	}
	return s.Filter.wrap(s.Edits.Wrap(dst), cmp.Or(s.Tally, new(Tally)))
}
