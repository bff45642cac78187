//go:build !linux

package memcheck

func room() (size int64, limited bool) { return 0, false }

func processMemory() (use usage, known bool) { return usage{}, false }

func releaseProgram() {}
