//go:build !linux

package memcheck

func room() (size int64, limited bool) { return 0, false }
