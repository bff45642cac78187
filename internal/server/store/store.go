// Package store keeps a server's files: the dump, and the log in either layout.
// It knows no sockets and no processes, and does everything through a
// durable.FS, so that each of its steps can be crashed in a test.
//
// Whatever fails, and whenever the machine stops, the files load as a prefix of
// the writes that holds every one which was synced. Three rules give that:
//
//   - A file gets its name only when it is whole and synced.
//   - A file is removed only when what replaces it is durable.
//   - Only the last file of a log can have unsynced bytes.
package store

import (
	"crypto/rand"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
)

// Store says where the files are.
type Store struct {
	FS durable.FS
	// Dir holds the dump and the log under the names that follow.
	Dir                       string
	DumpName, LogName, LogDir string
	// Single keeps the log in one file, and not in a directory with a manifest.
	Single bool
	// Later runs work that need not be waited for, normally on another goroutine.
	Later func(work func())
}

// DumpPath returns the path of the dump.
func (s Store) DumpPath() string { return filepath.Join(s.Dir, s.DumpName) }

func (s Store) singlePath() string          { return filepath.Join(s.Dir, s.LogName) }
func (s Store) partPath(name string) string { return filepath.Join(s.Dir, s.LogDir, name) }
func (s Store) partsDir() string            { return s.partPath("") }
func (s Store) manifestPath() string        { return s.partPath(s.LogName + aof.ManifestSuffix) }

// logPath returns the file that says that there is a log.
func (s Store) logPath() string {
	if s.Single {
		return s.singlePath()
	}
	return s.manifestPath()
}

// draftPrefix differs from those of Redis and of the file tools, whose
// unfinished files are not ours to remove.
const draftPrefix = aof.TempPrefix + "serve-"

// Draft is a file under a temporary name.
type Draft struct {
	durable.File
	store Store
	path  string
}

// create makes a file that is appended to, with the mode of another if that exists.
func (s Store) create(path string, flag int, like string) (durable.File, error) {
	mode := fs.FileMode(0o644)
	if info, err := s.FS.Stat(like); err == nil {
		mode = info.Mode().Perm()
	}
	return s.FS.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE|flag, mode)
}

func (s Store) newDraft(like string) (*Draft, error) {
	path := filepath.Join(filepath.Dir(like), draftPrefix+strings.ToLower(rand.Text()[:10]))
	f, err := s.create(path, os.O_EXCL, like)
	if err != nil {
		return nil, err
	}
	return &Draft{File: f, store: s, path: path}, nil
}

// NewDump starts a dump, which ends in CommitDump or Discard.
func (s Store) NewDump() (*Draft, error) { return s.newDraft(s.DumpPath()) }

// CommitDump puts the draft in place of the dump, or else discards it.
func (d *Draft) CommitDump() error {
	err := d.Sync()
	if err == nil {
		err = durable.Rename(d.store.FS, d.path, d.store.DumpPath())
	}
	if err != nil {
		d.Discard()
		return err
	}
	return d.Close()
}

// Discard removes the draft later, as freeing a large file takes long.
func (d *Draft) Discard() {
	d.store.Later(func() {
		_ = d.Close()
		_ = d.store.FS.Remove(d.path) // or else the next start does
	})
}

// removeLater removes files that nothing refers to any more.
func (s Store) removeLater(paths []string) {
	s.Later(func() {
		for _, path := range paths {
			_ = s.FS.Remove(path) // or else the next start does
		}
	})
}

func (s Store) drafts(dir string) (paths []string) {
	entries, _ := s.FS.ReadDir(dir) // none if it is missing
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), draftPrefix) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}
