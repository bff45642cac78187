package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// OS is the real file system.
var OS FS = osFS{}

type osFS struct{}

func (osFS) OpenFile(name string, flag int, perm fs.FileMode) (File, error) {
	f, err := os.OpenFile(name, flag, perm)
	if err != nil {
		return nil, err
	}
	return f, nil
}

func (osFS) Rename(from, to string) error               { return os.Rename(from, to) }
func (osFS) Link(from, to string) error                 { return os.Link(from, to) }
func (osFS) Remove(name string) error                   { return os.Remove(name) }
func (osFS) Mkdir(name string, perm fs.FileMode) error  { return os.Mkdir(name, perm) }
func (osFS) ReadDir(name string) ([]fs.DirEntry, error) { return os.ReadDir(name) }
func (osFS) Stat(name string) (fs.FileInfo, error)      { return os.Stat(name) }
func (osFS) SameFile(a, b fs.FileInfo) bool             { return os.SameFile(a, b) }
func (osFS) Resolve(name string) (string, error)        { return filepath.EvalSymlinks(name) }

func (osFS) SyncDir(name string) error {
	if runtime.GOOS == "windows" {
		return nil // it has no such call
	}
	dir, err := os.Open(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some network file systems cannot sync a directory.
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

func (osFS) CheckReplaceable(name string) error {
	target, err := os.Readlink(name)
	if _, statErr := os.Stat(name); err == nil && errors.Is(statErr, fs.ErrNotExist) {
		return fmt.Errorf("%s is a link to %s, which does not exist; remove the link, or name its target", name, target)
	}
	return checkMovable(name)
}

// writerOfLogWith describes who appends to the log of which name is the base or
// the manifest. A server needs those too, though it does not hold them open.
func writerOfLogWith(name string) string {
	dir, file := filepath.Split(name)
	match := logFrame.FindStringSubmatch(file)
	if match == nil {
		return ""
	}
	entries, _ := os.ReadDir(dir + ".") // what cannot be listed cannot be judged
	for _, entry := range entries {
		if other := entry.Name(); strings.HasPrefix(other, match[1]+".") && strings.HasSuffix(other, ".incr.aof") {
			if writer := writerOf(dir + other); writer != "" {
				return writer
			}
		}
	}
	return ""
}

var logFrame = regexp.MustCompile(`^(.+)\.(manifest|\d+\.base\.(rdb|aof))$`)

func (o osFS) CheckIdle(name string) error {
	// The name that a server knows is that of the file, and not of a link to it.
	path, err := filepath.EvalSymlinks(name)
	if err != nil {
		path = name
	}
	var writer string
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		writer = o.userOfDir(path)
	} else {
		writer = o.userOfFile(path)
	}
	if writer != "" {
		return &BusyError{Path: name, Writer: writer}
	}
	return nil
}

func (o osFS) userOfFile(name string) string {
	writer := writerOf(name)
	if writer == "" {
		writer = writerOfLogWith(name)
	}
	// A server opens its log for writing only once it has loaded all of it.
	if writer == "" {
		writer = serverWith(name, "fd/*")
	}
	// A server does not hold its dump open, but replaces it at the next save.
	if writer == "" && filepath.Ext(name) == ".rdb" {
		writer = o.userOfDir(filepath.Dir(name))
	}
	return writer
}

func (o osFS) userOfDir(dir string) string {
	if server := serverWith(dir, "cwd"); server != "" {
		return server
	}
	// Another look like this one holds the lock for a moment, too.
	for range 5 {
		lock, err := o.Lock(dir)
		if lock != nil {
			_ = lock.Close()
		}
		if !errors.Is(err, ErrLocked) {
			return ""
		}
		time.Sleep(10 * time.Millisecond)
	}
	return "a running redisx server"
}
