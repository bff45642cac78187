package mixed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
)

// destination is where an output is made, and how it appears. Defer abort.
type destination struct {
	// file takes the data. It is nil in a dry run.
	file durable.File
	// commit makes the output appear, and adds to the result what it has kept or
	// left. A directory puts tail in its incr file.
	commit func(tail []byte, r *Result) error
	abort  func()
}

func nowhere() *destination {
	return &destination{commit: func([]byte, *Result) error { return nil }, abort: func() {}}
}

// toWriter holds the output back until it has been read back.
func toWriter(dst io.Writer) (*destination, error) {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return nil, err
	}
	return &destination{file: scratch, abort: remove, commit: func([]byte, *Result) error {
		_, err := io.Copy(dst, io.NewSectionReader(scratch, 0, math.MaxInt64))
		return err
	}}, nil
}

func toFile(fsys durable.FS, path string, opts durable.Options) (*destination, error) {
	out, err := durable.Create(fsys, path, opts)
	if err != nil {
		return nil, err
	}
	return &destination{file: out, abort: out.Abort, commit: func([]byte, *Result) error { return out.Commit() }}, nil
}

func overFile(in *Input) (*destination, error) {
	out, err := durable.Replace(in.fsys, in.Location)
	if err != nil {
		return nil, err
	}
	return &destination{file: out, abort: out.Abort, commit: func(_ []byte, r *Result) error {
		if err := in.checkUntouched(); err != nil {
			return err
		}
		err := out.Commit()
		if r.Kept = []string{out.Backup()}; err != nil {
			return err
		}
		return in.lookAgain(r.Kept...)
	}}, nil
}

// logName returns the setting appendfilename under which a directory was written.
func (in *Input) logName() string {
	if name, ok := strings.CutSuffix(filepath.Base(in.ManifestPath), aof.ManifestSuffix); ok && name != "" {
		return name
	}
	return aof.DefaultName
}

func toDir(fsys durable.FS, path, name string, isDump bool, opts durable.Options) (*destination, error) {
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
	return &destination{file: baseFile, abort: dir.Abort, commit: func(tail []byte, r *Result) error {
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
		return refusef("a part of the output does not read back as it was written, and all was discarded; try another disk")
	}
	return err
}

// overDir adds a base and an incr file under new numbers, which no manifest
// names until the switch. The old parts stay, and the old manifest beside them.
func overDir(in *Input, isDump bool) (*destination, error) {
	name := in.logName()
	base := in.freePart(aof.Base, func(seq int64) aof.Part { return aof.NewBase(name, seq, isDump) })
	incr := in.freePart(aof.Incr, func(seq int64) aof.Part { return aof.NewIncr(name, seq) })
	manifest, err := (&aof.Manifest{Parts: []aof.Part{base, incr}}).MarshalText()
	if err = cmp.Or(err, in.checkUntouched(), checkManifestReplaceable(in)); err != nil {
		return nil, err
	}
	s := &dirSwitch{in: in, basePath: durable.Join(in.Location, base.Name), incrPath: durable.Join(in.Location, incr.Name), manifest: manifest}
	s.like = durable.Options{Like: in.Parts[len(in.Parts)-1].Path}
	if s.base, err = durable.Create(in.fsys, s.basePath, s.like); err != nil {
		return nil, err
	}
	return &destination{file: s.base, commit: s.commit, abort: s.abort}, nil
}

// checkManifestReplaceable finds before the work what would stop the switch after it.
func checkManifestReplaceable(in *Input) error {
	trial, err := durable.Replace(in.fsys, in.ManifestPath)
	if err == nil {
		trial.Abort()
	}
	return err
}

// freePart passes over the names that an interrupted rewrite has left.
func (in *Input) freePart(kind aof.PartType, numbered func(seq int64) aof.Part) aof.Part {
	for seq := in.Manifest.LastSeq(kind) + 1; ; seq++ {
		if part := numbered(seq); !durable.Exists(in.fsys, durable.Join(in.Location, part.Name)) {
			return part
		}
	}
}

type dirSwitch struct {
	in                 *Input
	like               durable.Options
	base               *durable.Output
	basePath, incrPath string
	manifest           []byte
	// unlisted has the new parts that are in place and that no manifest names.
	unlisted []string
}

func (s *dirSwitch) commit(tail []byte, r *Result) error {
	fsys := s.in.fsys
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
	if err := cmp.Or(writeChecked(incr, tail), writeChecked(manifest, s.manifest), s.in.checkUntouched()); err != nil {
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
	return cmp.Or(s.in.lookAgain(r.Kept...), err)
}

func (s *dirSwitch) abort() {
	s.base.Abort()
	for _, path := range s.unlisted {
		_ = s.in.fsys.Remove(path) // a server ignores one that stays
	}
}
