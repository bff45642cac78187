package repair

import (
	"cmp"
	"io"
	"slices"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/install"
)

// inPlace makes the whole report in a dry run, so that a refusal changes nothing, and
// then writes only the files that differ.
func (r *repairer) inPlace() (err error) {
	if kind := r.in.Kind(); kind != "" || r.in.Shape != source.ShapeDir && r.in.Piped() {
		return advice.Errorf("%s cannot be repaired in place, as it is no file or directory of a server\nName an output with -o", r.in.Path)
	}
	if r.in.Shape != source.ShapeDir && compression.IsEncrypted(r.in.Parts[0].Compression) {
		return advice.Errorf("%s cannot be repaired in place, as it is encrypted and the result would not be\nName an output with -o", r.in.Path)
	}
	dryRun := r.opts.DryRun
	r.opts.DryRun = true
	if r.in.Shape == source.ShapeDir || r.in.Layout() != nil {
		err = r.directory(r.in.Layout(), "")
	} else {
		err = r.file("")
	}
	if err = cmp.Or(err, r.checkLoss()); err != nil || dryRun || !r.report.Changed() {
		return err
	}
	release, warning, err := r.in.Claim()
	if err != nil {
		return err
	}
	defer release()
	if warning != "" {
		r.report.Warnings = append(r.report.Warnings, warning)
	}
	own, beside := r.report.Parts[:len(r.in.Parts)], r.report.Parts[len(r.in.Parts):]
	beside = slices.DeleteFunc(slices.Clone(beside), func(p *RepairedPart) bool { return !p.changed() || p.hopeless })
	err = r.in.CheckUntouched()
	for _, part := range beside {
		err = cmp.Or(err, r.in.FS().CheckIdle(part.Path))
	}
	switch {
	case err != nil:
	case r.in.Shape == source.ShapeDir:
		err = r.replaceLog(own)
	case own[0].changed():
		err = r.replaceFile(r.in)
	}
	for _, part := range beside {
		if err == nil {
			err = r.replaceBeside(part.Path)
		}
	}
	return err
}

// again returns a repairer that does the work once more, and whose report nobody reads.
func (r *repairer) again(in *source.Input) *repairer {
	repeat := &repairer{in: in, opts: r.opts, isRepeat: true}
	if in == r.in {
		repeat.filler = r.filler
	}
	return repeat
}

func (r *repairer) replaceBeside(path string) error {
	in := source.New(source.OnlyServerFiles(r.in.Context()), path, r.opts.OpenOptions)
	defer in.Close()
	if err := in.Locate(nil); err != nil {
		return err
	}
	return r.replaceFile(in)
}

func (r *repairer) replaceFile(in *source.Input) error {
	out, err := durable.Replace(in.FS(), in.Location)
	if err != nil {
		return err
	}
	defer out.Abort()
	content, err := compression.NewWriter(out, compression.Suffix(in.Location))
	if err != nil {
		return err
	}
	writer := r.again(in)
	if err := cmp.Or(writer.part(in.Parts[0], content), content.Close()); err != nil {
		return err
	}
	if err := cmp.Or(writer.readBack(out.TempPath()), in.CheckUntouched()); err != nil {
		return err
	}
	if err := out.Commit(); err != nil {
		return err
	}
	r.report.Kept = append(r.report.Kept, out.Backup())
	return in.LookAgain(out.Backup())
}

func (r *repairer) replaceLog(accounts []*RepairedPart) error {
	if len(r.report.Manifest) == 0 && !slices.ContainsFunc(accounts, (*RepairedPart).changed) {
		return nil
	}
	in := r.in
	dir := install.Switch{FS: in.FS(), Dir: in.Location, Log: r.planned.Log, Old: r.planned.Files, Like: in.Parts[len(in.Parts)-1].Path}
	defer dir.Abort()
	if base, isMade := r.newBase(); isMade {
		if err := dir.Stage(base, func(path string) error { return writeLike(in.FS(), path, dir.Like, r.again(in).writeNewBase) }); err != nil {
			return err
		}
	}
	for i, step := range r.planned.Steps {
		part := in.Parts[i]
		switch {
		case slices.Contains(r.leftOut, part):
		case !accounts[i].changed() && step.From.Name == step.To.Name && step.Start+step.End == 0:
			dir.Stay(step.To)
		default:
			err := dir.Stage(step.To, func(path string) error {
				return writeLike(in.FS(), path, part.Path, func(dst io.Writer) error { return r.again(in).takeStep(step, part, dst) })
			})
			if err != nil {
				return err
			}
		}
	}
	kept, err := dir.Commit(func(manifest string) error {
		return cmp.Or(r.readBack(manifest), in.CheckUntouched())
	})
	if r.report.Kept = append(r.report.Kept, kept...); err != nil {
		return err
	}
	return in.LookAgain(kept...)
}

func writeLike(fsys durable.FS, path, like string, write func(io.Writer) error) error {
	out, err := durable.Create(fsys, path, durable.Options{Like: like})
	if err != nil {
		return err
	}
	defer out.Abort()
	if err := write(out); err != nil {
		return err
	}
	return out.Commit()
}
