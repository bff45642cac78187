//go:build !linux

package durable

// Only Linux tells which processes have a file open.

func writerOf(string) string      { return "" }
func serverReading(string) string { return "" }
func serverIn(string) string      { return "" }
