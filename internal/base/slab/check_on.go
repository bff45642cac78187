//go:build slabcheck

package slab

const (
	checking = true
	// freeMark is the first word of a free slot. As an address or a length it is absurd.
	freeMark        = 0xDEAD_F4EE_FEED_FACE
	quarantineSlots = 512
)
