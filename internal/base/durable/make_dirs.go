package durable

import (
	"errors"
	"io/fs"
	"path/filepath"
	"syscall"
)

// MakeDirs durably makes a private directory and those above it, but never base.
func MakeDirs(fsys FS, dir, base string) error {
	parent := filepath.Dir(dir)
	info, err := fsys.Stat(dir)
	switch {
	case err == nil && !info.IsDir():
		return &fs.PathError{Op: "open", Path: dir, Err: syscall.ENOTDIR}
	case !errors.Is(err, fs.ErrNotExist) || dir == base || dir == parent:
		return err
	}
	if err := MakeDirs(fsys, parent, base); err != nil {
		return err
	}
	if err := fsys.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	err = fsys.SyncDir(parent)
	if err != nil {
		_ = fsys.Remove(dir) // the next try would take it for durable
	}
	return err
}
