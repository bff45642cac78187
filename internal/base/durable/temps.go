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
		_ = removeAll(fsys, path)
	}
}

// tempPrefix starts with "temp-", as the temporary files of Redis do.
const tempPrefix = "temp-redisx-"

// newTemp has create make a temporary file or directory in dir.
func newTemp(fsys FS, dir string, create func(path string) error) (string, error) {
	path := filepath.Join(dir, tempPrefix+strings.ToLower(rand.Text()[:10]))
	temps.Lock()
	defer temps.Unlock()
	if err := create(path); err != nil {
		return "", err
	}
	temps.paths[path] = fsys
	return path, nil
}

// endTemp runs place, if there is one. Unless that succeeds, it removes path.
func endTemp(path string, place func() error) error {
	return handOver(path, func(fsys FS) (err error) {
		if place != nil {
			err = place()
		}
		if place == nil || err != nil {
			_ = removeAll(fsys, path)
		}
		return err
	})
}

// handOver takes path off the list, and leaves it to finish, which no interrupt cuts short.
func handOver(path string, finish func(FS) error) error {
	temps.Lock()
	defer temps.Unlock()
	fsys, open := temps.paths[path]
	if !open {
		return os.ErrClosed
	}
	delete(temps.paths, path)
	return finish(fsys)
}

// removeAll removes a temporary file or directory.
func removeAll(fsys FS, path string) error {
	entries, _ := fsys.ReadDir(path) // none for a file
	for _, entry := range entries {
		if err := removeAll(fsys, filepath.Join(path, entry.Name())); err != nil {
			return err
		}
	}
	return fsys.Remove(path)
}

// Scratch returns a private file in the system's temporary directory, and a
// function that closes and removes it.
func Scratch() (*os.File, func(), error) {
	var f *os.File
	path, err := newTemp(OS, scratchDir(), func(path string) (err error) {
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
