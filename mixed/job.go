package mixed

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// job takes inputs to the sink that writes them:
//
//	data → filter → edits → merger → fitter → sink
type job struct {
	inputs []*Input
	opts   ConvertOptions
	// target is zero unless the options name one.
	target target.Target

	data     []*Data
	layout   layout
	warnings []string
}

func newJob(inputs []*Input, opts ConvertOptions) (j *job, err error) {
	j = &job{inputs: inputs, opts: opts}
	switch {
	case len(inputs) == 0:
		return nil, errors.New("there is no input")
	case len(inputs) > 1 && !opts.History.isZero():
		return nil, errors.New("the history of several inputs cannot be chosen at once; rewrite each first")
	case !slices.Contains([]Shape{"", ShapeRDB, ShapeAOF, ShapeMixed, ShapeDir}, opts.Shape):
		return nil, fmt.Errorf("unknown format %q: use rdb, aof, mixed or dir", string(opts.Shape))
	case opts.Target != "":
		if j.target, err = target.Parse(opts.Target); err != nil {
			return nil, err
		}
	}
	j.opts.target = j.target
	if opts.Now.IsZero() {
		j.opts.Now = time.Now()
	}
	j.opts.carryModules = opts.Shape != ShapeRDB && len(inputs) == 1 && opts.Filter.isZero() && opts.Edits.isZero()
	return j, errors.Join(opts.Edits.Validate(), opts.OnConflict.validate())
}

func (j *job) close() {
	for _, d := range j.data {
		d.Close()
	}
}

// load prepares the inputs, and settles the layout.
func (j *job) load() error {
	if err := j.checkShape(); err != nil {
		return err
	}
	for _, in := range j.inputs {
		if len(j.inputs) > 1 || j.opts.OnConflict == ConflictLast || in.Shape == ShapeJSONL && j.target.IsZero() {
			if err := in.Spool(); err != nil {
				return err
			}
		}
		d, err := in.Load(j.opts.LoadOptions)
		if err != nil {
			return err
		}
		// A pipe cannot be checked afterwards, should it have no checksum.
		d.deep = in.Parts[0].file == nil
		j.data = append(j.data, d)
	}
	return j.chooseLayout()
}

// hasDump reports whether an input has a dump's header, which tells who wrote it.
func (j *job) hasDump() bool {
	return slices.ContainsFunc(j.data, func(d *Data) bool { return d.header.Format.Version != 0 })
}

// feed gives dst all that is to be written, and refuses a loss without consent.
func (j *job) feed(dst rdb.Sink) (*Result, error) {
	hasDump := j.hasDump()
	needs := &serverNeeds{Sink: dst}
	fit := newFitter(needs, j.layout.form, j.opts.Now, hasDump)
	fit.sameServer = len(j.data) == 1 && hasDump && j.layout.target == target.Of(j.data[0].header)
	// A server refuses a dump with a repeated key, but would quietly join the two
	// values if they came as commands. So the second is never written.
	merging := MergeOptions{Filter: j.opts.Filter, Edits: j.opts.Edits, OnConflict: j.opts.OnConflict, refuseAtOnce: j.layout.commands}
	conflicts, err := Merge(fit, j.data, merging)
	if err != nil {
		return nil, explainUnholdable(err)
	}
	for _, d := range j.data {
		if err := d.checkInDepth(); err != nil {
			return nil, err
		}
	}
	losses := fit.list()
	if len(losses) > 0 && !losses[0].Minor && !j.opts.AllowLoss {
		return nil, &LossError{Output: j.layout.String(), Losses: losses}
	}
	result := j.result()
	needs.report(result, j.data[0])
	result.Losses, result.Conflicts = losses, conflicts
	return result, nil
}

// explainUnholdable covers what no consent can get past, as a value of 4 GiB.
func explainUnholdable(err error) error {
	if errors.As(err, new(*rdb.CannotHoldError)) {
		return refusef("%w\nChoose a newer --target, or leave the key out with --exclude", err)
	}
	return err
}

var errChecked = errors.New("the dump has been checked")

// checkInDepth decodes a dump that has streamed with no checksum to vouch for
// it. Damage in values that were copied raw would otherwise get one.
func (d *Data) checkInDepth() error {
	if !d.unchecked || d.deep {
		return nil
	}
	err := d.in.WalkPart(d.in.Parts[0], Visitor{Deep: true, Dump: func(_ *Part, r *rdb.Reader) error {
		if err := rdb.Copy(rdb.Discard{}, r); err != nil {
			return err
		}
		return errChecked
	}})
	if errors.Is(err, errChecked) {
		return nil
	}
	return err
}

// carriedTail returns the commands that were set aside because of modules.
func (j *job) carriedTail() (tail []byte, err error) {
	d := j.data[0]
	if d.last == nil {
		return nil, nil
	}
	use, db := d.last.loader.Modules(), -1
	if len(use.Carried) > 0 && !j.layout.target.Meets(use.Needs) {
		return nil, refusef("%s: the log has commands on module data that must be kept as they are, and %v does not know them all\n"+
			"Choose a newer --target, or run 'redisx convert %s -o OUT --drop-modules' to leave out module data",
			d.in.Path, j.layout.target, terminal.ShellWord(d.in.Path))
	}
	for _, c := range use.Carried {
		if c.DB != db {
			db = c.DB
			tail = aof.AppendInt(aof.AppendArg(aof.AppendBegin(tail, 2), []byte("SELECT")), int64(db))
		}
		tail = append(tail, c.Raw...)
	}
	return tail, nil
}

func (j *job) result() *Result {
	r := &Result{Shape: j.layout.shape, Target: j.layout.target.String(), Warnings: j.warnings}
	if !j.layout.commands {
		r.Format = j.layout.target.Format()
	}
	for _, d := range j.data {
		r.Warnings = append(r.Warnings, d.Warnings()...)
		r.InputSize += d.in.Size
		r.ModuleKeys += d.dropped.keys
		r.ModuleRecords += d.dropped.records
		if d.last != nil {
			r.addReplay(d.last, &j.opts.History)
		}
	}
	return r
}

func (r *Result) addReplay(last *replayed, asked *History) {
	use, history := last.loader.Modules(), last.history
	r.Commands += last.loader.Commands
	r.Carried += int64(len(use.Carried))
	r.ModuleCommands += use.Dropped
	if history == nil {
		return
	}
	if history.Stop.File != "" {
		r.Stop, r.StopTime = (*Position)(&history.Stop), history.LastTime
	} else if history.HasUntil {
		r.Warnings = append(r.Warnings, "the log has no timestamp after --until, so no command was left out for it")
	}
	if history.HasUntil && history.Untimed > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the last %s kept had no timestamp, and may be later than --until", units.Plural(history.Untimed, "command")))
	}
	if r.SkippedCount = history.SkippedCount; r.SkippedCount == 0 && len(asked.SkipCommands) > 0 {
		r.Warnings = append(r.Warnings, "no command fits --skip-command, so none was left out for it")
	}
	for _, s := range history.Skipped {
		r.Skipped = append(r.Skipped, SkippedCommand{Position(s.Position), s.Name, s.Time})
	}
}
