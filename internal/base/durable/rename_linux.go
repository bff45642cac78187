package durable

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

func (osFS) Exchange(a, b string) error {
	err := unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, unix.RENAME_EXCHANGE)
	switch {
	case err == nil:
		return nil
	// That is how NFS, old kernels and the filters of containers decline.
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOSYS), errors.Is(err, unix.EPERM):
		err = errors.ErrUnsupported
	}
	return &os.LinkError{Op: "exchange", Old: a, New: b, Err: err}
}

// checkMovable finds what makes the kernel refuse a rename even to root.
func checkMovable(name string) error {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, name, unix.AT_SYMLINK_NOFOLLOW, 0, &stat) != nil {
		return nil //nolint:nilerr // an old kernel cannot tell, and the rename will
	}
	isDir := stat.Mode&unix.S_IFMT == unix.S_IFDIR
	switch {
	case stat.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0 && isDir:
		return fmt.Errorf("%s is a mount point, which cannot be replaced; name a directory inside it", name)
	case stat.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0:
		return fmt.Errorf("%s is a mount point, which cannot be replaced; write to another name, or mount the directory that holds it", name)
	case stat.Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0:
		return fmt.Errorf("%s is immutable or append-only, and cannot be replaced; see lsattr, or choose another name", name)
	case isDir && errors.Is(unix.Faccessat(unix.AT_FDCWD, name, unix.R_OK|unix.W_OK|unix.X_OK, unix.AT_EACCESS), unix.EACCES):
		return cannotWrite(name, unix.EACCES)
	}
	return nil
}
