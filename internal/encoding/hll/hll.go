// Package hll reads and writes HyperLogLog values, byte for byte as Redis does.
//
//	"HYLL" | encoding | 3 unused | cached count, 8 bytes LE | registers
//
// The top bit of the cached count marks it as stale. There are 16384 registers.
// The dense encoding packs them into 6 bits each, lowest bit first; the sparse
// one is described in sparse.go.
//
// Clients can store any bytes under a key, so no content makes this package
// panic once Valid has accepted the header.
package hll

import (
	"encoding/binary"
	"errors"
	"math/bits"
)

const (
	indexBits = 14
	rankBits  = 64 - indexBits

	// RegisterCount is the number of registers in every sketch.
	RegisterCount = 1 << indexBits
	// DefaultSparseLimit is the default of hll-sparse-max-bytes.
	DefaultSparseLimit = 3000

	magic       = "HYLL"
	encodingAt  = 4
	cacheAt     = 8
	headerSize  = 16
	denseSize   = headerSize + RegisterCount*6/8
	staleFlag   = 0x80
	encodeDense = 0
	encodeRuns  = 1
)

// ErrCorrupt says that the runs of a sparse sketch do not cover its registers.
var ErrCorrupt = errors.New("corrupt sparse HyperLogLog")

// Sketch is a stored HyperLogLog. Methods that return a Sketch work like
// append: they change the receiver's bytes and may use its spare capacity.
// A dense sketch is always changed in place.
type Sketch []byte

// New returns an empty sketch in the memory of buf.
func New(buf []byte) Sketch {
	buf = append(buf[:0], magic...)
	buf = append(buf, make([]byte, headerSize-len(magic))...)
	buf[encodingAt] = encodeRuns
	return appendRun(buf, 0, RegisterCount)
}

// Valid reports whether s has the header and size of a sketch.
func (s Sketch) Valid() bool {
	if len(s) < headerSize || string(s[:len(magic)]) != magic {
		return false
	}
	return s[encodingAt] == encodeRuns || s.Dense() && len(s) == denseSize
}

// Dense reports whether s has the dense encoding.
func (s Sketch) Dense() bool { return s[encodingAt] == encodeDense }

// Invalidate marks the cached count as stale.
func (s Sketch) Invalidate() { s[headerSize-1] |= staleFlag }

// Add counts an element, and reports whether a register changed. A sparse
// sketch turns dense rather than grow beyond sparseLimit bytes.
func (s Sketch) Add(element []byte, sparseLimit int) (updated Sketch, changed bool, err error) {
	h := murmur64A(element)
	rank := bits.TrailingZeros64(h>>indexBits|1<<rankBits) + 1
	return s.raise(int(h%RegisterCount), uint8(rank), sparseLimit)
}

func (s Sketch) raise(index int, rank uint8, sparseLimit int) (Sketch, bool, error) {
	if !s.Dense() {
		return s.raiseSparse(index, rank, sparseLimit)
	}
	if s.Register(index) >= rank {
		return s, false, nil
	}
	s.setRegister(index, rank)
	s.Invalidate()
	return s, true, nil
}

// Count estimates the number of distinct elements. If the cached count was
// stale it stores the new one, and reports that s changed.
func (s Sketch) Count() (count uint64, changed bool, err error) {
	if s[headerSize-1]&staleFlag == 0 {
		return binary.LittleEndian.Uint64(s[cacheAt:]), false, nil
	}
	var ranks histogram
	if s.Dense() {
		for i := range RegisterCount {
			ranks[s.Register(i)]++
		}
	} else if err := s.eachRun(func(_, length int, rank uint8) { ranks[rank] += length }); err != nil {
		return 0, false, err
	}
	count = ranks.estimate()
	binary.LittleEndian.PutUint64(s[cacheAt:], count)
	return count, true, nil
}

// ToDense returns s in the dense encoding. It leaves a sparse s unchanged.
func (s Sketch) ToDense() (Sketch, error) {
	if s.Dense() {
		return s, nil
	}
	dense := make(Sketch, denseSize)
	copy(dense, s[:headerSize])
	dense[encodingAt] = encodeDense
	err := s.eachRun(func(first, length int, rank uint8) {
		for i := first; rank > 0 && i < first+length; i++ {
			dense.setRegister(i, rank)
		}
	})
	if err != nil {
		return s, err
	}
	return dense, nil
}

// registerWindow locates a register within 16 bits that end no later than the
// sketch does.
func registerWindow(index int) (at int, shift uint) {
	end := headerSize*8 + (index+1)*6
	at = (end+7)/8 - 2
	return at, uint(end - 6 - at*8)
}

// Register returns a register of a dense sketch.
func (s Sketch) Register(index int) uint8 {
	at, shift := registerWindow(index)
	return uint8(binary.LittleEndian.Uint16(s[at:])>>shift) & 63
}

func (s Sketch) setRegister(index int, rank uint8) {
	at, shift := registerWindow(index)
	window := binary.LittleEndian.Uint16(s[at:])
	binary.LittleEndian.PutUint16(s[at:], window&^(63<<shift)|uint16(rank)<<shift)
}

// murmur64A is Austin Appleby's MurmurHash64A, with the seed of Redis.
func murmur64A(data []byte) uint64 {
	const seed, m, r = 0xadc83b19, 0xc6a4a7935bd1e995, 47
	h := seed ^ uint64(len(data))*m
	for ; len(data) >= 8; data = data[8:] {
		k := binary.LittleEndian.Uint64(data) * m
		h = (h ^ (k^k>>r)*m) * m
	}
	if len(data) > 0 {
		for i, b := range data {
			h ^= uint64(b) << (8 * i)
		}
		h *= m
	}
	h = (h ^ h>>r) * m
	return h ^ h>>r
}
