package durable

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// Dir is a directory of files that appears whole or not at all. Defer Abort,
// create the files, and call Commit.
type Dir struct {
	fsys       FS
	opts       Options
	path, temp string
	files      []File
}

// CreateDir starts a directory at path. Even with Force, it replaces only a
// directory that holds nothing but dumps, logs and manifests.
func CreateDir(fsys FS, path string, opts Options) (*Dir, error) {
	path, err := opts.destination(fsys, path)
	if err != nil {
		return nil, err
	}
	entries, _ := fsys.ReadDir(path) // none unless a directory exists
	for _, entry := range entries {
		name := strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(entry.Name(), ".gz"), ".zst"), ".lz4")
		if ext := filepath.Ext(name); entry.IsDir() || ext != ".aof" && ext != ".rdb" && ext != ".manifest" &&
			!strings.HasPrefix(entry.Name(), "temp-") {
			return nil, fmt.Errorf("%s holds %q, which replacing the directory would delete; choose another name", path, entry.Name())
		}
	}
	perm := opts.perm(fsys, groupIn(fsys, filepath.Dir(path)))
	temp, err := newTemp(fsys, filepath.Dir(path), func(temp string) error {
		return fsys.Mkdir(temp, perm|perm&0o444>>2)
	})
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return &Dir{fsys: fsys, opts: opts, path: path, temp: temp}, nil
}

// TempPath returns where the directory can be read back before Commit.
func (d *Dir) TempPath() string { return d.temp }

// Create adds a file. Commit syncs and closes it.
func (d *Dir) Create(name string) (File, error) {
	temps.Lock()
	defer temps.Unlock()
	f, err := d.opts.create(d.fsys, filepath.Join(d.temp, name))
	if err == nil {
		d.files = append(d.files, f)
	}
	return f, err
}

// WriteFile adds a small file.
func (d *Dir) WriteFile(name string, content []byte) error {
	f, err := d.Create(name)
	if err == nil {
		_, err = f.Write(content)
	}
	return err
}

// Commit makes the directory durable under its name.
func (d *Dir) Commit() error {
	var err error
	for _, f := range d.files {
		err = errors.Join(err, syncAndClose(f))
	}
	if err = errors.Join(err, d.fsys.SyncDir(d.temp)); err != nil {
		d.Abort()
		return err
	}
	return endTemp(d.temp, d.place)
}

func (d *Dir) place() error {
	if !Exists(d.fsys, d.path) {
		return Rename(d.fsys, d.temp, d.path)
	}
	if !d.opts.Force {
		return &ExistsError{d.path}
	}
	// No portable call swaps directories. A crash between the two renames
	// leaves the old one whole under a backup's name.
	old := freeName(d.fsys, d.path+backupSuffix)
	if err := Rename(d.fsys, d.path, old); err != nil {
		return errors.Join(err, d.restore(old))
	}
	if err := Rename(d.fsys, d.temp, d.path); err != nil {
		return errors.Join(err, d.restore(old))
	}
	return removeFlat(d.fsys, old)
}

func (d *Dir) restore(old string) error {
	if Exists(d.fsys, d.path) {
		return nil
	}
	return Rename(d.fsys, old, d.path)
}

// Abort discards the directory. After Commit it does nothing.
func (d *Dir) Abort() {
	for _, f := range d.files {
		_ = f.Close()
	}
	_ = endTemp(d.temp, nil)
}
