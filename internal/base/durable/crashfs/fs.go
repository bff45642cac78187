// Package crashfs is a file system in memory that loses what a real one may
// lose, for tests.
//
// In a crash, each change to a directory since its last sync survives or not,
// whatever became of the others; a rename or an exchange is one change. What was
// written to a file since its last sync survives whole, in part, as zeros, or
// not at all.
// Any operation that changes something can be made to fail, and a failed write
// leaves half of its bytes.
package crashfs

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/redisx/redisx/internal/base/durable"
)

// FS implements durable.FS. Relative paths start at the root.
type FS struct {
	mu      sync.Mutex
	root    *node
	pending [][]edit // unsynced directory changes, oldest first
	ops     int
	fault   func(n int, op, path string) error
	// NoExchange makes it a file system that cannot swap two names, as NFS is.
	NoExchange bool
}

var _ durable.FS = (*FS)(nil)

type node struct {
	mode         fs.FileMode
	data, synced []byte
	// entries is what a directory shows, and durable what a crash cannot undo.
	entries, durable map[string]*node
	locked           bool
}

// edit points a name at a node, or removes it if the node is nil.
type edit struct {
	dir  *node
	name string
	node *node
}

func (e edit) apply(entries map[string]*node) {
	if e.node == nil {
		delete(entries, e.name)
	} else {
		entries[e.name] = e.node
	}
}

func newDir(perm fs.FileMode) *node {
	return &node{mode: fs.ModeDir | perm, entries: map[string]*node{}, durable: map[string]*node{}}
}

// New returns an empty file system.
func New() *FS { return &FS{root: newDir(0o755)} }

func elements(path string) []string {
	return strings.FieldsFunc(filepath.ToSlash(filepath.Join("/", path)), func(r rune) bool { return r == '/' })
}

// find returns the entry for path; its node is nil if only the directory exists.
func (f *FS) find(op, path string) (edit, error) {
	at := edit{node: f.root}
	for _, name := range elements(path) {
		if at.node == nil || !at.node.mode.IsDir() {
			return edit{}, pathError(op, path, fs.ErrNotExist)
		}
		at = edit{at.node, name, at.node.entries[name]}
	}
	return at, nil
}

func (f *FS) existing(op, path string) (edit, error) {
	at, err := f.find(op, path)
	if err == nil && at.node == nil {
		err = pathError(op, path, fs.ErrNotExist)
	}
	return at, err
}

func pathError(op, path string, err error) error { return &fs.PathError{Op: op, Path: path, Err: err} }

// step counts an operation that changes something, and may fail it.
func (f *FS) step(op, path string) error {
	if f.ops++; f.fault != nil {
		if err := f.fault(f.ops, op, path); err != nil {
			return pathError(op, path, err)
		}
	}
	return nil
}

func (f *FS) change(op, path string, edits ...edit) error {
	if err := f.step(op, path); err != nil {
		return err
	}
	for _, e := range edits {
		e.apply(e.dir.entries)
	}
	f.pending = append(f.pending, edits)
	return nil
}

func (f *FS) add(op, path string, n *node) error {
	at, err := f.find(op, path)
	if err != nil {
		return err
	}
	if at.node != nil {
		return pathError(op, path, fs.ErrExist)
	}
	return f.change(op, path, edit{at.dir, at.name, n})
}

// OpenFile implements durable.FS.
func (f *FS) OpenFile(name string, flag int, perm fs.FileMode) (durable.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("open", name)
	switch {
	case flag&os.O_CREATE != 0 && (err != nil || flag&os.O_EXCL != 0):
		at.node = &node{mode: perm}
		err = f.add("create", name, at.node)
	case err == nil && flag&os.O_TRUNC != 0:
		if err = f.step("truncate", name); err == nil {
			at.node.data = nil
		}
	}
	if err != nil {
		return nil, err
	}
	return &file{fs: f, node: at.node, path: name, flag: flag}, nil
}

// Mkdir implements durable.FS.
func (f *FS) Mkdir(name string, perm fs.FileMode) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.add("mkdir", name, newDir(perm))
}

// Link implements durable.FS.
func (f *FS) Link(from, to string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	src, err := f.existing("link", from)
	if err != nil {
		return err
	}
	return f.add("link", to, src.node)
}

// Rename implements durable.FS.
func (f *FS) Rename(from, to string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	src, err := f.existing("rename", from)
	if err != nil {
		return err
	}
	dst, err := f.find("rename", to)
	if err != nil {
		return err
	}
	if dst.node != nil && (dst.node.mode.IsDir() || src.node.mode.IsDir()) {
		return pathError("rename", to, fs.ErrExist)
	}
	return f.change("rename", to, edit{src.dir, src.name, nil}, edit{dst.dir, dst.name, src.node})
}

// Exchange implements durable.FS.
func (f *FS) Exchange(a, b string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.NoExchange {
		return pathError("exchange", b, errors.ErrUnsupported)
	}
	first, firstErr := f.existing("exchange", a)
	second, secondErr := f.existing("exchange", b)
	if err := errors.Join(firstErr, secondErr); err != nil {
		return err
	}
	return f.change("exchange", b, edit{first.dir, first.name, second.node}, edit{second.dir, second.name, first.node})
}

// Remove implements durable.FS.
func (f *FS) Remove(name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("remove", name)
	if err != nil {
		return err
	}
	if len(at.node.entries) > 0 {
		return pathError("remove", name, syscall.ENOTEMPTY)
	}
	return f.change("remove", name, edit{at.dir, at.name, nil})
}

// SyncDir implements durable.FS.
func (f *FS) SyncDir(name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("syncdir", name)
	if err == nil {
		err = f.step("syncdir", name)
	}
	if err != nil {
		return err
	}
	// A move between directories takes the other one's earlier changes along.
	dirs := map[*node]bool{at.node: true}
	var flushed [][]edit
	for i, edits := range slices.Backward(f.pending) {
		if first, last := edits[0].dir, edits[len(edits)-1].dir; dirs[first] || dirs[last] {
			dirs[first], dirs[last] = true, true
			flushed, f.pending[i] = append(flushed, edits), nil
		}
	}
	f.pending = slices.DeleteFunc(f.pending, func(edits []edit) bool { return edits == nil })
	for _, edits := range slices.Backward(flushed) {
		for _, e := range edits {
			e.apply(e.dir.durable)
		}
	}
	return nil
}

// ReadDir implements durable.FS.
func (f *FS) ReadDir(name string) ([]fs.DirEntry, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("readdir", name)
	if err != nil {
		return nil, err
	}
	if !at.node.mode.IsDir() {
		return nil, pathError("readdir", name, syscall.ENOTDIR)
	}
	var list []fs.DirEntry
	for _, name := range slices.Sorted(maps.Keys(at.node.entries)) {
		list = append(list, fs.FileInfoToDirEntry(at.node.entries[name].info(name)))
	}
	return list, nil
}

// Stat implements durable.FS.
func (f *FS) Stat(name string) (fs.FileInfo, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("stat", name)
	if err != nil {
		return nil, err
	}
	return at.node.info(name), nil
}

// SameFile implements durable.FS.
func (*FS) SameFile(a, b fs.FileInfo) bool { return a.Sys() == b.Sys() }

// Resolve implements durable.FS. There are no symbolic links.
func (f *FS) Resolve(name string) (string, error) {
	_, err := f.Stat(name)
	return name, err
}

// CheckReplaceable implements durable.FS. There are no mount points.
func (*FS) CheckReplaceable(string) error { return nil }

// CheckIdle implements durable.FS. There are no other processes.
func (*FS) CheckIdle(string) error { return nil }

// Lock implements durable.FS.
func (f *FS) Lock(dir string) (io.Closer, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at, err := f.existing("lock", dir)
	if err != nil {
		return nil, err
	}
	if at.node.locked {
		return nil, pathError("lock", dir, durable.ErrLocked)
	}
	at.node.locked = true
	return &file{fs: f, node: at.node, path: dir, holdsLock: true}, nil
}
