package durable

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"
)

// CreateIn starts a private output at path that never replaces a file. It grows
// in the directory nursery, on the same file system, where Sweep finds it if the
// process dies. Closing the lock, after Commit or Abort, is up to the caller.
func CreateIn(fsys FS, nursery, path string) (o *Output, lock io.Closer, err error) {
	o, lock = &Output{fsys: fsys, path: path}, io.NopCloser(nil)
	o.temp, err = newTemp(fsys, nursery, func(temp string) (err error) {
		if o.File, err = (Options{}).create(fsys, temp); err != nil {
			return err
		}
		if held, _ := fsys.Lock(temp); held != nil { // without locks, Sweep goes by age
			lock = held
		}
		return nil
	})
	if err != nil {
		return nil, nil, cannotWrite(path, err)
	}
	return o, lock, nil
}

// Sweep removes from a nursery the files whose writers have died. What it cannot
// remove only takes room, and is left for the next time.
func Sweep(fsys FS, nursery string) {
	temps.Lock()
	defer temps.Unlock()
	entries, _ := fsys.ReadDir(nursery)
	for _, entry := range entries {
		path := filepath.Join(nursery, entry.Name())
		_, ours := temps.paths[path]
		info, err := entry.Info()
		if !ours && err == nil && strings.HasPrefix(entry.Name(), tempPrefix) && isOrphan(fsys, path, info) {
			_ = fsys.Remove(path)
		}
	}
}

func isOrphan(fsys FS, path string, info fs.FileInfo) bool {
	age := time.Since(info.ModTime())
	lock, err := fsys.Lock(path)
	if lock == nil {
		return !errors.Is(err, ErrLocked) && age > 24*time.Hour
	}
	_ = lock.Close()
	// A writer makes its file a moment before it locks it, and writes only then.
	return info.Size() > 0 || age > time.Minute
}
