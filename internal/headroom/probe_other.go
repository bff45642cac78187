//go:build !unix

package headroom

func canMap(int) bool { return true }
