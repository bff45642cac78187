// Package durable holds every file operation whose order matters in a crash.
//
// All of them go through an [FS], so that tests can put crashfs in its place.
// New content appears by temporary file, fsync, rename and directory fsync.
package durable

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// FS is a file system. Its methods act as those of package os do.
type FS interface {
	OpenFile(name string, flag int, perm fs.FileMode) (File, error)
	Rename(from, to string) error
	// Exchange swaps two names in one step, or fails with errors.ErrUnsupported.
	Exchange(a, b string) error
	Link(from, to string) error
	Remove(name string) error
	Mkdir(name string, perm fs.FileMode) error
	// SyncDir makes the directory's entries durable.
	SyncDir(name string) error
	ReadDir(name string) ([]fs.DirEntry, error)
	Stat(name string) (fs.FileInfo, error)
	SameFile(a, b fs.FileInfo) bool
	// Resolve follows the symbolic links in the path of an existing file.
	Resolve(name string) (string, error)
	// Lock claims a directory for one server, until Close or the end of the
	// process. It fails with ErrLocked if the directory is claimed, and with
	// ErrNoLocks if the file system cannot tell.
	Lock(dir string) (io.Closer, error)
	// CheckReplaceable says why no rename could put something at name, as for a
	// mount point, or why none should, as for a link that leads nowhere.
	CheckReplaceable(name string) error
	// CheckIdle returns a *BusyError if a running process is writing the file, or
	// a server is loading it. For a directory, it does if a server runs there.
	CheckIdle(name string) error
}

// File is an open file. On the OS file system it is an *os.File.
type File interface {
	io.ReadWriteCloser
	io.ReaderAt
	Sync() error
	Truncate(size int64) error
	Stat() (fs.FileInfo, error)
	Chmod(mode fs.FileMode) error
	Chown(uid, gid int) error
}

// ErrLocked says that another server has the directory.
var ErrLocked = errors.New("the directory is in use by another redisx server")

// ErrNoLocks says that a lock failed for another reason than that it is taken.
var ErrNoLocks = errors.New("the file system gives no lock")

// BusyError says that a file belongs to a running process.
type BusyError struct {
	Path string
	// Writer describes the process.
	Writer string
}

func (e *BusyError) Error() string {
	return e.Path + ": in use by " + e.Writer + "; stop it first, or work on a copy"
}

type fsKey struct{}

// WithFS returns a context under which the public packages use fsys.
func WithFS(ctx context.Context, fsys FS) context.Context {
	return context.WithValue(ctx, fsKey{}, fsys)
}

// From returns the file system of ctx, which is OS unless WithFS set another.
func From(ctx context.Context) FS {
	if fsys, ok := ctx.Value(fsKey{}).(FS); ok {
		return fsys
	}
	return OS
}

// Open opens a file for reading.
func Open(fsys FS, name string) (File, error) { return fsys.OpenFile(name, os.O_RDONLY, 0) }

// Exists reports whether name can be found.
func Exists(fsys FS, name string) bool {
	_, err := fsys.Stat(name)
	return err == nil
}

// Rename renames within a directory, and makes that durable.
func Rename(fsys FS, from, to string) error {
	if err := fsys.Rename(from, to); err != nil {
		return err
	}
	return fsys.SyncDir(filepath.Dir(to))
}

// Truncate cuts a file to size, and makes that durable.
func Truncate(fsys FS, name string, size int64) error {
	f, err := fsys.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if err := f.Truncate(size); err != nil {
		return errors.Join(err, f.Close())
	}
	return syncAndClose(f)
}

func syncAndClose(f File) error { return errors.Join(f.Sync(), f.Close()) }
