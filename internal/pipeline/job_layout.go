package pipeline

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/readahead"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// shapeNeeds has the shapes that not every release loads.
var shapeNeeds = map[source.Shape]target.Needs{
	source.ShapeMixed: target.ForCapability(target.Preamble),
	source.ShapeDir:   target.ForCapability(target.Directory),
}

func (j *job) loadsShape(shape source.Shape) bool {
	return j.target.IsZero() || j.target.Meets(shapeNeeds[shape])
}

func (j *job) checkShape() error {
	if shape := j.opts.Shape; !j.loadsShape(shape) {
		return advice.Errorf("%v cannot load the format %s, which came with %v\nChoose another --format, and name an output with -o",
			j.target, shape, target.Target{}.Raise(shapeNeeds[shape]))
	}
	return nil
}

// wantedShape returns the shape asked for, or else the nearest to the first
// input's that the target loads.
func (j *job) wantedShape() source.Shape {
	in := j.inputs[0].Shards()[0]
	switch {
	case j.opts.Shape != "":
		return j.opts.Shape
	case j.loadsShape(in.OutputShape()):
		return in.OutputShape()
	case j.loadsShape(source.ShapeMixed) && !in.HasCommandBase():
		return source.ShapeMixed
	}
	return source.ShapeAOF
}

func (j *job) chooseLayout() error {
	first, l := j.Data[0], &j.layout
	l.Shape, l.Target = j.wantedShape(), j.target
	l.Interrupted = first.Input().Context().Err
	l.Limits = readahead.Limits{Threads: first.Input().Threads(), Memory: first.Input().MemoryLimit()}
	if j.opts.Shape == "" && l.Shape != first.Input().OutputShape() {
		j.warnings = append(j.warnings, fmt.Sprintf("%v cannot load the format %s, so the output has the format %s", j.target, first.Input().Shape, l.Shape))
	}
	if l.Target.IsZero() {
		var err error
		if l.Target, err = j.sourceServer(); err != nil {
			return err
		}
		l.Target = l.Target.Raise(shapeNeeds[l.Shape])
	}
	l.Commands = l.Shape == source.ShapeAOF || l.Shape == source.ShapeDir && first.Input().HasCommandBase()
	j.warnOfGuessedServer()
	j.chooseTime()
	l.Timestamps = first.Traits().Timestamps && l.Target.Has(target.Timestamps)
	l.Foreign = slices.ContainsFunc(j.Data, func(d *dataset.Data) bool { return d.Header().Format.Dialect > rdb.Valkey })
	l.Release = l.Target.Release() + ".0"
	if named, _ := target.ForRelease(first.Header().Server, first.Header().Release); named == l.Target {
		l.Release = first.Header().Release
	}
	return nil
}

// warnOfGuessedServer covers inputs that do not say who wrote them: Redis and
// Valkey log many of the same commands, but refuse each other's newer dumps.
func (j *job) warnOfGuessedServer() {
	if t := j.layout.Target; j.target.IsZero() && !slices.ContainsFunc(j.Data, namesServer) && !j.layout.Commands && !t.SuitsBothLines() {
		j.warnings = append(j.warnings, fmt.Sprintf("no input names its server, so the output is for %v, whose dumps only %s loads; choose another with --target", t, t.Server()))
	}
}

func namesServer(d *dataset.Data) bool { return hasDump(d) || d.Input().Origin().Release != "" }

// sourceServer returns the oldest release that may have written every input.
func (j *job) sourceServer() (t target.Target, err error) {
	for _, d := range j.Data {
		own, err := WriterOf(d)
		if err != nil {
			return t, err
		}
		t = t.Later(own)
		if f := d.Header().Format; f.Dialect == rdb.Redis && f.Version > 0 && !f.Writable() && j.layout.Shape == source.ShapeRDB {
			j.warnings = append(j.warnings, fmt.Sprintf("%s is %v, which cannot be written; the output needs Redis 2.6 or later", d.Input().Path, d.Header().Format))
		}
	}
	return t, nil
}

// WriterOf returns the release that wrote the dump, unless the logs show that a
// later one took over; and without a dump, the oldest that fits.
func WriterOf(d *dataset.Data) (t target.Target, err error) {
	needs := d.Traits().Needs
	needs.Add(shapeNeeds[d.Input().OutputShape()])
	oldest := d.Evidence().Writers(needs)[0]
	if namesServer(d) {
		return oldest.Raise(needs), nil
	}
	if oldest.Server() == target.Valkey {
		t = oldest
	}
	// No command shows what a script or an export holds. A key that is left out
	// hides what its value needs, so the survey is repeated until nothing changes.
	for surveyed := (target.Target{}); (d.Traits().Scripts || d.Input().Shape == source.ShapeJSONL) && surveyed != t.Raise(needs); {
		surveyed = t.Raise(needs)
		survey := fit.Survey(surveyed, d.Now(), hasDump(d))
		if err := d.Feed(survey); err != nil {
			return t, err
		}
		needs.Add(survey.Needs(d.Input().Shape == source.ShapeJSONL))
	}
	return t.Raise(needs), nil
}

// chooseTime settles the time that the output claims. It comes from the inputs
// and never from the clock, so that the same input gives the same bytes. Where
// they do not say when their data is from, the output does not either.
func (j *job) chooseTime() {
	l := &j.layout
	for _, d := range j.Data {
		l.LastTimestamp = max(l.LastTimestamp, d.Traits().LastTimestamp)
	}
	l.KeepsTime = len(j.Data) == 1 && !j.Data[0].Traits().HasCommands
	l.Dated = !slices.ContainsFunc(j.Data, func(d *dataset.Data) bool { return !d.Traits().Timestamps })
}

// Losses lists what Convert would lose in a dump for the named target, such as
// "redis-6.2". It writes nothing.
func Losses(in *source.Input, targetName string) ([]fit.Loss, error) {
	t, err := target.Parse(targetName)
	if err != nil {
		return nil, err
	}
	data, err := dataset.Load(in, dataset.LoadOptions{}, dataset.Purpose{CarryModules: true})
	if err != nil {
		return nil, err
	}
	defer data.Close()
	survey := fit.Survey(t, data.Now(), hasDump(data))
	err = data.Feed(survey)
	return survey.Losses(), err
}
