package repair

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/history"
	"github.com/redisx/redisx/internal/repair/install"
)

// repairedDir is the output for an AOF directory or a data directory.
type repairedDir struct {
	// Dir is nil in a dry run.
	*durable.Dir
	path string
}

// directory repairs an AOF directory, or each log and dump of a data directory
// under its own name. The layout is nil for a manifest.
func (r *repairer) directory(layout *datadir.Layout, output string) (err error) {
	if err := r.in.RefusePointer(r.in.ManifestPath); err != nil {
		return err
	}
	sources, name := []string{r.in.Location}, "."
	if layout != nil && layout.AOFDir != layout.Dir {
		sources, name = layout.Sources(), filepath.Base(r.in.Location)
	}
	options := r.outputOptions()
	options.Inputs = append(options.Inputs, sources...)
	var plan *history.Plan
	if r.in.Shape == source.ShapeDir {
		if plan, err = r.plan(layout == nil); err != nil {
			return err
		}
		options.Inputs = append(options.Inputs, durable.JoinAll(r.in.Location, plan.Files)...)
	}
	if err := r.chooseFill(); err != nil {
		return err
	}
	out := repairedDir{path: output}
	if !r.opts.DryRun {
		if out.Dir, err = durable.CreateDir(r.in.FS(), output, options); err != nil {
			return err
		}
		defer out.Abort()
	}
	if plan != nil {
		err = r.logInto(out, name, plan)
	} else {
		err = r.fileInto(out, name)
	}
	for _, path := range sources[1:] {
		if err == nil {
			err = r.besideLog(out, path)
		}
	}
	if err != nil || out.Dir == nil {
		return err
	}
	if err := r.checkLoss(); err != nil {
		return err
	}
	err = out.Commit()
	r.report.Warnings = append(r.report.Warnings, out.Warnings()...)
	return err
}

// plan chooses the parts of an AOF directory, and opens one for each step.
func (r *repairer) plan(oneLog bool) (*history.Plan, error) {
	in := r.in
	plan, err := history.Directory{Path: in.Location, Manifest: in.ManifestPath, OneLog: oneLog, Log: r.log}.Plan(in.Context())
	if errors.Is(err, history.ErrNoParts) {
		return nil, source.Unrepairable(&source.DamageError{Input: in.Path, File: in.Location, Directory: true, Err: err})
	} else if err != nil {
		return nil, err
	}
	r.planned, r.report.Manifest, r.report.doubtful = plan, plan.Changes, plan.Doubtful
	r.report.incomplete = plan.Incomplete
	var parts []aof.Part
	for _, step := range plan.Steps {
		parts = append(parts, step.From)
	}
	return plan, in.OpenListed(parts)
}

func (r *repairer) logInto(out repairedDir, dir string, plan *history.Plan) error {
	var manifest aof.Manifest
	swap := install.Swap{Original: r.in.Location, Copy: durable.Join(out.path, dir), Old: plan.Files}
	if base, isMade := r.newBase(); isMade {
		dst := &lateFile{dir: out.Dir, name: filepath.Join(dir, base.Name)}
		if err := cmp.Or(r.writeNewBase(dst), dst.Close()); err != nil {
			return err
		}
		r.report.Manifest = append(r.report.Manifest, base.Name+" was made from the backup")
		manifest.Parts, swap.New = append(manifest.Parts, base), append(swap.New, base.Name)
	}
	for i, step := range plan.Steps {
		part, dst := r.in.Parts[i], &lateFile{dir: out.Dir, name: filepath.Join(dir, step.To.Name)}
		if err := r.takeStep(step, part, dst); err != nil {
			return err
		}
		if dst.content == nil && step.To.Type == aof.Base && part.Size > 0 {
			r.report.Manifest = append(r.report.Manifest, step.From.Name+" was left out, as nothing in it can be read; its data is lost")
			r.leftOut = append(r.leftOut, part)
			continue
		}
		if err := dst.Close(); err != nil {
			return err
		}
		manifest.Parts, swap.New = append(manifest.Parts, step.To), append(swap.New, step.To.Name)
	}
	if len(manifest.Parts) == 0 {
		return r.nothingToKeep(r.in.Location)
	}
	text, err := manifest.MarshalText()
	if err != nil || out.Dir == nil {
		return err
	}
	name := plan.Log + aof.ManifestSuffix
	if err := out.WriteFile(filepath.Join(dir, name), text); err != nil {
		return err
	}
	swap.New = append(swap.New, name)
	r.offer(swap)
	return r.readBack(filepath.Join(out.TempPath(), dir, name))
}

func (r *repairer) takeStep(step history.Step, part *source.Part, dst io.Writer) error {
	if r.step = step; step.From.Type != step.To.Type && step.From.Type == aof.Base {
		return r.baseAsCommands(part, dst)
	}
	return r.part(part, dst)
}

func (r *repairer) fileInto(out repairedDir, name string) error {
	dst := &lateFile{dir: out.Dir, name: name, compression: compression.Suffix(name)}
	if err := r.part(r.in.Parts[0], dst); err != nil {
		return err
	}
	if err := dst.Close(); err != nil || out.Dir == nil {
		return err
	}
	r.offer(install.Swap{Original: r.in.Location, Copy: durable.Join(out.path, name)})
	return r.readBack(filepath.Join(out.TempPath(), name))
}

// besideLog repairs a file that a server with appendonly on passes over. So it
// is no failure if nothing in it can be kept.
func (r *repairer) besideLog(out repairedDir, path string) error {
	other := &repairer{in: source.New(source.OnlyServerFiles(r.in.Context()), path, r.opts.OpenOptions), opts: r.opts, gaps: r.gaps}
	defer other.in.Close()
	err := other.in.Locate(nil)
	if err == nil && (other.in.Shape == source.ShapeDir || other.in.Shape == source.ShapeJSONL) {
		err = fmt.Errorf("%s: %w", path, source.ErrNotRecognized)
	} else if err == nil {
		err = other.fileInto(out, filepath.Base(path))
	}
	other.closeLedger()
	if errors.Is(err, source.ErrDamaged) || errors.Is(err, source.ErrNotRecognized) {
		other.report.Parts, err = []*RepairedPart{{Path: path, Notes: []string{"it is not in the output: " + err.Error()}, hopeless: true}}, nil
	} else if other.gaps > r.gaps {
		r.gaps, r.report.suspects = other.gaps, append(r.report.suspects, other.report.suspects...)
		if r.filler != nil {
			r.report.Warnings = append(r.report.Warnings, path+" lies beside the log, and was not filled; name it as the input for that")
		}
	}
	r.report.incomplete = r.report.incomplete || other.report.incomplete
	r.report.Parts, r.swaps = append(r.report.Parts, other.report.Parts...), append(r.swaps, other.swaps...)
	return err
}

// baseAsCommands repairs the base of a newer history, and writes its data as commands.
func (r *repairer) baseAsCommands(part *source.Part, dst io.Writer) error {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return err
	}
	defer remove()
	if err := r.part(part, scratch); err != nil {
		return err
	}
	repaired := r.report.Parts[len(r.report.Parts)-1]
	info, err := scratch.Stat()
	if err != nil {
		return err
	}
	base, err := source.Open(r.in.Context(), "-", source.OpenOptions{Stdin: io.NewSectionReader(scratch, 0, info.Size())})
	if err != nil {
		return err
	}
	defer base.Close()
	data, err := dataset.Load(base, dataset.LoadOptions{}, dataset.Purpose{})
	if errors.Is(err, dataset.ErrCannotReplay) && base.Shape == source.ShapeAOF {
		repaired.Notes = append(repaired.Notes, "it cannot be replayed here, so its commands add to any older key of the same name")
		_, err = io.Copy(dst, io.NewSectionReader(scratch, 0, info.Size()))
		return err
	} else if err != nil {
		return fmt.Errorf("%s cannot follow the older history: %w", part.Path, err)
	}
	defer data.Close()
	server, err := pipeline.WriterOf(data)
	if err != nil {
		return err
	}
	w := history.NewBaseWriter(dst, server)
	feedErr := data.Feed(w)
	commands, err := w.Finish()
	if err = cmp.Or(feedErr, err); err != nil {
		return fmt.Errorf("%s cannot follow the older history: %w", part.Path, err)
	}
	r.keys, r.commands = r.keys-repaired.Keys, r.commands-repaired.Commands+commands
	repaired.Notes = append(repaired.Notes, "written as commands in "+r.step.To.Name+", as a directory has only one base")
	if w.Dropped > 0 {
		repaired.Notes = append(repaired.Notes, "dropped "+units.Plural(w.Dropped, "record")+" of a module's or server's own state, such as a search index, which no command can set")
	}
	return nil
}

// lateFile is created by its first write, so that an input with nothing to keep
// leaves no file. Without a directory it discards all.
type lateFile struct {
	dir         *durable.Dir
	name        string
	compression string
	content     io.WriteCloser
}

func (f *lateFile) Write(p []byte) (_ int, err error) {
	if f.content == nil {
		dst := io.Discard
		if f.dir != nil {
			dst, err = f.dir.Create(f.name)
		}
		if err == nil {
			f.content, err = compression.NewWriter(dst, f.compression)
		}
		if err != nil {
			return 0, err
		}
	}
	return f.content.Write(p)
}

func (f *lateFile) Close() error {
	if _, err := f.Write(nil); err != nil {
		return err
	}
	return f.content.Close()
}
