package moduledata

import (
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/jsonwalk"
)

// From Redis 8.8 on, a document is CBOR (RFC 8949) with definite lengths. An array
// of numbers of one type is a typed array (RFC 8746).

// The major types of CBOR.
const (
	cborUnsigned = iota
	cborNegative
	cborBytes
	cborText
	cborArray
	cborMap
	cborTag
	cborSimple
)

// cborHead returns the major type of the next item, its argument, and how many bytes
// that took after the first.
func cborHead(r *reader) (major, argument, size uint64) {
	const firstSized, lastSized = 24, 27
	first := r.bigEndian(1)
	major, argument = first>>5, first&31
	if argument >= firstSized {
		r.require(argument <= lastSized)
		size = 1 << (argument - firstSized)
		argument = r.bigEndian(size)
	}
	return major, argument, size
}

var cborLiterals = map[uint64]string{20: "false", 21: "true", 22: "null"}

func appendCBOR(dst []byte, r *reader, depth int) []byte {
	r.require(depth < maxDepth)
	major, argument, size := cborHead(r)
	switch major {
	case cborUnsigned:
		return strconv.AppendUint(dst, argument, 10)
	case cborNegative:
		r.require(argument <= math.MaxInt64)
		return strconv.AppendInt(dst, -1-int64(argument), 10)
	case cborText:
		return jsonwalk.AppendQuoted(dst, r.take(argument))
	case cborArray:
		return appendList(dst, r, "[]", argument, func(dst []byte) []byte { return appendCBOR(dst, r, depth+1) })
	case cborMap:
		return appendList(dst, r, "{}", argument, func(dst []byte) []byte {
			r.require(r.peek()>>5 == cborText)
			return appendCBOR(append(appendCBOR(dst, r, depth+1), ':'), r, depth+1)
		})
	case cborTag:
		return appendTypedArray(dst, r, argument)
	case cborSimple:
		if size >= 2 {
			return AppendFraction(dst, floatOfSize(argument, size), 64)
		}
		r.require(size == 0 && cborLiterals[argument] != "")
		return append(dst, cborLiterals[argument]...)
	}
	r.require(false)
	return dst
}

func floatOfSize(bits, size uint64) float64 {
	switch size {
	case 8:
		return math.Float64frombits(bits)
	case 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch exponent {
	case 0:
		return sign * math.Ldexp(fraction, -24)
	case 31:
		return math.NaN()
	}
	return sign * math.Ldexp(fraction+1024, exponent-25)
}

type cellType uint8

const (
	cellUnsigned cellType = iota
	cellSigned
	cellFloat
	// cellBrainFloat is the upper half of a 32-bit float.
	cellBrainFloat
)

// typedArrays has the little-endian cells that each tag stands for.
var typedArrays = map[uint64]struct {
	cell cellType
	size uint64
}{
	64: {cellUnsigned, 1}, 69: {cellUnsigned, 2}, 70: {cellUnsigned, 4}, 71: {cellUnsigned, 8},
	72: {cellSigned, 1}, 77: {cellSigned, 2}, 78: {cellSigned, 4}, 79: {cellSigned, 8},
	84: {cellFloat, 2}, 85: {cellFloat, 4}, 86: {cellFloat, 8}, 1 << 16: {cellBrainFloat, 2},
}

func appendTypedArray(dst []byte, r *reader, tag uint64) []byte {
	array, known := typedArrays[tag]
	major, length, _ := cborHead(r)
	r.require(known && major == cborBytes && length%array.size == 0)
	if r.failed {
		return dst
	}
	return appendList(dst, r, "[]", length/array.size, func(dst []byte) []byte {
		bits := littleEndian(r.take(array.size))
		switch array.cell {
		case cellUnsigned:
			return strconv.AppendUint(dst, bits, 10)
		case cellSigned:
			return strconv.AppendInt(dst, signExtend(bits, 8*int(array.size)), 10)
		case cellFloat:
			return AppendFraction(dst, floatOfSize(bits, array.size), max(32, 8*int(array.size)))
		default:
			return AppendFraction(dst, floatOfSize(bits<<16, 4), 32)
		}
	})
}
