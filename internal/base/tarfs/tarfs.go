// Package tarfs shows the files of a tar file as a directory that can only be read.
// Their names exist in memory alone, so none of them can lead anywhere on a disk.
package tarfs

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
)

// ErrDamaged says that the tar file itself is damaged or cut short.
var ErrDamaged = errors.New("the tar archive is damaged or cut short")

var errSparse = errors.New("it is stored as a sparse file; extract the archive first")

// These bound the memory for the list of members.
const (
	maxMembers  = 1 << 20
	maxNameSize = 4 << 10
)

// FS is another file system, with the members of a tar file under one more name.
type FS struct {
	durable.FS
	root    string
	archive *io.SectionReader
	members map[string]*member
}

type member struct {
	info   fs.FileInfo
	offset int64
	sparse bool
	// children is nil for a file.
	children map[string]*member
}

// Mount lists an archive. Of members with one name the last counts, as in extracting.
// Symbolic links and devices are left out.
func Mount(under durable.FS, root string, archive *io.SectionReader) (*FS, error) {
	t := &FS{FS: under, root: root, archive: archive, members: map[string]*member{}}
	t.directory(root)
	r := tar.NewReader(archive)
	for {
		header, err := r.Next()
		switch {
		case errors.Is(err, io.EOF):
			return t, checkEnd(archive)
		case errors.Is(err, tar.ErrHeader), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, tar.ErrFieldTooLong):
			return nil, ErrDamaged
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return nil, err
		case len(t.members) > maxMembers || len(header.Name) > maxNameSize:
			return nil, errors.New("the tar archive has too many members, or too long a name; extract it first")
		}
		offset, _ := archive.Seek(0, io.SeekCurrent) // a section cannot fail at that
		t.add(header, offset)
	}
}

// checkEnd looks for the blocks of zeros that end an archive. Without them, it was cut
// between two members, and what is left may be a stale dump without its log.
func checkEnd(archive *io.SectionReader) error {
	var last [1024]byte
	end, _ := archive.Seek(0, io.SeekCurrent)
	if _, err := archive.ReadAt(last[:], end-int64(len(last))); err != nil || len(bytes.Trim(last[:], "\x00")) > 0 {
		return ErrDamaged
	}
	return nil
}

func (t *FS) pathOf(name string) string {
	return filepath.Join(t.root, filepath.FromSlash(path.Clean("/"+name)))
}

func (t *FS) add(header *tar.Header, offset int64) {
	name, m := t.pathOf(header.Name), &member{offset: offset}
	stored := *header
	switch linked := t.members[t.pathOf(header.Linkname)]; {
	case header.Typeflag == tar.TypeLink && linked != nil && linked.children == nil:
		*m, stored.Size = *linked, linked.info.Size()
	case header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeGNUSparse:
		m.sparse = header.Typeflag == tar.TypeGNUSparse || header.PAXRecords["GNU.sparse.major"]+header.PAXRecords["GNU.sparse.size"] != ""
	default:
		return
	}
	if old := t.members[name]; old != nil && old.children != nil {
		return
	}
	m.info = (&tar.Header{Name: filepath.Base(name), Typeflag: tar.TypeReg, Mode: 0o600, Size: stored.Size, ModTime: stored.ModTime}).FileInfo()
	t.put(name, m)
}

func (t *FS) put(name string, m *member) {
	if t.members[name] = m; name != t.root {
		t.directory(filepath.Dir(name)).children[filepath.Base(name)] = m
	}
}

func (t *FS) directory(name string) *member {
	if m := t.members[name]; m == nil || m.children == nil {
		header := &tar.Header{Name: filepath.Base(name), Typeflag: tar.TypeDir, Mode: 0o700}
		t.put(name, &member{info: header.FileInfo(), children: map[string]*member{}})
	}
	return t.members[name]
}

// Files returns the paths of all members that are files.
func (t *FS) Files() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(t.members)), func(name string) bool { return t.members[name].children != nil })
}

// find returns neither a member nor an error for a name outside the archive.
func (t *FS) find(op, name string) (*member, error) {
	clean := filepath.Clean(name)
	m := t.members[clean]
	if m == nil && strings.HasPrefix(clean, t.root+string(filepath.Separator)) {
		return nil, &fs.PathError{Op: op, Path: name, Err: fs.ErrNotExist}
	}
	return m, nil
}

// OpenFile implements durable.FS.
func (t *FS) OpenFile(name string, flag int, perm fs.FileMode) (durable.File, error) {
	switch m, err := t.find("open", name); {
	case err != nil:
		return nil, err
	case m == nil:
		return t.FS.OpenFile(name, flag, perm)
	case flag != os.O_RDONLY:
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrPermission}
	case m.sparse:
		return nil, fmt.Errorf("%s: %w", name, errSparse)
	default:
		return file{io.NewSectionReader(t.archive, m.offset, m.info.Size()), m.info}, nil
	}
}

// Stat implements durable.FS.
func (t *FS) Stat(name string) (fs.FileInfo, error) {
	switch m, err := t.find("stat", name); {
	case err != nil:
		return nil, err
	case m == nil:
		return t.FS.Stat(name)
	default:
		return m.info, nil
	}
}

// ReadDir implements durable.FS.
func (t *FS) ReadDir(name string) (entries []fs.DirEntry, err error) {
	m, err := t.find("open", name)
	if err != nil {
		return nil, err
	}
	if m == nil {
		return t.FS.ReadDir(name)
	}
	for _, child := range slices.Sorted(maps.Keys(m.children)) {
		entries = append(entries, fs.FileInfoToDirEntry(m.children[child].info))
	}
	return entries, nil
}

// Resolve implements durable.FS.
func (t *FS) Resolve(name string) (string, error) {
	m, err := t.find("open", name)
	if m == nil && err == nil {
		return t.FS.Resolve(name)
	}
	return filepath.Clean(name), err
}

type file struct {
	*io.SectionReader
	info fs.FileInfo
}

func (f file) Stat() (fs.FileInfo, error) { return f.info, nil }
func (file) Close() error                 { return nil }
func (file) Sync() error                  { return nil }
func (file) Write([]byte) (int, error)    { return 0, fs.ErrPermission }
func (file) Truncate(int64) error         { return fs.ErrPermission }
func (file) Chmod(fs.FileMode) error      { return fs.ErrPermission }
func (file) Chown(int, int) error         { return fs.ErrPermission }
