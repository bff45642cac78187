//go:build !unix

package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

func (osFS) Lock(string) (io.Closer, error) { return nil, errors.ErrUnsupported }

func owner(fs.FileInfo) (uid, gid int, ok bool) { return 0, 0, false }

func mapFile(*os.File, int) (data []byte, unmap func() error, err error) {
	return nil, nil, errors.ErrUnsupported
}

func dropPages([]byte) {}
