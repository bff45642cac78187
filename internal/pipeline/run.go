// Package pipeline is the one path from inputs to a sink. Its stages are packages:
//
//	source → dataset → transform → any sink
//	                             → fit → output
//
// A [Run] serves the commands that look at data or send it away. [Convert],
// [Rewrite] and [Split] add the last two stages, which write files.
package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/offload"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// Options say what a run takes from its inputs, and what it does to the keys.
type Options struct {
	dataset.LoadOptions
	transform.Steps
	// Reread says that the run is fed more than once, so a pipe must be saved.
	Reread bool
	// Names, unless it is nil, has the only names that the sink will look at.
	Names []string
}

// Run is the data of some inputs, ready to be fed to a sink. Close it before them.
type Run struct {
	Data    []*dataset.Data
	steps   transform.Steps
	tallies *tallies
	// droppedModules has the names that were given.
	droppedModules []string
}

// Load starts a run, which may mean replaying logs.
func Load(inputs []*source.Input, opts Options) (*Run, error) {
	return load(inputs, opts, dataset.Purpose{})
}

func load(inputs []*source.Input, opts Options, purpose dataset.Purpose) (_ *Run, err error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	if len(inputs) > 1 && (opts.History.UntilOffset != nil || len(opts.History.SkipOffsets) > 0) {
		return nil, errors.New("an offset is a place in one log, and there are several inputs; rewrite each first")
	}
	if opts.Now.IsZero() {
		opts.Now = time.Now()
	}
	if purpose.Wanted = opts.Wanted(); opts.Names != nil {
		purpose.Wanted = func(name []byte) bool { return slices.Contains(opts.Names, string(name)) }
	}
	if purpose.Inputs = len(inputs); !opts.KeepAll() {
		purpose.Sift = opts.Sift
	}
	r := &Run{steps: opts.Steps, tallies: new(tallies), droppedModules: opts.DropModuleNames}
	for _, in := range inputs {
		in.Want(purpose.Wanted)
		if opts.Reread || len(inputs) > 1 || opts.OnConflict == transform.ConflictLast {
			err = in.Spool()
		}
		var data *dataset.Data
		if err == nil {
			data, err = dataset.Load(in, opts.LoadOptions, purpose)
		}
		if err != nil {
			r.Close()
			return nil, err
		}
		r.Data = append(r.Data, data)
	}
	return r, nil
}

// Merge gives dst the data of all inputs with no key twice, and returns how many
// keys and records gave way to another.
func (r *Run) Merge(dst rdb.Sink) (conflicts int64, err error) {
	steps := r.steps
	steps.Tally = r.tallies.start(nil)
	return transform.Merge(dst, r.Data, steps)
}

// Feed gives dst the data of one of the inputs, repeated keys included unless a policy
// settles them. It returns once dst has taken all, even if that runs on another core.
func (r *Run) Feed(data *dataset.Data, dst rdb.Sink) (err error) {
	steps := r.steps
	steps.Tally = r.tallies.start(data)
	if steps.OnConflict.Settles() {
		_, err = transform.Merge(dst, []*dataset.Data{data}, steps)
	} else {
		steps.Tally.Restart(data.Input().MemoryLimit())
		defer steps.Tally.Close()
		err = data.Feed(steps.Wrap(dst))
	}
	if behind, ok := dst.(*offload.Sink); ok {
		err = cmp.Or(behind.Flush(), err)
	}
	return err
}

// Warnings returns what the user should know. Some are known only after a feed.
func (r *Run) Warnings() (warnings []string) {
	for _, data := range r.Data {
		for _, warning := range data.Warnings() {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	for _, name := range r.droppedModules {
		module := moduledata.ModuleName(name)
		if !slices.ContainsFunc(r.Data, func(d *dataset.Data) bool { return !d.Lacks(module) }) {
			warnings = append(warnings, fmt.Sprintf("there is no data of the module %s to drop; 'redisx inspect' names those that there are", module))
		}
	}
	return append(warnings, r.tallies.sum().Warnings()...)
}

// MaskReport returns what the mask has done in the latest feeds, or nil if there is none.
func (r *Run) MaskReport() *transform.MaskReport {
	if r.steps.Filter.Mask == nil {
		return nil
	}
	return r.tallies.sum().MaskReport()
}

// Close releases the data's memory.
func (r *Run) Close() {
	for _, data := range r.Data {
		data.Close()
	}
}
