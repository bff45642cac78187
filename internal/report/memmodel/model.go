// Package memmodel works out how much memory data takes in a 64-bit Redis or
// Valkey that has just loaded it. It counts every allocation that the server
// makes for a key, rounded up as its allocator rounds. docs/memory.md has the
// assumptions and the measured error.
package memmodel

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Allocator is the malloc that a server was built with.
type Allocator uint8

// The allocators.
const (
	// Jemalloc is the system's jemalloc, as in Debian, with size classes 16 bytes apart.
	Jemalloc Allocator = iota
	// BundledJemalloc is the one in the servers' own source, with classes 8 bytes apart.
	BundledJemalloc
	// Libc is the GNU C library's.
	Libc
	// Usual is Jemalloc before Redis 8 and Valkey 8.1, and BundledJemalloc from then on.
	Usual
)

var allocatorNames = []string{"jemalloc", "jemalloc-bundled", "libc"}

func (a Allocator) String() string { return allocatorNames[a] }

// ParseAllocator is the inverse of String.
func ParseAllocator(name string) (Allocator, error) {
	at := slices.Index(allocatorNames, name)
	if at < 0 {
		return 0, fmt.Errorf("%q is not an allocator; choose one of %s", name, strings.Join(allocatorNames, ", "))
	}
	return Allocator(at), nil
}

// Model is one release of a server, built with one allocator.
type Model struct {
	layout
	// Exact is false if the model stands in for a release that has none.
	Exact bool
	// skipNodes has skipNode's results for small nodes.
	skipNodes [256]int64
}

// NewModel returns the model nearest to a release, which may be the zero Target.
func NewModel(t target.Target, allocator Allocator) *Model {
	m := &Model{layout: layouts[defaultLayout], Exact: true}
	if !t.IsZero() {
		m.layout = nearestLayout(t)
		m.Exact = m.release == t.Release()
	}
	if allocator != Usual && allocator != m.allocator {
		if m.oneAllocator {
			m.errorPercent = 0
		}
		m.allocator = allocator
	}
	for size := range m.skipNodes {
		m.skipNodes[size] = m.skipNode(int64(size))
	}
	return m
}

// skipNode returns the mean size of a skiplist node that has size bytes besides its
// levels, in 256ths of a byte.
func (m *Model) skipNode(size int64) (mean int64) {
	if size < int64(len(m.skipNodes)) && m.skipNodes[size] != 0 {
		return m.skipNodes[size]
	}
	// Three nodes in four have one level, three in sixteen two, and so on.
	for levels, share := int64(1), 0.75; levels <= 8; levels, share = levels+1, share/4 {
		mean += int64(256 * share * float64(m.alloc(size+levels*skipLevelSize)))
	}
	return mean
}

// String names the release, as --target spells it.
func (m *Model) String() string { return m.server + "-" + m.release }

// ErrorPercent bounds the error that was measured against the server's used_memory.
// It is 0 for a release that was not measured.
func (m *Model) ErrorPercent() float64 {
	if !m.Exact {
		return 0
	}
	return m.errorPercent
}

// Allocator returns the model's allocator.
func (m *Model) Allocator() Allocator { return m.allocator }

// Idle returns the memory of a server with no data.
func (m *Model) Idle() int64 { return m.idle }

// The sizes of the structures that all modelled releases share.
const (
	pointerSize   = 8
	timeSize      = 8
	objectSize    = 16
	zsetSize      = 16
	skiplistSize  = 32
	skipNodeSize  = 24
	skipLevelSize = 16
)

// alloc returns what the allocator hands out for a request.
func (m *Model) alloc(n int64) int64 {
	step := int64(16)
	switch {
	case m.allocator == Libc:
		return max(n+8+15, 32)&^15 - 8
	case n <= 8, n <= 64 && m.allocator == BundledJemalloc:
		step = 8
	case n > 128:
		step = 1 << (bits.Len64(uint64(n-1)) - 3) // four classes to each doubling
	}
	return (n + step - 1) &^ (step - 1)
}

// sdsSize returns the bytes of a string with its header and terminator.
func sdsSize(length int) int64 {
	header := 17
	switch {
	case length > 0 && length < 1<<5:
		header = 1
	case length < 1<<8:
		header = 3
	case length < 1<<16:
		header = 5
	case int64(length) < 1<<32:
		header = 9
	}
	return int64(header + length + 1)
}

func (m *Model) sds(length int) int64 { return m.alloc(sdsSize(length)) }

// roomySDS is sdsSize for a string that cannot have the one-byte header.
func roomySDS(length int) int64 { return max(sdsSize(length), int64(3+length+1)) }

// key returns what a key takes apart from its object and its value.
func (m *Model) key(length int, expires bool) int64 {
	size, expiry := m.keySlot(), m.keySlot()+m.alloc(entrySize)
	switch m.keys {
	case nameApart:
		size += m.alloc(entrySize) + m.sds(length)
	case nameInEntry:
		size += m.alloc(bareEntrySize + 1 + sdsSize(length))
	case nameInObject:
		expiry = m.keySlot()
	}
	if expires {
		size += expiry
	}
	return size
}

// object returns the bytes of a key's object, without a value.
func (m *Model) object(key *rdb.Key) int64 {
	// A long name comes with room for a time, so that EXPIRE need not copy it.
	const longName = 128
	if m.keys != nameInObject {
		return objectSize
	}
	size := objectSize + 1 + sdsSize(len(key.Name))
	if key.HasExpiry || len(key.Name) >= longName {
		size += timeSize
	}
	return size
}

// embedded returns the bytes of an object with a string inside, and whether the server
// stores it so.
func (m *Model) embedded(key *rdb.Key, length int) (size int64, fits bool) {
	const longestValue, cacheLine = 44, 64
	size = m.object(key) + roomySDS(length)
	if m.strings == embedWithinTwoLines {
		return size - pointerSize, size-pointerSize <= 2*cacheLine
	}
	judged := size
	widerHeader, loose := len(key.Name) >= 1<<5, m.strings == embedWithinLineLoosely
	if widerHeader && (m.server == target.Redis || loose) {
		judged -= 2 // they reckon with the shortest header for any name
	}
	if key.HasExpiry && (m.strings == embedWithinLineButTime || loose && widerHeader) {
		judged -= timeSize
	}
	return size, length <= longestValue && (m.strings == embedShortValue || judged <= cacheLine)
}
