//go:build !slabcheck

package slab

const (
	checking        = false
	freeMark        = 0
	quarantineSlots = 0
)
