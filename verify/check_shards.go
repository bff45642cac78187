package verify

import (
	"errors"
	"slices"

	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// shardsVerdict tells of what two sound shards both hold, as a merge refuses that.
// Shards of several parts are left alone, since this would replay them.
func (c *checker) shardsVerdict(in *source.Input) error {
	shards := in.Shards()
	if len(shards) < 2 || !c.Sound() || c.opts.Quick || slices.ContainsFunc(shards, func(s *source.Input) bool { return len(s.Parts) > 1 }) {
		return nil
	}
	run, err := pipeline.Load([]*source.Input{in}, pipeline.Options{LoadOptions: dataset.LoadOptions{AroundModules: true}})
	if err == nil {
		defer run.Close()
		_, err = run.Merge(dataset.Unread{})
	}
	if conflict, ok := errors.AsType[*transform.Conflict](err); ok {
		c.add(Finding{Severity: SeverityNote, Code: "conflict", File: conflict.Input, Offset: NoOffset, Message: "in a merge of the shards, " + conflict.Cause})
	} else if !errors.Is(err, dataset.ErrCannotReplay) {
		return err
	}
	return nil
}

// noteWarnings covers inputs other than a server's files, for which a survey says more.
func (c *checker) noteWarnings(in *source.Input) {
	if in.Kind() == "" {
		return
	}
	for _, warning := range in.Warnings {
		c.add(Finding{Severity: SeverityNote, Code: "input", File: in.Location, Offset: NoOffset, Message: warning})
	}
}
