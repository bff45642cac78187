package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/redisx/redisx/internal/base/durable"
)

// directory keeps each object as a private file.
type directory struct {
	fsys durable.FS
	root string
	// prepared says that the root has been there. If it goes, as a mount may, the
	// store is unavailable, and not empty.
	prepared atomic.Bool
	// folders keeps Delete from removing an empty folder that Commit is about to use.
	folders sync.Mutex
}

// OpenDirectory is Open for a path that is no URL.
func OpenDirectory(fsys durable.FS, location string) (Store, error) {
	if location == "" {
		return nil, errors.New("the name of the store is empty")
	}
	root, err := durable.Locate(fsys, location)
	if err != nil {
		return nil, err
	}
	return &directory{fsys: fsys, root: filepath.Clean(root)}, nil
}

func (d *directory) Locate(name string) string {
	return filepath.Join(d.root, filepath.FromSlash(name))
}

// failure gives an error of the file system its kind.
func (d *directory) failure(err error) error {
	if err == nil {
		return nil
	}
	passing := []error{syscall.ENOSPC, syscall.EDQUOT, syscall.EIO, syscall.ESTALE, syscall.ENOTCONN, syscall.ETIMEDOUT, syscall.EROFS, syscall.EMFILE, syscall.ENFILE}
	if d.prepared.Load() { // what has worked before may work again
		passing = append(passing, fs.ErrNotExist, syscall.ENOTDIR, fs.ErrPermission)
	}
	if slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) }) {
		return &kindError{ErrUnavailable, err}
	}
	return &kindError{nil, err}
}

// isAbsent tells a file that is not there from a store that is not.
func (d *directory) isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) && (!d.prepared.Load() || durable.Exists(d.fsys, d.Locate(workFolder)))
}

func (d *directory) Prepare(context.Context) ([]string, error) {
	d.folders.Lock()
	defer d.folders.Unlock()
	if d.prepared.Load() {
		return nil, d.failure(d.syncTree(d.root))
	}
	if err := durable.MakeDirs(d.fsys, d.Locate(workFolder), ""); err != nil {
		return nil, d.failure(fmt.Errorf("cannot write to %s: %w", d.root, err))
	}
	// A writer that was killed may have left names that a power cut would still undo.
	err := d.fsys.SyncDir(filepath.Join(d.root, ".."))
	if err == nil || errors.Is(err, fs.ErrPermission) {
		err = d.syncTree(d.root)
	}
	if err != nil {
		return nil, d.failure(err)
	}
	durable.Sweep(d.fsys, d.Locate(workFolder))
	d.prepared.Store(true)
	return nil, nil
}

func (d *directory) syncTree(folder string) error {
	entries, err := d.fsys.ReadDir(folder)
	for _, entry := range entries {
		if err == nil && entry.IsDir() && entry.Name() != lostAndFound {
			err = d.syncTree(filepath.Join(folder, entry.Name()))
		}
	}
	if err != nil {
		return err
	}
	return d.fsys.SyncDir(folder)
}

// lostAndFound is in a store that has a volume to itself, and only root may read it.
const lostAndFound = "lost+found"

func (d *directory) Create(ctx context.Context, name string) (Upload, error) {
	if err := errors.Join(ctx.Err(), checkName(name)); err != nil {
		return nil, err
	}
	if !d.prepared.Load() {
		if _, err := d.Prepare(ctx); err != nil {
			return nil, err
		}
	}
	file, lock, err := durable.CreateIn(d.fsys, d.Locate(workFolder), d.Locate(name))
	if err != nil {
		return nil, d.failure(err)
	}
	return &fileUpload{d, ctx, d.Locate(name), file, lock}, nil
}

type fileUpload struct {
	dir  *directory
	ctx  context.Context
	path string
	file *durable.Output
	lock io.Closer
}

func (u *fileUpload) Write(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := u.file.Write(p)
	return n, u.dir.failure(err)
}

func (u *fileUpload) Commit() error {
	defer u.Abort()
	d := u.dir
	// The long wait for a big file comes before the lock, so that small ones can pass it.
	if err := errors.Join(u.ctx.Err(), u.file.Sync()); err != nil {
		return d.failure(err)
	}
	d.folders.Lock()
	defer d.folders.Unlock()
	if err := durable.MakeDirs(d.fsys, filepath.Dir(u.path), d.root); err != nil {
		return d.failure(err)
	}
	err := u.file.Commit()
	if !errors.Is(err, fs.ErrExist) {
		return d.failure(err)
	}
	// The object may be that of an earlier try, which failed to make it durable.
	if err := d.fsys.SyncDir(filepath.Dir(u.path)); err != nil {
		return d.failure(err)
	}
	return exists(u.path)
}

func (u *fileUpload) Abort() {
	u.file.Abort()
	_ = u.lock.Close()
}

func (d *directory) Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	object, err := d.Stat(ctx, name)
	if err != nil {
		return nil, err
	}
	file, err := durable.Open(d.fsys, d.Locate(name))
	if d.isAbsent(err) {
		return nil, notFound(d.Locate(name))
	} else if err != nil {
		return nil, d.failure(err)
	}
	if length == ToEnd {
		length = math.MaxInt64
	}
	return struct {
		io.Reader
		io.Closer
	}{durable.Section(file, offset, max(0, min(length, object.Size-offset))), file}, nil
}

func (d *directory) Stat(ctx context.Context, name string) (Object, error) {
	if err := errors.Join(ctx.Err(), checkName(name)); err != nil {
		return Object{}, err
	}
	info, err := d.fsys.Stat(d.Locate(name))
	switch {
	case d.isAbsent(err), err == nil && !info.Mode().IsRegular():
		return Object{}, notFound(d.Locate(name))
	case err != nil:
		return Object{}, d.failure(err)
	}
	return Object{name, info.Size(), info.ModTime()}, nil
}

func (d *directory) List(ctx context.Context, prefix string) ([]Object, error) {
	objects, err := d.listFolder(ctx, "", prefix, nil)
	if err == nil && d.prepared.Load() {
		// A volume that was unmounted leaves an empty directory.
		_, err = d.fsys.Stat(d.Locate(workFolder))
	}
	if err != nil {
		return nil, d.failure(err)
	}
	sortByName(objects)
	return objects, nil
}

func (d *directory) listFolder(ctx context.Context, folder, prefix string, objects []Object) ([]Object, error) {
	entries, err := d.fsys.ReadDir(d.Locate(folder))
	if err != nil && !d.isAbsent(err) {
		return nil, err
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		wanted := strings.HasPrefix(name, prefix)
		if name == workFolder || name == lostAndFound || !wanted && !strings.HasPrefix(prefix, name+"/") {
			continue
		}
		info, err := d.fsys.Stat(d.Locate(name))
		switch {
		case d.isAbsent(err): // deleted meanwhile
		case err != nil:
			return nil, err
		case info.IsDir():
			if objects, err = d.listFolder(ctx, name, prefix, objects); err != nil {
				return nil, err
			}
		case wanted && info.Mode().IsRegular():
			objects = append(objects, Object{name, info.Size(), info.ModTime()})
		}
	}
	return objects, ctx.Err()
}

func (d *directory) Delete(ctx context.Context, name string) error {
	if err := errors.Join(ctx.Err(), checkName(name)); err != nil {
		return err
	}
	d.folders.Lock()
	defer d.folders.Unlock()
	if err := d.fsys.Remove(d.Locate(name)); err != nil && !d.isAbsent(err) {
		return d.failure(err)
	}
	// Even for a file that is gone, as an earlier try may have failed here.
	folder := path.Dir(name)
	if err := d.fsys.SyncDir(d.Locate(folder)); err != nil && !d.isAbsent(err) {
		return d.failure(err)
	}
	// Only an empty folder can be removed.
	for folder != "." && d.fsys.Remove(d.Locate(folder)) == nil {
		folder = path.Dir(folder)
	}
	return nil
}
