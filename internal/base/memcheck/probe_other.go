//go:build !unix

package memcheck

func canMap(int) bool { return true }
