package pipeline

import (
	"errors"
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// job takes inputs to the sink that writes them:
//
//	source → dataset → transform → fit → output
type job struct {
	inputs []*source.Input
	opts   ConvertOptions
	// target is zero unless the options name one.
	target target.Target

	Run
	layout   output.Layout
	warnings []string
}

func newJob(inputs []*source.Input, opts ConvertOptions) (j *job, err error) {
	j = &job{inputs: inputs, opts: opts}
	switch {
	case len(inputs) == 0:
		return nil, errors.New("there is no input")
	case !slices.Contains([]source.Shape{"", source.ShapeRDB, source.ShapeAOF, source.ShapeMixed, source.ShapeDir}, opts.Shape):
		return nil, fmt.Errorf("unknown format %q: use rdb, aof, mixed or dir", string(opts.Shape))
	case opts.Target != "":
		if j.target, err = target.Parse(opts.Target); err != nil {
			return nil, err
		}
	}
	j.steps = transform.Steps{Filter: opts.Filter, Edits: opts.Edits, Change: opts.Transform, OnConflict: opts.OnConflict}
	return j, j.steps.Validate()
}

// load prepares the inputs, and settles the layout.
func (j *job) load() error {
	if err := j.checkShape(); err != nil {
		return err
	}
	// Only its keys tell which release an export needs.
	surveys := j.inputs[0].Shape == source.ShapeJSONL && j.target.IsZero()
	opts := Options{LoadOptions: j.opts.LoadOptions, Steps: j.steps, Reread: surveys}
	run, err := load(j.inputs, opts, dataset.Purpose{CarryModules: j.wantedShape() != source.ShapeRDB, Vouched: true, Target: j.target})
	if err != nil {
		return err
	}
	j.Run = *run
	j.Data = dataset.ShardsOf(j.Data)
	return j.chooseLayout()
}

// hasDump reports whether an input has a dump's header, which tells who wrote it.
func hasDump(d *dataset.Data) bool { return d.Header().Format.Version != 0 }

// feed gives dst all that is to be written, and refuses a loss without consent.
func (j *job) feed(dst rdb.Sink) (*Result, error) {
	anyDump := slices.ContainsFunc(j.Data, hasDump)
	needs := &serverNeeds{Sink: dst}
	fitter := fit.New(needs, j.layout.Form, j.Data[0].Now(), anyDump)
	fitter.SameServer = len(j.Data) == 1 && anyDump && j.layout.Target == target.Of(j.Data[0].Header())
	// A server refuses a dump with a repeated key, but would quietly join the two
	// values if they came as commands. So the second is never written.
	j.steps.RefuseAtOnce = j.layout.Commands
	conflicts, err := j.Merge(fitter)
	if err != nil {
		return nil, explainUnholdable(err)
	}
	for _, d := range j.Data {
		if err := d.CheckInDepth(); err != nil {
			return nil, err
		}
	}
	losses := fitter.Losses()
	if len(losses) > 0 && !losses[0].Minor && !j.opts.AllowLoss {
		return nil, &fit.LossError{Output: j.layout.String(), Losses: losses}
	}
	result := j.result()
	needs.report(result)
	result.Losses, result.Conflicts = losses, conflicts
	return result, nil
}

// explainUnholdable covers what no consent can get past, as a value of 4 GiB.
func explainUnholdable(err error) error {
	if errors.As(err, new(*rdb.CannotHoldError)) {
		return fit.Refusef("%w\nChoose a newer --target, or leave the key out with --exclude", err)
	}
	return err
}

// write does the whole job for one output.
func (j *job) write(compression string, open func() (*output.Destination, error)) (_ *Result, err error) {
	defer memcheck.Recover(&err)
	defer j.Close()
	if j.opts.DryRun {
		open = func() (*output.Destination, error) { return output.Nowhere(), nil }
	}
	// A destination that cannot be had is to be found before a long replay.
	j.layout.Shape = j.wantedShape()
	probe, err := open()
	if err != nil {
		return nil, err
	}
	probe.Abort()
	if err := j.load(); err != nil {
		return nil, err
	}
	if j.layout.Shape != source.ShapeDir {
		j.layout.Compression = compression
	}
	dst, err := open()
	if err != nil {
		return nil, err
	}
	defer dst.Abort()
	e, err := output.NewEncoder(dst.File, j.layout)
	if err != nil {
		return nil, err
	}
	defer e.Abort()
	result, err := j.feed(e)
	if err != nil {
		return nil, err
	}
	carried, err := j.carry(result)
	if err != nil {
		return nil, err
	}
	tail := tailOf(carried)
	if j.layout.Shape == source.ShapeDir {
		result.Size, err = int64(len(tail)), e.Finish(nil)
	} else {
		err = e.Finish(tail)
	}
	if err != nil {
		return nil, err
	}
	keys, size := e.Written()
	var outcome output.Outcome
	if err := dst.Commit(tail, &outcome); err != nil {
		return nil, err
	}
	result.Keys, result.Size = keys, result.Size+size
	result.Kept, result.Warnings = outcome.Kept, append(result.Warnings, outcome.Warnings...)
	return result, nil
}

func (j *job) fileOptions() durable.Options {
	opts := durable.Options{Force: j.opts.Force, Listed: datadir.Listed}
	for _, in := range j.inputs {
		opts.Inputs = append(opts.Inputs, in.Files()...)
	}
	return opts
}
