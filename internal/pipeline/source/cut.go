package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/redisx/redisx/internal/base/durable"
)

// CanCut says why a part cannot be shortened in place, if so.
func (in *Input) CanCut(part *Part) error {
	later := in.Parts[slices.Index(in.Parts, part)+1:]
	switch {
	case in.kind != "":
		return fmt.Errorf("%s cannot be cut in place: it is %s", in.Path, in.kindWithArticle())
	case part.piped || part.Compression != "":
		return fmt.Errorf("%s is compressed or piped, and cannot be cut in place", part.Path)
	case part.Conversion != "":
		return fmt.Errorf("%s is not cut, as %s", part.Path, part.Conversion)
	case slices.ContainsFunc(later, func(p *Part) bool { return p.Size > 0 }):
		return fmt.Errorf("%s is not the last part of the log, and cannot be cut", part.Path)
	}
	return nil
}

// ErrNotSaved says that a cut was not made, as the bytes could not be saved.
var ErrNotSaved = errors.New("nothing was cut, as the bytes could not be saved first")

// CutOptions say where the bytes of a cut go. By default that is a file beside
// the log, or in the temporary directory for a user who may not write there.
type CutOptions struct {
	// SaveTo is a new file, or a directory for one.
	SaveTo string
	// NoSave discards them, which needs no room on any disk.
	NoSave bool
}

// CutWith shortens the last part of a log to offset, which must lie between
// commands. It first saves the bytes that go in a file, and returns that
// file's path. A crash leaves the part whole, or cut and saved. A file that a
// running server is writing, or another job is changing, is refused. With a nil
// part, as CutPoint may give, it does nothing.
func (in *Input) CutWith(part *Part, offset int64, opts CutOptions) (saved string, err error) {
	if part == nil {
		return "", nil
	}
	if err := in.CanCut(part); err != nil {
		return "", err
	}
	path, err := in.fsys.Resolve(part.Path)
	if err != nil {
		return "", err
	}
	release, warning, err := in.Claim()
	if err != nil {
		return "", err
	}
	defer release()
	if warning != "" && in.warn != nil {
		in.warn(warning)
	}
	if err := in.CheckUntouched(); err != nil {
		return "", err
	}
	// A user who may not cut is not to leave a saved file behind.
	writable, err := in.fsys.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return "", err
	}
	_ = writable.Close() // nothing was written
	if saved, err = in.saveTail(part, path, offset, opts); err != nil {
		return "", fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	if err := in.CheckUntouched(); err != nil {
		return saved, err
	}
	if err := durable.Truncate(in.fsys, path, offset); err != nil {
		return saved, err
	}
	in.Size, part.Size = in.Size-part.Size+offset, offset
	if cut, err := part.file.Stat(); err == nil {
		part.modified = cut.ModTime()
	}
	return saved, in.LookAgain(cmp.Or(saved, "no file"))
}

func (in *Input) saveTail(part *Part, path string, offset int64, opts CutOptions) (string, error) {
	suffix := fmt.Sprintf(".cut-%d", offset)
	tail := func() io.Reader { return durable.Section(part.file, offset, part.Size-offset) }
	switch {
	case opts.NoSave:
		return "", nil
	case opts.SaveTo != "":
		return durable.SaveTo(in.fsys, opts.SaveTo, filepath.Base(path)+suffix, tail())
	}
	saved, err := durable.SaveBeside(in.fsys, path, suffix, tail())
	// A log may be mounted on its own, in a container whose root is read-only.
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		return durable.SaveTo(in.fsys, os.TempDir()+string(filepath.Separator), filepath.Base(path)+suffix, tail())
	}
	return saved, err
}
