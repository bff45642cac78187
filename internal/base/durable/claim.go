package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
)

// Claim keeps other work in place away from the files, until release is called
// or the process ends. It locks the files and not their directory, so that a job
// on an AOF directory also excludes one on a single part of it.
//
// The warning is empty, unless the files had to go without a lock.
func Claim(fsys FS, paths ...string) (release func(), warning string, err error) {
	var locks []io.Closer
	release = func() {
		for _, lock := range locks {
			_ = lock.Close()
		}
	}
	claimed := fileSet{}
	for _, path := range paths {
		if !claimed.add(fsys, path) {
			continue // under a second name, a job would meet its own lock
		}
		lock, err := fsys.Lock(path)
		if lock != nil {
			locks = append(locks, lock)
		}
		switch {
		case errors.Is(err, ErrLocked):
			release()
			return nil, "", fmt.Errorf("%s is locked, as another job is changing it in place; wait for that to end, or work on a copy", path)
		case err != nil:
			warning = fmt.Sprintf("nothing keeps a second job away from %s during the work: %v", path, err)
		}
	}
	return release, warning, nil
}

// fileSet has files by the time of their last change, so that few have to be compared.
type fileSet map[int64][]fs.FileInfo

// add reports whether the file at a path is not yet known to be in the set.
func (s fileSet) add(fsys FS, path string) bool {
	info, err := fsys.Stat(path)
	if err != nil {
		return true
	}
	changed := info.ModTime().UnixNano()
	if slices.ContainsFunc(s[changed], func(other fs.FileInfo) bool { return fsys.SameFile(info, other) }) {
		return false
	}
	s[changed] = append(s[changed], info)
	return true
}

// LateServerError says that the change was made, and that a server had opened
// the files just before, or has since.
type LateServerError struct {
	Busy *BusyError
	// Kept says where the data from before the change is.
	Kept string
}

func (e *LateServerError) Error() string {
	return fmt.Sprintf("the change was made, but %s has begun to use %s meanwhile. It may hold the old data, and write to a file that no restart will load\n"+
		"Have it write its files anew with BGREWRITEAOF or SAVE before it stops; what was there before is in %s", e.Busy.Writer, e.Busy.Path, e.Kept)
}

func (e *LateServerError) Unwrap() error { return e.Busy }

// LookAgain checks for a server after the last rename or cut. A server takes no
// lock, so one may have started between the last look and the change.
func LookAgain(fsys FS, kept string, paths ...string) error {
	for _, path := range paths {
		err := fsys.CheckIdle(path)
		if busy, ok := errors.AsType[*BusyError](err); ok {
			return &LateServerError{busy, kept}
		} else if err != nil {
			return err
		}
	}
	return nil
}
