package source

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
)

// Claim keeps other work in place away from the input until release is called.
// A job that has come and gone since Open shows in CheckUntouched.
func (in *Input) Claim() (release func(), warning string, err error) {
	in.idleDirs = slices.DeleteFunc(in.dataDirs(), func(dir string) bool { return in.fsys.CheckIdle(dir) != nil })
	return durable.Claim(in.fsys, in.Files()...)
}

// dataDirs returns where a server would run that loads the input.
func (in *Input) dataDirs() []string {
	dir := filepath.Dir(filepath.Clean(in.Location))
	switch {
	case in.Shape == ShapeDir: // which may be a link
		return []string{dir, in.Location + "/.."}
	case in.IsLoneIncr():
		return []string{dir + "/.."}
	}
	return []string{dir}
}

// watched returns where a server shows that is using the input. One that has only
// just started has no file open, and shows by its directory alone. One that was
// there before the work, and has none open, uses other files.
func (in *Input) watched() []string { return append(in.Files(), in.idleDirs...) }

// LookAgain is for after the last rename or cut. kept says where the old data is.
func (in *Input) LookAgain(kept ...string) error {
	return durable.LookAgain(in.fsys, durable.Enumerate(kept), in.watched()...)
}

// CheckUntouched refuses to change an input that is not as it was read, or
// that a server is writing.
func (in *Input) CheckUntouched() error {
	changed := func(path string) error {
		return fmt.Errorf("%s has changed while it was being read, and is left as it is; stop what writes to it, or work on a copy", path)
	}
	for _, path := range in.watched() {
		if err := in.fsys.CheckIdle(path); err != nil {
			return err
		}
	}
	for _, part := range in.Parts {
		opened, openedErr := part.file.Stat()
		named, err := in.fsys.Stat(part.Path)
		if err = cmp.Or(openedErr, err); err != nil {
			return err
		}
		if named.Size() != part.Size || !named.ModTime().Equal(part.modified) || !in.fsys.SameFile(opened, named) {
			return changed(part.Path)
		}
	}
	if in.Manifest == nil {
		return nil
	}
	now, err := datadir.ReadManifest(in.fsys, in.ManifestPath)
	if err == nil && !slices.EqualFunc(now.Parts, in.Manifest.Parts, func(a, b aof.Part) bool { return a.Name == b.Name }) {
		return changed(in.ManifestPath)
	}
	return err
}

// CheckReplaceable says why data of a shape cannot take the input's place, if so.
func (in *Input) CheckReplaceable(shape Shape) error {
	var cause string
	switch {
	case in.kind != "":
		cause = "it is " + in.kindWithArticle()
	case in.Piped():
		cause = "it is a pipe"
	case slices.ContainsFunc(in.Parts, func(p *Part) bool { return compression.IsEncrypted(p.Compression) }):
		cause = "it is encrypted, and the result would not be"
	case in.IsLoneIncr():
		return advice.Errorf("%s cannot be rewritten by itself, as its commands build on the parts before it\nRun 'redisx rewrite %s'",
			in.Path, terminal.ShellWord(filepath.Dir(in.Location)))
	case in.Shape == ShapeJSONL:
		cause = "it is a JSON Lines export"
	case shape != "" && (shape == ShapeDir) != (in.Shape == ShapeDir):
		cause = "a file and a directory cannot take each other's place"
	default:
		return nil
	}
	return advice.Errorf("%s cannot be rewritten in place: %s\nName an output with -o", in.Path, cause)
}
