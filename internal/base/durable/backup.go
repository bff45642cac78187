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
	backup := freeName(fsys, path+backupSuffix)
	if fsys.Link(path, backup) == nil {
		return backup, fsys.SyncDir(filepath.Dir(path))
	}
	f, err := Open(fsys, path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	return SaveBeside(fsys, path, backupSuffix, f)
}

// SaveBeside durably writes content to a new file named path+suffix, numbered
// if that is taken, with the mode and owner of path. It returns the name.
func SaveBeside(fsys FS, path, suffix string, content io.Reader) (string, error) {
	name := freeName(fsys, path+suffix)
	o, err := Create(fsys, name, Options{Like: path})
	if err != nil {
		return "", err
	}
	defer o.Abort()
	if _, err := io.Copy(o, content); err != nil {
		return "", err
	}
	return name, o.Commit()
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

func freeName(fsys FS, wanted string) string {
	name := wanted
	for n := 2; Exists(fsys, name); n++ {
		name = wanted + "." + strconv.Itoa(n)
	}
	return name
}
