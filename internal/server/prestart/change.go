package prestart

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/internal/repair/install"
)

func (e *examination) cutTornEnd() (Change, error) {
	in, err := source.Open(e.ctx, e.loaded.path, e.opts.Open)
	if err != nil {
		return Change{}, err
	}
	defer in.Close()
	tail := e.loaded.report.Tail
	for _, part := range in.Parts {
		if part.Path == tail.Part.Path && part.Size == tail.Offset+tail.Size {
			saved, err := in.CutWith(part, tail.Offset, source.CutOptions{})
			return Change{Message: fmt.Sprintf("Cut a torn write of %s from %s, at offset %d", units.Plural(tail.Size, "byte"), part.Path, tail.Offset), Kept: []string{saved}}, err
		}
	}
	return Change{}, fmt.Errorf("%s has changed while it was being read, and is left as it is", tail.Part.Path)
}

func (e *examination) repair(opts repair.RepairOptions) (*repair.RepairReport, error) {
	opts.OpenOptions, opts.InPlace = e.opts.Open, true
	if e.loaded.shape == source.ShapeDir {
		return repair.Log(e.ctx, e.logDir(), e.LogName, opts)
	}
	return repair.Repair(e.ctx, e.loaded.path, "", opts)
}

// openWhole opens a file that has been checked, without its torn end.
func (e *examination) openWhole(ctx context.Context, f *dataFile) (*source.Input, error) {
	in, err := source.Open(ctx, f.path, e.opts.Open)
	if err != nil || f.report.Tail == nil {
		return in, err
	}
	for _, part := range in.Parts {
		if part.Path == f.report.Tail.Part.Path {
			part.Size = f.report.Tail.Offset
		}
	}
	return in, nil
}

// adopt gives the server the data of a file that it would pass over, which stays as it is.
func (e *examination) adopt(other *dataFile) (Change, error) {
	fsys, err := durable.OwnedLike(e.fsys, e.Dir, other.files[len(other.files)-1])
	if err != nil {
		return Change{}, err
	}
	in, err := e.openWhole(durable.WithFS(e.ctx, fsys), other)
	if err != nil {
		return Change{}, err
	}
	defer in.Close()
	release, _, err := in.Claim()
	if err != nil {
		return Change{}, err
	}
	defer release()
	return e.write(in, pipeline.ConvertOptions{})
}

func (e *examination) makeDir() error {
	above := e.Dir
	for !durable.Exists(e.fsys, above) && above != filepath.Dir(above) {
		above = filepath.Dir(above)
	}
	fsys, err := durable.OwnedLike(e.fsys, above, "")
	if err != nil {
		return err
	}
	return durable.MakeDir(fsys, filepath.Clean(e.Dir))
}

func (e *examination) seed() (Change, error) {
	if len(e.Changes) > 0 {
		return Change{}, errors.New("what was restored is not where the server would look for it")
	}
	if err := e.makeDir(); err != nil {
		return Change{}, err
	}
	fsys, err := durable.OwnedLike(e.fsys, e.Dir, "")
	if err != nil {
		return Change{}, err
	}
	in, err := e.opts.Seed(durable.WithFS(e.seedCtx, fsys))
	if err != nil {
		return Change{}, err
	}
	defer in.Close()
	var opts pipeline.ConvertOptions
	opts.History = e.opts.History
	return e.write(in, opts)
}

// write puts an input's data where the server loads it from, and keeps what was there.
func (e *examination) write(in *source.Input, opts pipeline.ConvertOptions) (change Change, err error) {
	if !e.opts.Target.IsZero() {
		opts.Target = e.opts.Target.String()
	}
	var result *pipeline.Result
	convert := func(path string) (err error) {
		result, err = pipeline.Convert([]*source.Input{in}, path, opts)
		return err
	}
	path := e.dumpPath()
	if opts.Shape = source.ShapeRDB; e.AppendOnly {
		path, opts.Shape = e.singlePath(), source.ShapeMixed
	}
	if e.AppendOnly && e.wantsDirectory(in) {
		path = e.logDir()
		change.Kept, err = e.writeDirectory(in.FS(), convert)
	} else {
		change.Kept, err = replaceFile(in.FS(), path, convert)
	}
	if err != nil {
		return change, err
	}
	change.Message = fmt.Sprintf("Made %s from %s, with %s", path, in.Path, units.Plural(result.Keys, "key"))
	change.warnings = result.Warnings
	return change, nil
}

// wantsDirectory prefers a log in one file where the release is in doubt, as all load that.
func (e *examination) wantsDirectory(in *source.Input) bool {
	switch {
	case e.loaded != nil:
		return e.loaded.shape == source.ShapeDir
	case !e.readsDirectory(), !e.opts.Target.IsZero():
		return e.readsDirectory()
	}
	header, _, _ := in.Probe() // the conversion reports a fault
	return header.Format.Version != 0 && target.Of(header).Has(target.Directory)
}

func (e *examination) writeDirectory(fsys durable.FS, convert func(path string) error) ([]string, error) {
	dir := install.Switch{FS: fsys, Dir: e.logDir(), Log: e.LogName}
	entries, _ := fsys.ReadDir(dir.Dir) // none if it is yet to be made
	for _, entry := range entries {
		log, _, isPart := aof.ParsePartName(entry.Name())
		if isPart && log == e.LogName || entry.Name() == e.LogName || entry.Name() == e.LogName+aof.ManifestSuffix {
			dir.Old = append(dir.Old, entry.Name())
		}
	}
	if err := durable.MakeDir(fsys, dir.Dir); err != nil {
		return nil, err
	}
	defer dir.Abort()
	if err := dir.Stage(aof.NewBase(e.LogName, dir.NextSeq(), true), convert); err != nil {
		return nil, err
	}
	return dir.Commit(func(string) error { return e.checkIdle() })
}

func (e *examination) checkIdle() error {
	if busy := e.runningServer(); busy != nil {
		return busy
	}
	return nil
}

// replaceFile converts under a name of its own first, as a name may ask for compression
// and a conversion may be refused.
func replaceFile(fsys durable.FS, path string, convert func(path string) error) (kept []string, err error) {
	staged := durable.FreeName(fsys, path+".mended")
	if err := convert(staged); err != nil {
		return nil, err
	}
	if durable.Exists(fsys, path) {
		kept = make([]string, 1)
		err = fsys.CheckIdle(path)
		if err == nil {
			path, err = fsys.Resolve(path)
		}
		if err == nil {
			kept[0], err = durable.Keep(fsys, path)
		}
	}
	if err == nil {
		err = durable.Rename(fsys, staged, path)
	}
	if err != nil {
		_ = fsys.Remove(staged) // gone already if only the sync has failed
	}
	return kept, err
}
