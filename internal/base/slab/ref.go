// Package slab allocates memory that the garbage collector never sees.
//
// A collection walks, and so copies after a fork, every page that holds Go
// pointers. Data kept here costs the collector nothing, and a snapshot child
// shares it with its parent until one of them writes.
//
// Ownership is manual. A Ref is valid from Alloc until Free, Resize or Release,
// and so is every slice and pointer made from it. Types placed in a slab must
// hold no Go pointers. A Heap is not safe for concurrent use.
package slab

import "unsafe"

// Ref is the address of an allocation, a multiple of 8 below 2^48. Zero is none.
type Ref uint64

func (r Ref) pointer() unsafe.Pointer { return unsafe.Add(unsafe.Pointer(nil), uintptr(r)) }

// Bytes returns the n bytes at r.
func (r Ref) Bytes(n int) []byte { return (*[1 << 40]byte)(r.pointer())[:n:n] }

// At returns the T at r.
func At[T any](r Ref) *T { return (*T)(r.pointer()) }

// Slice returns the n values of T at r.
func Slice[T any](r Ref, n int) []T { return unsafe.Slice(At[T](r), n) }

// SizeOf returns the bytes that a T takes.
func SizeOf[T any]() int { return int(unsafe.Sizeof(*new(T))) }

// New allocates a zero T.
func New[T any](h *Heap) Ref { return h.AllocZero(SizeOf[T]()) }

// Cap returns the usable size of the allocation that starts at r.
func (r Ref) Cap() int {
	region, page := locate(r)
	if size := region.slotSize[page]; size != 0 {
		return int(size)
	}
	return region.mapped - pageSize
}
