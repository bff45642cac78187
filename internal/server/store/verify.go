package store

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/datadir"
)

// Verify gives the log up if another process has deleted, replaced or cut any
// of its files. Only a rewrite can then make it whole again.
func (l *Log) Verify() {
	if !l.Live() {
		return
	}
	if path := l.changedFile(); path != "" {
		l.fail(fmt.Errorf("%s was deleted or changed by another process", path))
	}
}

// changedFile returns the path of a file that is not as the log left it, or "".
func (l *Log) changedFile() string {
	s := l.store
	open, err := l.file.Stat()
	if err == nil && (open.Size() != l.file.size.Load() || !s.isStill(l.file.path, open, false)) {
		return l.file.path
	}
	// A rewrite changes the manifest in the background, and then replaces these files.
	if s.Single || l.rewrite != nil {
		return ""
	}
	for name, info := range l.finished {
		if !s.isStill(s.partPath(name), info, true) {
			return s.partPath(name)
		}
	}
	manifest, err := datadir.ReadManifest(s.FS, s.manifestPath())
	samePart := func(a, b aof.Part) bool { return a.Name == b.Name && a.Type == b.Type }
	if saysNothing(err) || err == nil && slices.EqualFunc(manifest.LoadOrder(), l.parts, samePart) {
		return ""
	}
	return s.manifestPath()
}

// isStill reports whether a path still leads to a file, and if that is finished,
// whether it is unchanged.
func (s Store) isStill(path string, was fs.FileInfo, finished bool) bool {
	now, err := s.FS.Stat(path)
	if err != nil {
		return saysNothing(err)
	}
	return s.FS.SameFile(was, now) && (!finished || now.Size() == was.Size() && now.ModTime().Equal(was.ModTime()))
}

// saysNothing reports a failure to look at a file that is no sign of its loss,
// such as a lack of descriptors.
func saysNothing(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && !errors.Is(errno, fs.ErrNotExist) && errno != syscall.ENOTDIR && errno != syscall.EISDIR
}

// noteFinished remembers the state of those parts that take no more writes.
func (l *Log) noteFinished() {
	for _, part := range l.parts[:max(len(l.parts)-1, 0)] {
		if info, err := l.store.FS.Stat(l.store.partPath(part.Name)); err == nil && l.finished[part.Name] == nil {
			l.finished[part.Name] = info
		}
	}
}
