package keyspace

import (
	"encoding/binary"

	"github.com/redisx/redisx/internal/base/slab"
)

// record is a name and a value in one allocation. Keys, hash fields and the
// members of sets and sorted sets are all records:
//
//	name length and flags (uint32) | value length (uint32) | name | value | expiry (int64, optional)
type record slab.Ref

type recordHeader struct{ nameAndFlags, valueLen uint32 }

const (
	recordHeaderSize = 8
	expirySize       = 8

	// liveFlag keeps the first word non-zero, as slab.Heap.Walk demands.
	liveFlag   = 1 << 31
	expiryFlag = 1 << 30

	// MaxNameLen and MaxValueLen are the sizes that the layout can express.
	// Redis stops both at 512 MB by default.
	MaxNameLen  = expiryFlag - 1
	MaxValueLen = 1<<32 - 1<<10
)

// newRecord leaves the value unset, and spare bytes of room after it.
func newRecord(h *slab.Heap, name []byte, valueLen, spare int) record {
	r := record(h.Alloc(recordHeaderSize + len(name) + valueLen + spare))
	*r.header() = recordHeader{uint32(len(name)) | liveFlag, uint32(valueLen)}
	copy(r.name(), name)
	return r
}

func (r record) ref() slab.Ref         { return slab.Ref(r) }
func (r record) header() *recordHeader { return slab.At[recordHeader](r.ref()) }
func (r record) nameLen() int          { return int(r.header().nameAndFlags & MaxNameLen) }
func (r record) name() []byte          { return (r.ref() + recordHeaderSize).Bytes(r.nameLen()) }
func (r record) valueRef() slab.Ref    { return r.ref() + recordHeaderSize + slab.Ref(r.nameLen()) }
func (r record) value() []byte         { return r.valueRef().Bytes(int(r.header().valueLen)) }
func (r record) hasExpiry() bool       { return r.header().nameAndFlags&expiryFlag != 0 }

func (r record) expiryBytes() []byte {
	return (r.valueRef() + slab.Ref(r.header().valueLen)).Bytes(expirySize)
}

// expiry returns 0 for a record that has none.
func (r record) expiry() int64 {
	if !r.hasExpiry() {
		return 0
	}
	return int64(binary.LittleEndian.Uint64(r.expiryBytes()))
}

// setExpiry needs room for the time after the value.
func (r record) setExpiry(at int64, has bool) {
	r.header().nameAndFlags &^= expiryFlag
	if has {
		r.header().nameAndFlags |= expiryFlag
		binary.LittleEndian.PutUint64(r.expiryBytes(), uint64(at))
	}
}

func expiryRoom(has bool) int {
	if has {
		return expirySize
	}
	return 0
}

// reshaped returns a record with room for valueLen and spare bytes that keeps
// the first keep bytes of the value, and has no expiry. If that is another
// record, the caller puts it in the place of r and frees r.
func (r record) reshaped(h *slab.Heap, keep, valueLen, spare int) record {
	if r.ref().Fits(recordHeaderSize + r.nameLen() + valueLen + spare) {
		*r.header() = recordHeader{r.header().nameAndFlags &^ expiryFlag, uint32(valueLen)}
		return r
	}
	moved := newRecord(h, r.name(), valueLen, spare+slab.Headroom(keep, valueLen))
	copy(moved.value(), r.value()[:keep])
	return moved
}
