package durable

import (
	"io"
	"path/filepath"
	"strconv"
	"strings"
)

const backupSuffix = ".bak"

// Keep gives a file that is about to be replaced or removed a second, durable
// name, and returns it: path.bak, or path.bak.2 and so on, never an older
// backup's. It links where it can, so the file must not be written afterwards.
func Keep(fsys FS, path string) (string, error) {
	backup := FreeName(fsys, path+backupSuffix)
	return backup, Duplicate(fsys, path, backup)
}

// Duplicate durably gives a file a second name, which must be free. Where the file
// system has no links, that is a copy.
func Duplicate(fsys FS, path, name string) error {
	if fsys.Link(path, name) == nil {
		return fsys.SyncDir(filepath.Dir(name))
	}
	f, err := Open(fsys, path)
	if err != nil {
		return err
	}
	defer f.Close()
	return saveLike(fsys, path, name, f)
}

// SaveBeside durably writes content to a new file named path+suffix, numbered
// if that is taken, and returns the name. The file has the mode and owner of
// path, or else, for a user who may not give it those, is no more readable.
func SaveBeside(fsys FS, path, suffix string, content io.Reader) (string, error) {
	name := FreeName(fsys, path+suffix)
	return name, saveLike(fsys, path, name, content)
}

func saveLike(fsys FS, path, name string, content io.Reader) error {
	o, err := Create(fsys, name, Options{Like: path})
	if err != nil {
		o, err = Create(fsys, name, Options{Inputs: []string{path}})
	}
	if err != nil {
		return err
	}
	return o.fill(content)
}

// SaveTo durably writes content to a new private file, and returns its path. That
// is to, or if to is a directory, name in it, numbered if that is taken.
func SaveTo(fsys FS, to, name string, content io.Reader) (string, error) {
	if info, err := fsys.Stat(to); err == nil && info.IsDir() || namesDirectory(to) {
		to = FreeName(fsys, Join(to, name))
	}
	o, err := Create(fsys, to, Options{})
	if err != nil {
		return "", err
	}
	return to, o.fill(content)
}

func (o *Output) fill(content io.Reader) error {
	defer o.Abort()
	if _, err := io.Copy(o, content); err != nil {
		return err
	}
	return o.Commit()
}

// Owner returns the user and group of a file, if it exists and the system has owners.
func Owner(fsys FS, path string) (uid, gid int, known bool) {
	info, err := fsys.Stat(path)
	if err != nil {
		return 0, 0, false
	}
	return owner(info)
}

// Backups returns the paths that Keep has given to earlier files at path.
func Backups(fsys FS, path string) (paths []string) {
	entries, _ := fsys.ReadDir(filepath.Dir(path)) // unreadable is as good as none
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), filepath.Base(path)+backupSuffix) {
			paths = append(paths, filepath.Join(filepath.Dir(path), entry.Name()))
		}
	}
	return paths
}

// FreeName returns wanted, or if that is taken, wanted.2 and so on.
func FreeName(fsys FS, wanted string) string {
	name := wanted
	for n := 2; Exists(fsys, name); n++ {
		name = wanted + "." + strconv.Itoa(n)
	}
	return name
}
