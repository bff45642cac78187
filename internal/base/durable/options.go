package durable

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Options say how an output is made.
type Options struct {
	// Force lets the output replace what exists, whose mode and owner it keeps.
	Force bool
	// Inputs are the files that the output is made from. It is no more readable
	// than any of them, and never replaces one. With none it is private.
	Inputs []string
	// Like names a file whose mode and owner the output takes, as a file that
	// a server is to use in place of another must.
	Like string
	// Listed returns the names of the files beside path that belong to it, if it
	// is an index. A directory that replaces an index replaces those too.
	Listed func(fsys FS, path string) []string

	// perms has what perm has found, by group, where many files are to be made.
	perms map[int]fs.FileMode
}

// ExistsError says that an output would replace something, without Force.
type ExistsError struct{ Path string }

func (e *ExistsError) Error() string { return e.Path + " already exists" }

// Advice is for the command line.
func (e *ExistsError) Advice() string { return "Choose another name, or add --force to replace it" }

// Is makes the error match fs.ErrExist.
func (e *ExistsError) Is(target error) bool { return target == fs.ErrExist }

// destination follows links, and refuses a path that may not be replaced. It
// describes what is there, if anything is.
func (o Options) destination(fsys FS, given string) (path string, old fs.FileInfo, err error) {
	if path, err = Locate(fsys, given); err != nil {
		return "", nil, cannotWrite(given, err)
	}
	path = filepath.Clean(path)
	old, err = fsys.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		// The directory has to be read, to be synced.
		dir, err := Open(fsys, filepath.Dir(path))
		if scheme, _, isURL := strings.Cut(given, "://"); err != nil && isURL && !strings.Contains(scheme, "/") {
			return "", nil, fmt.Errorf("this output must be a local path, and cannot go to %s://; write it here, and then copy it there", scheme)
		} else if err != nil {
			return "", nil, cannotWrite(path, err)
		}
		return path, nil, errors.Join(dir.Close(), fsys.CheckReplaceable(path))
	case err != nil:
		return "", nil, cannotWrite(path, err)
	case !old.Mode().IsRegular() && !old.IsDir():
		return "", nil, fmt.Errorf("%s is a device or a pipe, and an output must be a file", path)
	case !o.Force && !isOneOf(fsys, path, o.Inputs):
		return "", nil, &ExistsError{path}
	}
	if path, err = fsys.Resolve(path); err != nil {
		return "", nil, err
	}
	// These have no name of their own, beside which a temporary one could stand.
	if name := filepath.Base(path); name == "." || name == ".." {
		if path, err = Abs(path); err == nil {
			path, err = fsys.Resolve(path)
		}
		if err != nil {
			return "", nil, err
		}
	}
	return path, old, o.checkReplaceable(fsys, path)
}

func (o Options) checkReplaceable(fsys FS, path string) error {
	if isOneOf(fsys, path, o.Inputs) {
		return fmt.Errorf("%s is an input, which the output must not replace; choose another name", path)
	}
	if err := fsys.CheckReplaceable(path); err != nil {
		return err
	}
	return fsys.CheckIdle(path)
}

func (o Options) listedBy(fsys FS, path string) []string {
	if o.Listed == nil {
		return nil
	}
	return o.Listed(fsys, path)
}

// cannotWrite leaves out the name of a temporary file, which the user never gave.
func cannotWrite(path string, err error) error {
	if failure, ok := err.(*fs.PathError); ok && strings.Contains(failure.Path, tempPrefix) { //nolint:errorlint // a wrapped one has more to say
		err = &fs.PathError{Op: "create in", Path: filepath.Dir(path), Err: failure.Err}
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// isOneOf reports whether any of paths leads to the file that name does.
func isOneOf(fsys FS, name string, paths []string) bool {
	info, err := fsys.Stat(name)
	return err == nil && slices.ContainsFunc(paths, func(path string) bool {
		other, err := fsys.Stat(path)
		return err == nil && fsys.SameFile(info, other)
	})
}

// perm returns the mode to create with, for a file of the given group.
func (o Options) perm(fsys FS, gid int) fs.FileMode {
	if len(o.Inputs) == 0 || o.Like != "" {
		return 0o600
	}
	perm, known := o.perms[gid]
	if !known {
		perm = o.narrowestPerm(fsys, gid)
	}
	if o.perms != nil {
		o.perms[gid] = perm
	}
	return perm
}

func (o Options) narrowestPerm(fsys FS, gid int) fs.FileMode {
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
	const kept = fs.ModePerm | fs.ModeSetgid | fs.ModeSticky
	mode := want.Mode() & kept
	uid, gid, owned := owner(want)
	if gotUID, gotGID, _ := owner(got); owned && (gotUID != uid || gotGID != gid) {
		err := f.Chown(uid, gid)
		// An owner need not be in the file's group. Nobody misses a group that is
		// root's, or that may do no more than all others.
		groupMatters := gid != 0 && mode>>3&^mode&0o007 != 0
		if err != nil && (gotUID != uid || groupMatters) {
			return fmt.Errorf("cannot keep the owner and group of %s (%d:%d); run as that user or as root, or choose another name: %w", like, uid, gid, cmp.Or(errors.Unwrap(err), err))
		} else if err != nil {
			mode &= ^fs.FileMode(0o070) | mode&0o007<<3
		}
	}
	if got.Mode()&kept == mode {
		return nil
	}
	return f.Chmod(mode)
}
