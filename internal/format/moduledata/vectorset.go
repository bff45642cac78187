package moduledata

import (
	"encoding/binary"
	"iter"
	"math"

	"github.com/zeebo/xxh3"
)

// Element is a member of a vector set.
type Element struct {
	// Attributes is empty if there are none. A server does not check that it is JSON.
	Name, Attributes []byte

	// cells is the vector, scaled to a length of 1. Those of 8 bits go up to largest.
	cells         []byte
	norm, largest float32
}

const (
	quantizedNot = iota
	quantizedInt8
	quantizedBinary
)

var quantizations = []string{"f32", "int8", "bin"}

const (
	hasProjection = 1 << iota
	hasAttributes
)

func (v *Value) decodeVectorSet(r *reader, _ int) {
	dimension, count, config, flags := r.uint(), r.uint(), r.uint(), r.uint()
	v.dimension, v.quantization = int(dimension), config&0xff
	r.require(dimension > 0 && dimension <= math.MaxInt32 && v.quantization <= quantizedBinary && flags <= hasProjection|hasAttributes)
	if r.failed {
		return
	}
	v.addCount("dimension", dimension)
	v.addWord("quantization", quantizations[v.quantization])
	v.addCount("m", config>>8)
	if flags&hasProjection != 0 {
		input := r.uint()
		v.addCount("input_dimension", input)
		v.addChecksum("projection", r.blob(input, 4*dimension))
	}
	size := [...]uint64{4 * dimension, dimension, (dimension + 63) / 64 * 8}[v.quantization]
	var norms uint64
	for ; count > 0 && r.ok(); count-- {
		e := Element{Name: r.text(PartElement, nil)}
		if flags&hasAttributes != 0 {
			e.Attributes = r.text(PartAttributes, e.Name)
		}
		e.cells = r.string()
		// The links of the graph are an index, and no data. The two scales follow them.
		var scales uint64
		links := r.uint()
		r.require(uint64(len(e.cells)) == size && links > 0)
		for ; links > 0 && r.ok(); links-- {
			scales = r.uint()
		}
		e.norm, e.largest = math.Float32frombits(uint32(scales)), math.Float32frombits(uint32(scales>>32))
		norms += xxh3.HashSeed(e.Name, uint64(uint32(scales)))
		v.Elements = append(v.Elements, e)
	}
	if v.quantization == quantizedBinary {
		v.addChecksum("norms", norms)
	}
	v.Count = int64(len(v.Elements))
}

// Vector yields the components of an element of the set, as VEMB gives them.
func (v *Value) Vector(e *Element) iter.Seq[float32] {
	return func(yield func(float32) bool) {
		for i := range v.dimension {
			var component float32
			switch v.quantization {
			case quantizedNot:
				component = math.Float32frombits(binary.LittleEndian.Uint32(e.cells[4*i:])) * e.norm
			case quantizedInt8:
				component = float32(int8(e.cells[i])) * e.largest / math.MaxInt8 * e.norm
			default:
				component = float32(e.cells[i/8]>>(i%8)&1)*2 - 1
			}
			if !yield(component) {
				return
			}
		}
	}
}
