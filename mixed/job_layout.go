package mixed

import (
	"fmt"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// shapeNeeds has the shapes that not every release loads.
var shapeNeeds = map[Shape]target.Needs{
	ShapeMixed: target.ForCapability(target.Preamble),
	ShapeDir:   target.ForCapability(target.Directory),
}

func (j *job) loadsShape(shape Shape) bool {
	return j.target.IsZero() || j.target.Meets(shapeNeeds[shape])
}

func (j *job) checkShape() error {
	if shape := j.opts.Shape; !j.loadsShape(shape) {
		return fmt.Errorf("%v cannot load the format %s, which came with %v; choose another --format, and name an output with -o",
			j.target, shape, target.Target{}.Raise(shapeNeeds[shape]))
	}
	return nil
}

// hasCommandBase reports a directory whose server does without preambles.
func (in *Input) hasCommandBase() bool {
	return in.Parts[0].Type == aof.Base && in.Parts[0].Shape == ShapeAOF
}

// wantedShape returns the shape asked for, or else the nearest to the first
// input's that the target loads.
func (j *job) wantedShape() Shape {
	in := j.inputs[0]
	switch {
	case j.opts.Shape != "":
		return j.opts.Shape
	case in.Shape == ShapeJSONL:
		return ShapeRDB
	case j.loadsShape(in.Shape):
		return in.Shape
	case j.loadsShape(ShapeMixed) && !in.hasCommandBase():
		return ShapeMixed
	}
	return ShapeAOF
}

func (j *job) chooseLayout() error {
	first, l := j.data[0], &j.layout
	l.shape, l.target = j.wantedShape(), j.target
	if j.opts.Shape == "" && l.shape != first.in.Shape && first.in.Shape != ShapeJSONL {
		j.warnings = append(j.warnings, fmt.Sprintf("%v cannot load the format %s, so the output has the format %s", j.target, first.in.Shape, l.shape))
	}
	if l.target.IsZero() {
		var err error
		if l.target, err = j.sourceServer(); err != nil {
			return err
		}
		l.target = l.target.Raise(shapeNeeds[l.shape])
	}
	l.commands = l.shape == ShapeAOF || l.shape == ShapeDir && first.in.hasCommandBase()
	j.warnOfGuessedServer()
	j.chooseTime()
	l.timestamps = first.traits.Timestamps && l.target.Has(target.Timestamps)
	l.foreign = slices.ContainsFunc(j.data, func(d *Data) bool { return d.header.Format.Dialect > rdb.Valkey })
	l.release = l.target.Release() + ".0"
	if named, _ := target.ForRelease(first.header.Server, first.header.Release); named == l.target {
		l.release = first.header.Release
	}
	return nil
}

// warnOfGuessedServer covers inputs that do not say who wrote them: Redis and
// Valkey log many of the same commands, but refuse each other's newer dumps.
func (j *job) warnOfGuessedServer() {
	if t := j.layout.target; j.target.IsZero() && !slices.ContainsFunc(j.data, (*Data).namesServer) && !j.layout.commands && !t.SuitsBothLines() {
		j.warnings = append(j.warnings, fmt.Sprintf("no input names its server, so the output is for %v, whose dumps only %s loads; choose another with --target", t, t.Server()))
	}
}

func (d *Data) namesServer() bool { return d.header.Format.Version != 0 || d.in.origin.Release != "" }

// sourceServer returns the oldest release that may have written every input.
func (j *job) sourceServer() (t target.Target, err error) {
	for _, d := range j.data {
		own, err := d.server()
		if err != nil {
			return t, err
		}
		t = t.Later(own)
		if f := d.header.Format; f.Dialect == rdb.Redis && f.Version > 0 && !f.Writable() && j.layout.shape == ShapeRDB {
			j.warnings = append(j.warnings, fmt.Sprintf("%s is %v, which cannot be written; the output needs Redis 2.6 or later", d.in.Path, d.header.Format))
		}
	}
	return t, nil
}

// server returns the release that wrote the dump, unless the logs show that a
// later one took over; and without a dump, the oldest that fits.
func (d *Data) server() (t target.Target, err error) {
	needs := d.traits.Needs
	needs.Add(shapeNeeds[d.in.Shape])
	oldest := d.evidence().Writers(needs)[0]
	if d.namesServer() {
		return oldest.Raise(needs), nil
	}
	if oldest.Server() == target.Valkey {
		t = oldest
	}
	// No command shows what a script or an export holds. A key that is left out
	// hides what its value needs, so the survey is repeated until nothing changes.
	for surveyed := (target.Target{}); (d.traits.Scripts || d.in.Shape == ShapeJSONL) && surveyed != t.Raise(needs); {
		surveyed = t.Raise(needs)
		fit, err := d.losses(surveyed)
		if err != nil {
			return t, err
		}
		for _, loss := range fit.found {
			if !loss.Minor || d.in.Shape == ShapeJSONL {
				needs.Add(target.ForFeature(loss.feature))
			}
		}
	}
	return t.Raise(needs), nil
}
