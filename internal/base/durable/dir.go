package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/units"
)

// Dir is a directory of files that appears only once all are whole. Defer Abort,
// create the files, and call Commit.
//
// In a directory that exists, it replaces the files that have the names of its
// own, and those that such a file lists as an index. All else stays.
type Dir struct {
	fsys       FS
	opts       Options
	path, temp string
	files      []File
	// names has the files, and dirs the directories from "." down, relative to path.
	names, dirs []string
	// others has what Commit has found in the directory, and left there.
	others []string
}

// CreateDir starts a directory at path.
func CreateDir(fsys FS, path string, opts Options) (*Dir, error) {
	path, old, err := opts.destination(fsys, path)
	if err != nil {
		return nil, err
	}
	if old != nil && !old.IsDir() {
		return nil, fmt.Errorf("%s is a file, and the output is a directory; remove it, or choose another name", path)
	}
	opts.perms = map[int]fs.FileMode{}
	d := &Dir{fsys: fsys, opts: opts, path: path, dirs: []string{"."}}
	d.temp, err = newTemp(fsys, filepath.Dir(path), func(temp string) error { return d.mkdir(temp, path) })
	// Who may not replace a directory may still put files into it.
	if old != nil && errors.Is(err, fs.ErrPermission) {
		d.temp, err = newTemp(fsys, path, func(temp string) error { return d.mkdir(temp, "") })
	}
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	return d, nil
}

// mkdir makes a directory, with the mode and owner of like if that exists.
func (d *Dir) mkdir(path, like string) error {
	perm := d.opts.perm(d.fsys, groupIn(d.fsys, filepath.Dir(path)))
	if err := d.fsys.Mkdir(path, perm|perm&0o444>>2); err != nil || like == "" || !Exists(d.fsys, like) {
		return err
	}
	dir, err := Open(d.fsys, path)
	if err == nil {
		err = errors.Join(imitate(d.fsys, dir, like), dir.Close())
	}
	if err != nil {
		_ = d.fsys.Remove(path)
	}
	return err
}

// TempPath returns where the directory can be read back before Commit.
func (d *Dir) TempPath() string { return d.temp }

// Create adds a file, and the directories that its name leads through. It
// refuses at once what Commit could not replace. Commit syncs and closes the file.
func (d *Dir) Create(name string) (File, error) {
	if !filepath.IsLocal(name) {
		return nil, fmt.Errorf("%q is not a name inside %s", name, d.path)
	}
	name = filepath.Clean(name)
	if err := d.checkReplaceable(d.displacedBy(name)); err != nil {
		return nil, err
	}
	temps.Lock()
	defer temps.Unlock()
	if err := d.addDir(filepath.Dir(name)); err != nil {
		return nil, err
	}
	opts := d.opts
	if Exists(d.fsys, d.final(name)) {
		opts.Like = d.final(name)
	}
	f, err := opts.create(d.fsys, filepath.Join(d.temp, name))
	if err != nil {
		return nil, cannotWrite(d.final(name), err)
	}
	d.files, d.names = append(d.files, f), append(d.names, name)
	return f, nil
}

func (d *Dir) addDir(name string) error {
	if slices.Contains(d.dirs, name) {
		return nil
	}
	if err := d.addDir(filepath.Dir(name)); err != nil {
		return err
	}
	if old, err := d.fsys.Stat(d.final(name)); err == nil && !old.IsDir() {
		return fmt.Errorf("%s is a file, where the output has a directory; move it away, or choose another name", d.final(name))
	}
	if err := d.fsys.CheckReplaceable(d.final(name)); err != nil {
		return err
	}
	d.dirs = append(d.dirs, name)
	temp, like := filepath.Join(d.temp, name), d.final(name)
	if !Exists(d.fsys, like) {
		like = filepath.Dir(temp)
	}
	return d.mkdir(temp, like)
}

// WriteFile adds a small file.
func (d *Dir) WriteFile(name string, content []byte) error {
	f, err := d.Create(name)
	if err == nil {
		_, err = f.Write(content)
	}
	return err
}

func (d *Dir) final(name string) string { return filepath.Join(d.path, name) }

// displacedBy returns the files that go when name arrives: the one of that name,
// and what that lists.
func (d *Dir) displacedBy(name string) (names []string) {
	if !Exists(d.fsys, d.final(name)) {
		return nil
	}
	for _, listed := range d.opts.listedBy(d.fsys, d.final(name)) {
		sibling := filepath.Join(filepath.Dir(name), listed)
		info, err := d.fsys.Stat(d.final(sibling))
		if err == nil && !info.IsDir() && filepath.Base(listed) == listed {
			names = append(names, sibling)
		}
	}
	return append(names, name)
}

func (d *Dir) checkReplaceable(names []string) error {
	for _, name := range names {
		if info, err := d.fsys.Stat(d.final(name)); err == nil && !info.Mode().IsRegular() {
			return fmt.Errorf("%s is not a file, and the output has a file of that name; move it away, or choose another name", d.final(name))
		}
		if err := d.opts.checkReplaceable(d.fsys, d.final(name)); err != nil {
			return err
		}
	}
	return nil
}

// Commit makes the directory durable under its name.
func (d *Dir) Commit() error {
	defer d.Abort()
	var displaced []string
	for _, name := range d.names {
		displaced = append(displaced, d.displacedBy(name)...)
	}
	slices.Sort(displaced)
	displaced = slices.Compact(displaced)
	// A server may have started during the work.
	if err := errors.Join(d.checkReplaceable(displaced), d.settle(displaced)); err != nil {
		return err
	}
	return handOver(d.temp, func(FS) error { return d.place(displaced) })
}

// settle makes the files durable. One under a new name takes the mode and owner
// of those that go, or the server that used them could not use it.
func (d *Dir) settle(displaced []string) (err error) {
	for i, f := range d.files {
		if len(displaced) > 0 && !slices.Contains(displaced, d.names[i]) {
			err = errors.Join(err, imitate(d.fsys, f, d.final(displaced[0])))
		}
		err = errors.Join(err, syncAndClose(f))
	}
	for _, dir := range d.dirs {
		err = errors.Join(err, d.fsys.SyncDir(filepath.Join(d.temp, dir)))
	}
	return err
}

// findOthers returns what the directory holds that is none of the output's business.
func (d *Dir) findOthers(displaced []string) (others []string, err error) {
	for _, dir := range d.dirs {
		entries, err := d.fsys.ReadDir(d.final(dir))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, entry := range entries {
			name := filepath.Join(dir, entry.Name())
			isOwnDir := d.final(name) == d.temp || entry.IsDir() && slices.Contains(d.dirs, name)
			if !isOwnDir && !slices.Contains(displaced, name) {
				others = append(others, name)
			}
		}
	}
	return others, nil
}

// Others returns, after Commit, the names of what was in the directory and has
// stayed beside the output.
func (d *Dir) Others() []string { return d.others }

// Warnings tells, after Commit, that the directory holds more than the output.
func (d *Dir) Warnings() []string { return OthersWarning(d.path, d.others) }

// OthersWarning tells of what a directory holds besides an output, if anything.
func OthersWarning(path string, others []string) []string {
	if len(others) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%s also holds %s, which this run did not write and has left alone; whatever reads the whole directory may take that for part of the output",
		path, Enumerate(others))}
}

// Enumerate lists the first few of some names for a message.
func Enumerate(names []string) string {
	const shown = 8
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %s more", strings.Join(names[:shown], ", "), units.Count(int64(len(names)-shown)))
}

// Abort discards the directory. After Commit it does nothing.
func (d *Dir) Abort() {
	for _, f := range d.files {
		_ = f.Close()
	}
	_ = endTemp(d.temp, nil)
}
