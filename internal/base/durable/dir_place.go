package durable

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
)

// place gives the finished directory its name, and sees to what is left at d.temp.
func (d *Dir) place(displaced []string) (err error) {
	d.others, err = d.findOthers(displaced)
	switch {
	case err != nil:
	case !Exists(d.fsys, d.path):
		err = Rename(d.fsys, d.temp, d.path)
	case !d.opts.Force:
		err = &ExistsError{d.path}
	// A swap would take the directory from under those who use it for more.
	case len(d.others) > 0 || isOneOf(d.fsys, d.path, []string{".", filepath.Dir(d.temp)}):
		err = d.moveIn(displaced)
	default:
		return d.swap(displaced)
	}
	_ = removeAll(d.fsys, d.temp)
	return err
}

// swap puts the new directory in the place of one that holds only displaced files.
func (d *Dir) swap(displaced []string) error {
	old := FreeName(d.fsys, d.path+backupSuffix)
	err := d.fsys.Exchange(d.temp, d.path)
	switch {
	case err == nil:
		// Under a temporary name, the old files would pass for rubbish.
		err = d.fsys.SyncDir(filepath.Dir(d.path))
		if d.fsys.Rename(d.temp, old) != nil {
			old = d.temp
		}
		if err != nil {
			return fmt.Errorf("%w; the old files are in %s", err, old)
		}
	case errors.Is(err, errors.ErrUnsupported):
		// A crash between the two renames leaves the old one whole under a backup's name.
		err = moveAll(d.fsys, []move{{d.path, old}, {d.temp, d.path}})
		if err == nil {
			break
		}
		fallthrough
	default:
		_ = removeAll(d.fsys, d.temp)
		return err
	}
	paths := JoinAll(old, displaced)
	if err := LookAgain(d.fsys, old, paths...); err != nil {
		return err
	}
	// Removing by name spares whatever has arrived since the last look.
	dirs := slices.DeleteFunc(JoinAll(old, d.dirs), func(dir string) bool { return !Exists(d.fsys, dir) })
	slices.Reverse(dirs)
	return removeEach(d.fsys, append(paths, dirs...))
}

// moveIn puts the files one by one among others. All the old ones first go aside
// under backup names, and an index is the first to go and the last to come, so
// no crash leaves old and new files that pass for one set. Where the index is all
// that has to make way, its rename switches from old to new in one step.
func (d *Dir) moveIn(displaced []string) error {
	var indexes, plain []string
	for _, name := range d.names {
		if len(d.opts.listedBy(d.fsys, filepath.Join(d.temp, name))) > 0 {
			indexes = append(indexes, name)
		} else {
			plain = append(plain, name)
		}
	}
	var aside, in []move
	var old []string
	inTheWay := func(name string) bool { return slices.Contains(displaced, name) }
	switches := len(indexes) == 1 && !slices.ContainsFunc(plain, inTheWay)
	for _, name := range slices.Concat(indexes, plain) {
		if inTheWay(name) && !switches {
			backup := FreeName(d.fsys, d.final(name)+backupSuffix)
			aside, old = append(aside, move{d.final(name), backup}), append(old, backup)
		}
	}
	for _, name := range displaced {
		if !slices.Contains(d.names, name) {
			old = append(old, d.final(name))
		}
	}
	for _, name := range slices.Concat(plain, indexes) {
		in = append(in, move{filepath.Join(d.temp, name), d.final(name)})
	}
	err := d.makeMissingDirs()
	switch last := len(in) - 1; {
	case err != nil:
	case !switches:
		err = moveAll(d.fsys, append(aside, in...))
	default:
		// The switch cannot be undone, so its files stay even if it reports a failure.
		err = moveAll(d.fsys, in[:last])
		if err == nil {
			err = Rename(d.fsys, in[last].from, in[last].to)
		}
	}
	if err != nil {
		return err
	}
	if err := LookAgain(d.fsys, Enumerate(old), old...); err != nil {
		return err
	}
	return removeEach(d.fsys, old)
}

func (d *Dir) makeMissingDirs() error {
	for _, name := range d.dirs {
		dir := d.final(name)
		if Exists(d.fsys, dir) {
			continue
		}
		if err := errors.Join(d.mkdir(dir, filepath.Join(d.temp, name)), d.fsys.SyncDir(filepath.Dir(dir))); err != nil {
			return err
		}
	}
	return nil
}

type move struct{ from, to string }

// moveAll renames to free names, each durably before the next. After a failure
// it takes back what it can.
func moveAll(fsys FS, moves []move) error {
	for i, m := range moves {
		err := Rename(fsys, m.from, m.to)
		if err == nil {
			continue
		}
		if !Exists(fsys, m.from) {
			i++ // only the sync has failed
		}
		for _, done := range slices.Backward(moves[:i]) {
			if undoErr := Rename(fsys, done.to, done.from); undoErr != nil {
				return errors.Join(err, undoErr, fmt.Errorf("the old files have their own names, or those with %s added", backupSuffix))
			}
		}
		return err
	}
	return nil
}

func removeEach(fsys FS, paths []string) error {
	for _, path := range paths {
		if err := fsys.Remove(path); err != nil {
			return fmt.Errorf("the output is in place, but not all that it replaces is gone: %w", err)
		}
	}
	return nil
}
