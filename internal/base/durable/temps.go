package durable

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// temps lists the temporary files and directories that exist. Its lock is held
// while one is made or put in place, so an interrupt never lands in between.
var temps = struct {
	sync.Mutex
	paths map[string]FS
}{paths: map[string]FS{}}

// Abandon removes every unfinished output, and blocks all further ones. It is
// for a process that is about to exit on a signal.
func Abandon() {
	temps.Lock()
	for path, fsys := range temps.paths {
		_ = removeFlat(fsys, path)
	}
}

// newTemp has create make a temporary file or directory in dir. The name starts
// with "temp-", as those of Redis do.
func newTemp(fsys FS, dir string, create func(path string) error) (string, error) {
	path := filepath.Join(dir, "temp-redisx-"+strings.ToLower(rand.Text()[:10]))
	temps.Lock()
	defer temps.Unlock()
	if err := create(path); err != nil {
		return "", err
	}
	temps.paths[path] = fsys
	return path, nil
}

// endTemp runs place, if there is one, and removes what is left at path.
func endTemp(path string, place func() error) error {
	temps.Lock()
	defer temps.Unlock()
	fsys, open := temps.paths[path]
	if !open {
		return os.ErrClosed
	}
	delete(temps.paths, path)
	var err error
	if place != nil {
		if err = place(); err == nil {
			return nil
		}
	}
	_ = removeFlat(fsys, path)
	return err
}

// Scratch returns a private file in the system's temporary directory, and a
// function that closes and removes it.
func Scratch() (*os.File, func(), error) {
	var f *os.File
	path, err := newTemp(OS, os.TempDir(), func(path string) (err error) {
		f, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
		return err
	})
	if err != nil {
		return nil, nil, fmt.Errorf("cannot make a temporary file: %w\nSet TMPDIR to a directory that you can write to, with room for the data", err)
	}
	_ = os.Remove(path) // where the system allows it, even kill -9 then leaves nothing
	return f, func() {
		_ = f.Close()
		_ = endTemp(path, nil)
	}, nil
}
