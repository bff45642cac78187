// Package memmodel works out how much memory data takes in a 64-bit Redis or
// Valkey that has just loaded it. It counts every allocation that the server
// makes for a key, rounded up as its allocator rounds. docs/memory.md has the
// assumptions and the measured error.
package memmodel

import (
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/format/target"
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

// layout is what differs between releases.
type layout struct {
	server  string
	release float64
	// idle is the used_memory of a server with no data.
	idle int64

	dict, listNode, stream, skipLevels int64
	// ziplists says that the release uses ziplists where later ones use listpacks.
	ziplists bool
	// compact is for what Redis 7.2 brought: lists and sets in one listpack, and
	// set members that need no entry while they are alone in a bucket.
	compact bool
	// memberExpiry says that fields can expire, and have another header.
	memberExpiry bool
	// embeddedKeys says that a key's name is stored in its entry.
	embeddedKeys bool
}

var layouts = []layout{
	{server: target.Redis, release: 5.0, idle: 860_000, dict: 96, listNode: 32, stream: 40, skipLevels: 64, ziplists: true},
	{server: target.Redis, release: 6.0, idle: 880_000, dict: 96, listNode: 32, stream: 40, skipLevels: 32, ziplists: true},
	{server: target.Redis, release: 6.2, idle: 880_000, dict: 96, listNode: 32, stream: 40, skipLevels: 32, ziplists: true},
	{server: target.Redis, release: 7.0, idle: 940_000, dict: 56, listNode: 40, stream: 80, skipLevels: 32},
	{server: target.Redis, release: 7.2, idle: 940_000, dict: 56, listNode: 40, stream: 80, skipLevels: 32, compact: true},
	{server: target.Redis, release: 7.4, idle: 960_000, dict: 56, listNode: 40, stream: 80, skipLevels: 32, compact: true, memberExpiry: true},
	{server: target.Valkey, release: 7.2, idle: 940_000, dict: 56, listNode: 40, stream: 80, skipLevels: 32, compact: true},
	{server: target.Valkey, release: 8.0, idle: 970_000, dict: 56, listNode: 40, stream: 80, skipLevels: 32, compact: true, embeddedKeys: true},
}

// defaultLayout is for data that does not say which server it is from.
const defaultLayout = 3

// Model is one release of a server, built with one allocator.
type Model struct {
	layout
	allocator Allocator
	// Exact is false if the model stands in for a release that has none.
	Exact bool
	// skipNode is the mean size of a skiplist node, in 256ths of a byte.
	skipNode int64
}

// NewModel returns the model nearest to a release, which may be the zero Target.
func NewModel(t target.Target, allocator Allocator) *Model {
	m := &Model{layout: layouts[defaultLayout], allocator: allocator, Exact: true}
	if !t.IsZero() {
		// 8.10 parses as 8.1. That does no harm, as both are newer than every layout.
		release, _ := strconv.ParseFloat(t.Release(), 64)
		m.layout = layouts[slices.IndexFunc(layouts, func(l layout) bool { return l.server == t.Server() })]
		for _, l := range layouts {
			if l.server == t.Server() && l.release <= release {
				m.layout = l
			}
		}
		m.Exact = m.release == release
	}
	// Three nodes in four have one level, three in sixteen two, and so on.
	for levels, share := int64(1), 0.75; levels <= 8; levels, share = levels+1, share/4 {
		m.skipNode += int64(256 * share * float64(m.alloc(skipNodeSize+levels*skipLevelSize)))
	}
	return m
}

// String names the release, as --target spells it.
func (m *Model) String() string { return fmt.Sprintf("%s-%.1f", m.server, m.release) }

// Allocator returns the model's allocator.
func (m *Model) Allocator() Allocator { return m.allocator }

// Idle returns the memory of a server with no data.
func (m *Model) Idle() int64 { return m.idle }

// SpareSlots returns the size of the empty slots in a database's table of n
// keys, or of n expiry times. A key's own slot counts towards the key.
func (m *Model) SpareSlots(n int64) int64 {
	if n == 0 {
		return 0
	}
	return m.alloc(pointerSize*buckets(n)) - pointerSize*n
}

// The sizes of the structures that all modelled releases share.
const (
	pointerSize   = 8
	objectSize    = 16
	entrySize     = 24
	bareEntrySize = 16 // with no value
	listSize      = 40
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

func buckets(n int64) int64 { return 1 << bits.Len64(uint64(max(n, 4)-1)) }

// table returns the size of a hash table for n items, without their entries.
func (m *Model) table(n int64) int64 { return m.alloc(m.dict) + m.alloc(pointerSize*buckets(n)) }

// key returns what a key takes apart from its value.
func (m *Model) key(length int, expires bool) int64 {
	size := pointerSize + m.alloc(entrySize) + m.sds(length)
	if m.embeddedKeys {
		size = pointerSize + m.alloc(bareEntrySize+1+sdsSize(length))
	}
	if expires {
		size += pointerSize + m.alloc(entrySize)
	}
	return size
}
