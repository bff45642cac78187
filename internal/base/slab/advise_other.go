//go:build !linux

package slab

// Only the server needs these, and it runs on Linux alone.

func adviseHugePages(Ref, int) {}

func adviseSmallPages(Ref, int) {}

func discard(Ref, int) {}

func populate(Ref, int) {}

// Rejoin does nothing here.
func (HugePage) Rejoin() {}
