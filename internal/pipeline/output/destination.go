package output

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Destination is where an output is made, and how it appears. Defer Abort.
type Destination struct {
	// File takes the data. It is nil in a dry run.
	File durable.File
	// Commit makes the output appear, and says what it has kept or
	// left. A directory puts tail in its incr file.
	Commit func(tail []byte, r *Outcome) error
	Abort  func()
}

// Outcome is what a user should know about the place of an output.
type Outcome struct {
	// Kept has the files that hold what was replaced.
	Kept     []string
	Warnings []string
}

// Nowhere is the destination of a dry run.
func Nowhere() *Destination {
	return &Destination{Commit: func([]byte, *Outcome) error { return nil }, Abort: func() {}}
}

// ToWriter holds the output back until it has been read back.
func ToWriter(dst io.Writer) (*Destination, error) {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return nil, err
	}
	return &Destination{File: scratch, Abort: remove, Commit: func([]byte, *Outcome) error {
		_, err := io.Copy(dst, io.NewSectionReader(scratch, 0, math.MaxInt64))
		return err
	}}, nil
}

// ToFile makes a new file.
func ToFile(fsys durable.FS, path string, opts durable.Options) (*Destination, error) {
	out, err := durable.Create(fsys, path, opts)
	if err != nil {
		return nil, err
	}
	return &Destination{File: out, Abort: out.Abort, Commit: func([]byte, *Outcome) error { return out.Commit() }}, nil
}

// OverFile replaces an input of one file, and keeps it beside the new one.
func OverFile(in *source.Input) (*Destination, error) {
	out, err := durable.Replace(in.FS(), in.Location)
	if err != nil {
		return nil, err
	}
	return &Destination{File: out, Abort: out.Abort, Commit: func(_ []byte, r *Outcome) error {
		if err := in.CheckUntouched(); err != nil {
			return err
		}
		err := out.Commit()
		if r.Kept = []string{out.Backup()}; err != nil {
			return err
		}
		return in.LookAgain(r.Kept...)
	}}, nil
}

// ToDir makes an AOF directory, whose files start with name.
func ToDir(fsys durable.FS, path, name string, isDump bool, opts durable.Options) (*Destination, error) {
	if there := datadir.Of(fsys, path); opts.Force && there != nil && there.AOFDir != "" && there.AOFDir != there.Dir {
		return nil, fmt.Errorf("%s is a data directory, and the output is an AOF directory; to replace the one in it, name %s", path, there.AOFDir)
	}
	seq := firstSeq(fsys, path, name)
	base, incr := aof.NewBase(name, seq, isDump), aof.NewIncr(name, seq)
	manifest, err := (&aof.Manifest{Parts: []aof.Part{base, incr}}).MarshalText()
	if err != nil {
		return nil, err
	}
	dir, err := durable.CreateDir(fsys, path, opts)
	if err != nil {
		return nil, err
	}
	baseFile, baseErr := dir.Create(base.Name)
	incrFile, incrErr := dir.Create(incr.Name)
	manifestFile, manifestErr := dir.Create(name + aof.ManifestSuffix)
	if err := cmp.Or(baseErr, incrErr, manifestErr); err != nil {
		dir.Abort()
		return nil, err
	}
	return &Destination{File: baseFile, Abort: dir.Abort, Commit: func(tail []byte, r *Outcome) error {
		if err := cmp.Or(writeChecked(incrFile, tail), writeChecked(manifestFile, manifest)); err != nil {
			return err
		}
		err := dir.Commit()
		r.Warnings = append(r.Warnings, dir.Warnings()...)
		return err
	}}, nil
}

// firstSeq returns the number for the parts of a new log. It is 1, unless they are
// to join files that stay. Then it is above that of every part there, so that none
// is overwritten or looks newer, and the manifest alone makes the switch.
func firstSeq(fsys durable.FS, dir, name string) int64 {
	manifest := name + aof.ManifestSuffix
	replaced := append(datadir.Listed(fsys, durable.Join(dir, manifest)), manifest)
	entries, _ := fsys.ReadDir(dir) // none unless a directory exists
	var last int64
	shared := false
	for _, entry := range entries {
		shared = shared || !slices.Contains(replaced, entry.Name())
		if of, part, _ := aof.ParsePartName(entry.Name()); of == name && part.Seq < math.MaxInt64 {
			last = max(last, part.Seq)
		}
	}
	if !shared {
		return 1
	}
	return last + 1
}

// writeChecked fills an empty file and reads it back.
func writeChecked(file durable.File, content []byte) error {
	if _, err := file.Write(content); err != nil {
		return err
	}
	back, err := io.ReadAll(io.NewSectionReader(file, 0, math.MaxInt64))
	if err == nil && !bytes.Equal(back, content) {
		return fit.Refusef("a part of the output does not read back as it was written, and all was discarded; try another disk")
	}
	return err
}

// OverDir adds a base and an incr file under new numbers, which no manifest
// names until the switch. The old parts stay, and the old manifest beside them.
func OverDir(in *source.Input, isDump bool) (*Destination, error) {
	name := in.LogName()
	base := freePart(in, aof.Base, func(seq int64) aof.Part { return aof.NewBase(name, seq, isDump) })
	incr := freePart(in, aof.Incr, func(seq int64) aof.Part { return aof.NewIncr(name, seq) })
	manifest, err := (&aof.Manifest{Parts: []aof.Part{base, incr}}).MarshalText()
	if err = cmp.Or(err, in.CheckUntouched(), checkManifestReplaceable(in)); err != nil {
		return nil, err
	}
	s := &dirSwitch{in: in, basePath: durable.Join(in.Location, base.Name), incrPath: durable.Join(in.Location, incr.Name), manifest: manifest}
	s.like = durable.Options{Like: in.Parts[len(in.Parts)-1].Path}
	if s.base, err = durable.Create(in.FS(), s.basePath, s.like); err != nil {
		return nil, err
	}
	return &Destination{File: s.base, Commit: s.Commit, Abort: s.Abort}, nil
}

// checkManifestReplaceable finds before the work what would stop the switch after it.
func checkManifestReplaceable(in *source.Input) error {
	trial, err := durable.Replace(in.FS(), in.ManifestPath)
	if err == nil {
		trial.Abort()
	}
	return err
}

// freePart passes over the names that an interrupted rewrite has left.
func freePart(in *source.Input, kind aof.PartType, numbered func(seq int64) aof.Part) aof.Part {
	for seq := in.Manifest.LastSeq(kind) + 1; ; seq++ {
		if part := numbered(seq); !durable.Exists(in.FS(), durable.Join(in.Location, part.Name)) {
			return part
		}
	}
}

type dirSwitch struct {
	in                 *source.Input
	like               durable.Options
	base               *durable.Output
	basePath, incrPath string
	manifest           []byte
	// unlisted has the new parts that are in place and that no manifest names.
	unlisted []string
}

func (s *dirSwitch) Commit(tail []byte, r *Outcome) error {
	fsys := s.in.FS()
	incr, err := durable.Create(fsys, s.incrPath, s.like)
	if err != nil {
		return err
	}
	defer incr.Abort()
	manifest, err := durable.Replace(fsys, s.in.ManifestPath)
	if err != nil {
		return err
	}
	defer manifest.Abort()
	if err := cmp.Or(writeChecked(incr, tail), writeChecked(manifest, s.manifest), s.in.CheckUntouched()); err != nil {
		return err
	}
	if err := s.base.Commit(); err != nil {
		return err
	}
	s.unlisted = append(s.unlisted, s.basePath)
	if err := incr.Commit(); err != nil {
		return err
	}
	// Even a commit that fails may have switched the manifest.
	s.unlisted = nil
	err = manifest.Commit()
	if err != nil && !errors.As(err, new(*durable.LateServerError)) {
		return errors.Join(err, fmt.Errorf("%s holds the old data or the new, whole; run 'redisx check' on it", s.in.Location))
	}
	r.Kept = append([]string{manifest.Backup()}, s.in.Files()[1:]...)
	return cmp.Or(s.in.LookAgain(r.Kept...), err)
}

func (s *dirSwitch) Abort() {
	s.base.Abort()
	for _, path := range s.unlisted {
		_ = s.in.FS().Remove(path) // a server ignores one that stays
	}
}
