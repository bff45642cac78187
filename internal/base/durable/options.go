package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Options say how an output is made.
type Options struct {
	// Force lets the output replace what exists.
	Force bool
	// Inputs are the files that the output is made from. It is no more readable
	// than any of them, and never replaces one. With none it is private.
	Inputs []string
	// Like names a file whose mode and owner the output takes, as a file that
	// a server is to use in place of another must.
	Like string
}

// ExistsError says that an output would replace something, without Force.
type ExistsError struct{ Path string }

func (e *ExistsError) Error() string {
	return e.Path + " already exists; choose another name, or add --force to replace it"
}

// Is makes the error match fs.ErrExist.
func (e *ExistsError) Is(target error) bool { return target == fs.ErrExist }

// destination follows links, and refuses a path that may not be replaced.
func (o Options) destination(fsys FS, path string) (string, error) {
	path = filepath.Clean(path)
	info, err := fsys.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if _, err := fsys.Stat(filepath.Dir(path)); err != nil {
			return "", fmt.Errorf("cannot write %s: %w", path, err)
		}
		return path, nil
	case err != nil:
		return "", err
	case !info.Mode().IsRegular() && !info.IsDir():
		return "", fmt.Errorf("%s is a device or a pipe, and an output must be a file", path)
	}
	replaced := []string{path}
	entries, _ := fsys.ReadDir(path) // none for a file
	for _, entry := range entries {
		replaced = append(replaced, filepath.Join(path, entry.Name()))
	}
	for _, name := range replaced {
		if o.isInput(fsys, name) {
			return "", fmt.Errorf("%s is an input, which the output must not replace; choose another name", name)
		}
	}
	if !o.Force {
		return "", &ExistsError{path}
	}
	for _, name := range replaced {
		if err := fsys.CheckIdle(name); err != nil {
			return "", err
		}
	}
	return fsys.Resolve(path)
}

func (o Options) isInput(fsys FS, name string) bool {
	info, err := fsys.Stat(name)
	if err != nil {
		return false
	}
	for _, input := range o.Inputs {
		if other, err := fsys.Stat(input); err == nil && fsys.SameFile(info, other) {
			return true
		}
	}
	return false
}

// perm returns the mode to create with, for a file of the given group.
func (o Options) perm(fsys FS, gid int) fs.FileMode {
	if len(o.Inputs) == 0 || o.Like != "" {
		return 0o600
	}
	perm := fs.FileMode(0o666)
	for _, input := range o.Inputs {
		info, err := fsys.Stat(input)
		if err != nil || !info.Mode().IsRegular() && !info.IsDir() {
			return 0o600
		}
		perm &= info.Mode()
		// Another group was among "others" to the input.
		if _, inputGID, ok := owner(info); ok && inputGID != gid {
			perm &= 0o707 | info.Mode()&0o007<<3
		}
	}
	return perm | 0o600
}

// groupIn returns the group that a new file in dir gets.
func groupIn(fsys FS, dir string) int {
	if info, err := fsys.Stat(dir); err == nil && info.Mode()&fs.ModeSetgid != 0 {
		if _, gid, ok := owner(info); ok {
			return gid
		}
	}
	return os.Getegid()
}

// create makes a file that must not exist.
func (o Options) create(fsys FS, path string) (File, error) {
	f, err := fsys.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, o.perm(fsys, groupIn(fsys, filepath.Dir(path))))
	if err != nil || o.Like == "" {
		return f, err
	}
	if err := imitate(fsys, f, o.Like); err != nil {
		return nil, errors.Join(err, f.Close(), fsys.Remove(path))
	}
	return f, nil
}

func imitate(fsys FS, f File, like string) error {
	want, err := fsys.Stat(like)
	if err != nil {
		return err
	}
	got, err := f.Stat()
	if err != nil {
		return err
	}
	uid, gid, owned := owner(want)
	if gotUID, gotGID, _ := owner(got); owned && (gotUID != uid || gotGID != gid) {
		if err := f.Chown(uid, gid); err != nil {
			return fmt.Errorf("cannot keep the owner of %s; run as that user or as root: %w", like, err)
		}
	}
	if got.Mode().Perm() == want.Mode().Perm() {
		return nil
	}
	return f.Chmod(want.Mode().Perm())
}
