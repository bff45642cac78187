package verify

import (
	"crypto/sha1"
	"encoding"
	"encoding/binary"
	"hash"

	"github.com/zeebo/xxh3"
)

// mixer does the SHA-1 of a digest, which is nearly all of its time: a key takes a
// dozen hashes or more, most of them of one block.
type mixer struct {
	hash  hash.Hash
	state encoding.BinaryAppender // nil if it cannot be read
	last  [2 * sha1.BlockSize]byte
	saved [2 * sha1.BlockSize]byte
	// Names of fields, and many of their values, come again and again.
	sums, starts memo
}

func newMixer() *mixer {
	m := &mixer{hash: sha1.New()}
	m.state, _ = m.hash.(encoding.BinaryAppender)
	// The layout of the state is not promised.
	if probe := []byte("probe"); m.sum(probe) != sha1.Sum(probe) {
		m.state = nil
	}
	return m
}

// sum is sha1.Sum. It pads the data itself and reads the result from the state of
// the hash, which saves a quarter of the time on short data.
func (m *mixer) sum(data []byte) Digest {
	if m.state == nil {
		return sha1.Sum(data)
	}
	const lengthSize, stateMagic = 8, 4
	m.hash.Reset()
	whole := len(data) &^ (sha1.BlockSize - 1)
	if whole > 0 {
		_, _ = m.hash.Write(data[:whole]) // never fails
	}
	m.last = [len(m.last)]byte{}
	rest, end := copy(m.last[:], data[whole:]), sha1.BlockSize
	if m.last[rest] = 0x80; rest >= sha1.BlockSize-lengthSize {
		end += sha1.BlockSize
	}
	binary.BigEndian.PutUint64(m.last[end-lengthSize:], 8*uint64(len(data)))
	_, _ = m.hash.Write(m.last[:end])
	_, _ = m.state.AppendBinary(m.saved[:0])
	return Digest(m.saved[stateMagic:])
}

// rehash is sum for a digest, which is the most common case.
func (m *mixer) rehash(d Digest) Digest {
	if m.state == nil {
		return sha1.Sum(d[:])
	}
	const stateMagic, bits = 4, 8 * sha1.Size
	*(*[sha1.BlockSize]byte)(m.last[:]) = [sha1.BlockSize]byte{sha1.Size: 0x80, sha1.BlockSize - 1: bits}
	*(*Digest)(m.last[:]) = d
	m.hash.Reset()
	_, _ = m.hash.Write(m.last[:sha1.BlockSize])
	_, _ = m.state.AppendBinary(m.saved[:0])
	return Digest(m.saved[stateMagic:])
}

// fold adds data such that order does not matter.
func (m *mixer) fold(d *Digest, data []byte) {
	sum := m.sum(data)
	d.xor(&sum)
}

// chain adds the sum of some data such that order matters.
func (m *mixer) chain(d *Digest, sum Digest) {
	sum.xor(d)
	*d = m.rehash(sum)
}

// commonSum is sum for data that is likely to come again.
func (m *mixer) commonSum(data []byte) Digest {
	kept, found := m.sums.find(data)
	if !found {
		*kept = m.sum(data)
	}
	return *kept
}

// commonStart returns the chain that has only a name, which is likely to come again.
func (m *mixer) commonStart(name []byte) Digest {
	kept, found := m.starts.find(name)
	if !found {
		*kept = m.rehash(m.sum(name))
	}
	return *kept
}

// memo keeps a result for each of a few short texts.
type memo struct {
	entries [256]struct {
		text   [maxMemoText]byte
		size   uint8 // one more than the text's, so that 0 is an empty entry
		result Digest
	}
	spare Digest
}

const maxMemoText = 23

// find returns the place of a text's result. Unless that was found, the caller fills it.
func (m *memo) find(text []byte) (result *Digest, found bool) {
	if len(text) > maxMemoText {
		return &m.spare, false
	}
	e := &m.entries[uint8(xxh3.Hash(text))]
	if int(e.size) == len(text)+1 && string(e.text[:len(text)]) == string(text) {
		return &e.result, true
	}
	e.size = uint8(copy(e.text[:], text) + 1)
	return &e.result, false
}
