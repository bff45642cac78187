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

// report is one message through the pipe. The last one says why a child failed.
type report struct {
	Progress
	errno   syscall.Errno
	feature rdb.Feature
	format  rdb.Format
	keyLen  int
	key     [72]byte
}

const (
	reportNumbers = 7
	reportSize    = 8*reportNumbers + len(report{}.key)
)

func (r *report) refuse(cause *rdb.CannotHoldError) {
	r.feature, r.format, r.keyLen = cause.Feature, cause.Format, copy(r.key[:], cause.Key)
}

func (r *report) encode(to *[reportSize]byte) {
	for i, n := range [reportNumbers]int64{
		r.Keys, r.Copied, int64(r.errno), int64(r.feature), int64(r.format.Dialect), int64(r.format.Version), int64(r.keyLen),
	} {
		binary.LittleEndian.PutUint64(to[8*i:], uint64(n))
	}
	copy(to[8*reportNumbers:], r.key[:])
}

func (r *report) decode(from *[reportSize]byte) {
	number := func(i int) int64 { return int64(binary.LittleEndian.Uint64(from[8*i:])) }
	r.Keys, r.Copied, r.errno, r.feature = number(0), number(1), syscall.Errno(number(2)), rdb.Feature(number(3))
	r.format, r.keyLen = rdb.Format{Dialect: rdb.Dialect(number(4)), Version: int(number(5))}, int(number(6))
	copy(r.key[:], from[8*reportNumbers:])
}

func (r *report) cause() error {
	switch {
	case r.errno != 0:
		return r.errno
	case r.feature != 0:
		return &rdb.CannotHoldError{Format: r.format, Feature: r.feature, Key: append([]byte(nil), r.key[:r.keyLen]...)}
	}
	return errors.New("the child could not encode the data")
}
