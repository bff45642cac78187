//go:build !linux

package store

import (
	"errors"
	"math"

	"github.com/redisx/redisx/internal/base/durable"
)

// Only a server appends to a log, and that runs on Linux.

var errFileTooLarge = errors.New("file too large")

func fileSizeLimit() int64 { return math.MaxInt64 }

func allocate(durable.File, int64, int64) error { return nil }
