package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Locate returns a path that leads where the given one does, and on which
// filepath.Join and filepath.Dir are safe. They take "link/.." for ".", where
// the kernel goes to the parent of the link's target. Only the part up to the
// last ".." has to exist, and a path without one is returned as it is.
func Locate(fsys FS, path string) (string, error) {
	elements := strings.Split(filepath.ToSlash(path), "/")
	for i, element := range slices.Backward(elements) {
		if element != ".." {
			continue
		}
		head, rest := strings.Join(elements[:i+1], "/"), strings.Join(elements[i+1:], "/")
		dir, err := fsys.Resolve(head)
		if failure, ok := errors.AsType[*fs.PathError](err); ok {
			err = failure.Err
		}
		if err != nil {
			return "", &fs.PathError{Op: "open", Path: path, Err: err}
		}
		located := filepath.Join(dir, rest)
		if namesDirectory(rest) {
			located += string(filepath.Separator)
		}
		return located, nil
	}
	return path, nil
}

// namesDirectory reports a path that the kernel lets name nothing but a directory.
func namesDirectory(path string) bool {
	path = filepath.ToSlash(path)
	return strings.HasSuffix(path, "/") || strings.HasSuffix(path, "/.")
}

// Abs is filepath.Abs for a user's path, which may lead through a link and up.
// So may the working directory, as the shell spells it.
func Abs(path string) (string, error) {
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = dir + string(filepath.Separator) + path
	}
	path, err := Locate(OS, path)
	return filepath.Clean(path), err
}

// Join returns the path of a file in a directory, as the user has spelled that.
// Unlike filepath.Join, it leaves every ".." in place.
func Join(dir, name string) string {
	if !slices.Contains(strings.Split(filepath.ToSlash(dir), "/"), "..") {
		return filepath.Join(dir, name)
	}
	if name == "" {
		return dir
	}
	return strings.TrimRight(dir, "/") + string(filepath.Separator) + name
}

// JoinAll returns the paths of some files in a directory.
func JoinAll(dir string, names []string) (paths []string) {
	for _, name := range names {
		paths = append(paths, filepath.Join(dir, name))
	}
	return paths
}
