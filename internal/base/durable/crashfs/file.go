package crashfs

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

type file struct {
	fs        *FS
	node      *node
	path      string
	flag      int
	pos       int64
	closed    bool
	holdsLock bool
}

// do runs an operation under the lock, if the file is open.
func (f *file) do(op string, run func() error) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	if f.closed {
		return pathError(op, f.path, fs.ErrClosed)
	}
	return run()
}

// change runs an operation that can be made to fail.
func (f *file) change(op string, apply func()) error {
	return f.do(op, func() error {
		err := f.fs.step(op, f.path)
		if err == nil {
			apply()
		}
		return err
	})
}

func (f *file) Read(p []byte) (int, error) {
	n, err := f.ReadAt(p, f.pos)
	if f.pos += int64(n); n > 0 {
		return n, nil
	}
	return 0, err
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do("read", func() error {
		if n = copy(p, f.node.data[min(offset, int64(len(f.node.data))):]); n < len(p) {
			return io.EOF
		}
		return nil
	})
	return n, err
}

func (f *file) Write(p []byte) (n int, err error) {
	err = f.do("write", func() error {
		if f.flag&(os.O_WRONLY|os.O_RDWR) == 0 {
			return pathError("write", f.path, syscall.EBADF)
		}
		err := f.fs.step("write", f.path)
		if err != nil {
			p = p[:len(p)/2]
		}
		if f.flag&os.O_APPEND != 0 {
			f.pos = int64(len(f.node.data))
		}
		f.node.resize(max(len(f.node.data), int(f.pos)+len(p)))
		n = copy(f.node.data[f.pos:], p)
		f.pos += int64(n)
		return err
	})
	return n, err
}

func (n *node) resize(size int) {
	kept := min(size, len(n.data))
	n.data = append(n.data[:kept], make([]byte, size-kept)...)
}

func (f *file) Sync() error {
	return f.change("sync", func() { f.node.synced = slices.Clone(f.node.data) })
}

func (f *file) Truncate(size int64) error {
	return f.change("truncate", func() { f.node.resize(int(size)) })
}

func (f *file) Chmod(mode fs.FileMode) error {
	return f.change("chmod", func() { f.node.mode = f.node.mode.Type() | mode })
}

func (f *file) Chown(int, int) error { return f.change("chown", func() {}) }

func (f *file) Stat() (info fs.FileInfo, err error) {
	err = f.do("stat", func() error {
		info = f.node.info(f.path)
		return nil
	})
	return info, err
}

func (f *file) Close() error {
	return f.do("close", func() error {
		f.closed, f.node.locked = true, f.node.locked && !f.holdsLock
		return nil
	})
}

type fileInfo struct {
	node *node
	name string
	size int64
	mode fs.FileMode
}

func (n *node) info(path string) fs.FileInfo {
	return fileInfo{n, filepath.Base(path), int64(len(n.data)), n.mode}
}

func (i fileInfo) Name() string       { return i.name }
func (i fileInfo) Size() int64        { return i.size }
func (i fileInfo) Mode() fs.FileMode  { return i.mode }
func (i fileInfo) ModTime() time.Time { return time.Time{} }
func (i fileInfo) IsDir() bool        { return i.mode.IsDir() }
func (i fileInfo) Sys() any           { return i.node }
