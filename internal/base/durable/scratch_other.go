//go:build !linux

package durable

import "os"

func scratchDir() string { return os.TempDir() }
