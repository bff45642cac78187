//go:build linux

package snapshot

import (
	"encoding/binary"
	"errors"
	"syscall"

	"github.com/redisx/redisx/rdb"
)

// Progress is what a child has told of itself.
type Progress struct {
	Keys int64
	// Copied is the bytes that it no longer shares with its parent.
	Copied int64
}

// report is one message through the pipe, and counts the keys since its sender's
// last. The final one says why a process failed: by an errno, or by the fields of an
// rdb.CannotHoldError.
type report struct {
	Progress
	Errno, Feature, Dialect, Version, KeyLen int64
	Key                                      [72]byte
}

const reportSize = 7*8 + len(report{}.Key)

// encode lays the report out as binary.Read expects it. binary.Write would allocate.
func (r *report) encode(to *[reportSize]byte) {
	for i, n := range [...]int64{r.Keys, r.Copied, r.Errno, r.Feature, r.Dialect, r.Version, r.KeyLen} {
		binary.LittleEndian.PutUint64(to[8*i:], uint64(n))
	}
	copy(to[reportSize-len(r.Key):], r.Key[:])
}

// failed reports whether the sender has failed by itself, and not after another.
func (r report) failed() bool {
	return r.Feature != 0 || r.Errno != 0 && r.Errno != int64(errRingBroken)
}

func (r report) cause() error {
	switch format := (rdb.Format{Dialect: rdb.Dialect(r.Dialect), Version: int(r.Version)}); {
	case r.Errno == int64(errRingBroken):
		return errors.New("one of the child's processes (child-processes) was killed")
	case r.Errno != 0:
		return syscall.Errno(r.Errno)
	case r.Feature != 0:
		return &rdb.CannotHoldError{Format: format, Feature: rdb.Feature(r.Feature), Key: append([]byte(nil), r.Key[:r.KeyLen]...)}
	}
	return errors.New("the child could not encode the data")
}
