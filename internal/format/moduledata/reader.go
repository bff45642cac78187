package moduledata

import (
	"math"
	"strconv"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/encoding/lzf"
	"github.com/redisx/redisx/internal/encoding/rdblength"
)

// A module saves a series of items, each behind one of these tags.
const (
	tagEnd = iota
	tagSigned
	tagUnsigned
	tagFloat
	tagDouble
	tagString
)

// The first bytes of the longer lengths, and of the special forms of a string.
const (
	length14   = rdblength.Bits14
	length32   = rdblength.Bits32
	length64   = rdblength.Bits64
	stringInt8 = 0xc0
	stringLZF  = 0xc3
)

// reader reads the items of one value. After a fault it gives only zeros, so a loop
// over a count from the data must also ask ok.
type reader struct {
	data   []byte
	pos    int
	failed bool
	texts  []storedText
}

func (r *reader) ok() bool { return !r.failed }

func (r *reader) require(holds bool) {
	if !holds {
		r.failed, r.pos = true, len(r.data)
	}
}

func (r *reader) take(n uint64) []byte {
	r.require(n <= uint64(len(r.data)-r.pos))
	if r.failed {
		return nil
	}
	r.pos += int(n)
	return r.data[r.pos-int(n) : r.pos : r.pos]
}

func (r *reader) bigEndian(size uint64) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func littleEndian(data []byte) (n uint64) {
	for i, b := range data {
		n |= uint64(b) << (8 * i)
	}
	return n
}

func signExtend(n uint64, bits int) int64 { return int64(n) << (64 - bits) >> (64 - bits) }

// peek returns the next byte, which between two items is a tag.
func (r *reader) peek() byte {
	if r.pos == len(r.data) {
		return tagEnd
	}
	return r.data[r.pos]
}

func (r *reader) length() uint64 {
	switch first := r.bigEndian(1); {
	case first < length14:
		return first
	case first < length32:
		return (first-length14)<<8 | r.bigEndian(1)
	case first == length32:
		return r.bigEndian(4)
	default:
		r.require(first == length64)
		return r.bigEndian(8)
	}
}

func (r *reader) expect(tag uint64) { r.require(r.length() == tag) }

func (r *reader) end() bool {
	r.expect(tagEnd)
	return r.ok() && r.pos == len(r.data)
}

// uint also reads a signed item, which servers write with either tag.
func (r *reader) uint() uint64 {
	tag := r.length()
	r.require(tag == tagUnsigned || tag == tagSigned)
	return r.length()
}

func (r *reader) double() float64 {
	r.expect(tagDouble)
	return math.Float64frombits(littleEndian(r.take(8)))
}

// skipNumbers passes up to limit numbers, and returns how many there were.
func (r *reader) skipNumbers(limit int) (count int) {
	for ; count < limit && r.peek() != tagEnd && r.peek() != tagString; count++ {
		switch r.peek() {
		case tagDouble:
			r.double()
		case tagFloat:
			r.take(1 + 4)
		default:
			r.uint()
		}
	}
	return count
}

func (r *reader) string() []byte {
	r.expect(tagString)
	first := r.peek()
	if first < stringInt8 || first > stringLZF {
		return r.take(r.length())
	}
	r.take(1)
	if first != stringLZF {
		size := 1 << (first - stringInt8)
		return strconv.AppendInt(nil, signExtend(littleEndian(r.take(uint64(size))), 8*size), 10)
	}
	packedSize, size := r.length(), r.length()
	packed := r.take(packedSize)
	r.require(size <= uint64(len(packed))*lzf.MaxRatio && memcheck.Check(int(size)) == nil)
	if r.failed {
		return nil
	}
	text := make([]byte, size, size+lzf.Slack)
	r.require(lzf.Decompress(text, packed))
	return text
}

// blob reads a string of count cells of a size, and returns its checksum.
func (r *reader) blob(count, cellSize uint64) uint64 {
	data := r.string()
	r.require(cellSize > 0 && uint64(len(data))%cellSize == 0 && uint64(len(data))/cellSize == count)
	return xxh3.Hash(data)
}

// text reads a string that a user chose, and notes its place for MapTexts.
func (r *reader) text(what What, owner []byte) []byte {
	from := r.pos
	text := r.string()
	if len(r.texts) == cap(r.texts) {
		r.require(memcheck.Check(len(r.texts)*textOverhead) == nil)
	}
	r.texts = append(r.texts, storedText{Text: Text{What: what, Owner: owner, Bytes: text}, from: from, to: r.pos})
	return text
}

// cText is text for a string that is stored with a zero byte at its end.
func (r *reader) cText(what What) []byte {
	text := r.text(what, nil)
	r.require(len(text) > 0 && text[len(text)-1] == 0)
	if r.failed {
		return nil
	}
	last := &r.texts[len(r.texts)-1]
	last.Bytes, last.endsInZero = text[:len(text)-1], true
	return last.Bytes
}

func appendString(dst, text []byte) []byte {
	return append(rdblength.Append(append(dst, tagString), uint64(len(text))), text...)
}
