package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// ownedFS is for root, whose files a server that runs as another user could not use.
type ownedFS struct {
	FS
	dirMode, fileMode fs.FileMode
	uid, gid          int
	owned             bool
}

// OwnedLike returns a file system in which whatever is made belongs to the user of a
// directory, before it has its name. Unless model is empty, it names a file in there
// whose mode new files take, and whose owner too if the directory is root's.
func OwnedLike(fsys FS, dir, model string) (FS, error) {
	info, err := fsys.Stat(dir)
	if err != nil {
		return nil, err
	}
	o := ownedFS{FS: fsys, dirMode: info.Mode() & (fs.ModePerm | fs.ModeSetgid), fileMode: info.Mode() & 0o666}
	o.uid, o.gid, o.owned = owner(info)
	if model != "" {
		if info, err = fsys.Stat(model); err != nil {
			return nil, err
		}
		if uid, gid, _ := owner(info); uid != 0 && o.uid == 0 || uid == o.uid {
			o.uid, o.gid = uid, gid
		}
		o.fileMode = info.Mode().Perm()
	}
	return o, nil
}

func (o ownedFS) OpenFile(name string, flag int, perm fs.FileMode) (File, error) {
	f, err := o.FS.OpenFile(name, flag, perm)
	if err != nil || flag&os.O_EXCL == 0 {
		return f, err
	}
	if err := o.give(f, o.fileMode|0o600); err != nil {
		return nil, errors.Join(err, f.Close(), o.Remove(name))
	}
	return f, nil
}

func (o ownedFS) Mkdir(name string, perm fs.FileMode) error {
	if err := o.FS.Mkdir(name, perm); err != nil {
		return err
	}
	dir, err := Open(o.FS, name)
	if err != nil {
		return err
	}
	return errors.Join(o.give(dir, o.dirMode|0o700), dir.Close())
}

// MakeDir durably makes a directory, and those above it, unless they exist. Each
// gets its name only once it has the owner that fsys gives it.
func MakeDir(fsys FS, path string) error {
	if Exists(fsys, path) {
		return nil
	}
	parent := filepath.Dir(path)
	if err := MakeDir(fsys, parent); err != nil {
		return err
	}
	temp, err := newTemp(fsys, parent, func(temp string) error { return fsys.Mkdir(temp, 0o755) })
	if err != nil {
		return cannotWrite(path, err)
	}
	return endTemp(temp, func() error { return Rename(fsys, temp, path) })
}

// give lets a user who is not root keep what it has made.
func (o ownedFS) give(f File, mode fs.FileMode) error {
	if o.owned {
		if err := f.Chown(o.uid, o.gid); err != nil && !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return f.Chmod(mode)
}
