package store

import (
	"errors"
	"math"
	"os"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/base/durable"
)

var errFileTooLarge error = unix.EFBIG

func fileSizeLimit() int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_FSIZE, &limit) != nil {
		return math.MaxInt64
	}
	return int64(min(limit.Cur, math.MaxInt64))
}

// allocate gives a file disk space beyond its end, and leaves its size alone. It
// fails only for lack of space, since not every file system can do this.
func allocate(file durable.File, offset, length int64) error {
	f, onDisk := file.(*os.File)
	if !onDisk {
		return nil
	}
	err := unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_KEEP_SIZE, offset, length)
	if errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.EFBIG) {
		return err
	}
	return nil
}
