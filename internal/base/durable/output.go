package durable

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// Output is a file that appears whole or not at all. Defer Abort, write, and
// call Commit. Writes are not buffered.
type Output struct {
	File
	fsys       FS
	path, temp string
	force      bool
	keep       bool
	backup     string
}

// Create starts an output at path.
func Create(fsys FS, path string, opts Options) (*Output, error) {
	wantsDir := namesDirectory(path)
	path, old, err := opts.destination(fsys, path)
	switch {
	case err != nil:
		return nil, err
	case old != nil && old.IsDir():
		return nil, fmt.Errorf("%s is a directory; name the file to write", path)
	case wantsDir:
		return nil, fmt.Errorf("%s/ is the name of a directory, and the output is a file; name the file to write", path)
	case old != nil && opts.Like == "":
		opts.Like = path
	}
	o := &Output{fsys: fsys, path: path, force: opts.Force}
	o.temp, err = newTemp(fsys, filepath.Dir(path), func(temp string) (err error) {
		o.File, err = opts.create(fsys, temp)
		return err
	})
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	return o, nil
}

// Replace starts work in place on the file at path, or the one that it links
// to. The output takes its mode and owner, and Commit keeps the old file beside
// it. A file that a running server is writing is refused.
func Replace(fsys FS, path string) (*Output, error) {
	o, err := Create(fsys, path, Options{Force: true, Like: path})
	if err == nil {
		o.keep = true
	}
	return o, err
}

// Write names the output in an error, as the temporary file will be gone.
func (o *Output) Write(p []byte) (int, error) {
	n, err := o.File.Write(p)
	if err != nil {
		err = fmt.Errorf("cannot write %s: %w", o.path, err)
	}
	return n, err
}

// TempPath returns where the output can be read back before Commit.
func (o *Output) TempPath() string { return o.temp }

// Backup returns where Commit kept the file that Replace replaced.
func (o *Output) Backup() string { return o.backup }

// Commit makes the output durable under its name. After Replace, a
// *LateServerError says that it did, and that a server has come in between.
func (o *Output) Commit() error {
	err := syncAndClose(o.File)
	if err == nil && o.force && Exists(o.fsys, o.path) {
		// A server may have started during the work.
		err = o.fsys.CheckIdle(o.path)
	}
	if err == nil && o.keep {
		o.backup, err = Keep(o.fsys, o.path)
	}
	if err != nil {
		o.Abort()
		return err
	}
	err = endTemp(o.temp, func() error {
		if o.force {
			return Rename(o.fsys, o.temp, o.path)
		}
		return renameNew(o.fsys, o.temp, o.path)
	})
	if err != nil || !o.keep {
		return err
	}
	// The backup is the old file itself, which such a server would have open.
	return LookAgain(o.fsys, o.backup, o.backup, o.path)
}

// Abort discards the output. After Commit it does nothing.
func (o *Output) Abort() {
	_ = o.Close()
	_ = endTemp(o.temp, nil)
}

// renameNew renames a file without replacing one. Unlike a rename, a link fails
// if the name is taken.
func renameNew(fsys FS, from, to string) error {
	err := fsys.Link(from, to)
	switch {
	case err == nil:
		// In a crash the removal could otherwise outlive the link.
		if err := fsys.SyncDir(filepath.Dir(to)); err != nil {
			return err
		}
		return fsys.Remove(from)
	case errors.Is(err, fs.ErrExist) || Exists(fsys, to):
		return &ExistsError{to}
	}
	return Rename(fsys, from, to) // the file system has no links
}

// WriteFile makes a small output in one step.
func WriteFile(fsys FS, path string, content []byte, opts Options) error {
	o, err := Create(fsys, path, opts)
	if err != nil {
		return err
	}
	return o.fill(bytes.NewReader(content))
}
