//go:build amd64 || arm64

package slab

// Prefetch starts to bring the memory at r into the cache. Any r will do.
func Prefetch(r Ref)
