package moduledata

import (
	"encoding/binary"
	"math"
)

// chunk is a run of points: pairs of a time and a value of 8 bytes each, or a first
// point and the differences from one to the next, as in Facebook's Gorilla.
type chunk struct {
	data       []byte
	count      uint64
	compressed bool
	// These are set if it is compressed.
	first    Point
	lastTime uint64
	bits     uint64
}

const plainPointSize = 16

// chunkHeadLength counts the numbers that stand before a chunk's data.
func chunkHeadLength(compressed bool) int {
	if compressed {
		return 10
	}
	return 3
}

func (v *Value) decodeChunks(r *reader, compressed bool) {
	for n := r.uint(); n > 0 && r.ok(); n-- {
		c := chunk{compressed: compressed}
		var size uint64
		if compressed {
			size, c.count, c.bits = r.uint(), r.uint(), r.uint()
			c.first.Value = math.Float64frombits(r.uint())
			c.first.Time, c.lastTime = r.uint(), r.uint()
			r.require(r.skipNumbers(4) == 4) // what a writer needs to go on
		} else {
			r.uint() // the first time
			c.count, size = r.uint(), r.uint()
		}
		c.data = r.string()
		r.require(uint64(len(c.data)) == size && c.bits <= 8*size && (compressed || c.count <= size/plainPointSize))
		v.chunks = append(v.chunks, c)
	}
}

// decodeLoosePoints reads those of the first versions, and returns the last time.
func (v *Value) decodeLoosePoints(r *reader) (last uint64) {
	c := chunk{count: r.uint()}
	for n := c.count; n > 0 && r.ok(); n-- {
		last = r.uint()
		c.data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(c.data, last), math.Float64bits(r.double()))
	}
	v.chunks = append(v.chunks, c)
	return last
}

// each reports whether it has yielded every point, and the chunk was sound.
func (c *chunk) each(yield func(Point) bool) bool {
	if c.compressed && c.count > 0 {
		return c.eachCompressed(yield)
	}
	for i := range c.count {
		pair := c.data[i*plainPointSize:]
		if !yield(Point{binary.LittleEndian.Uint64(pair), math.Float64frombits(binary.LittleEndian.Uint64(pair[8:]))}) {
			return false
		}
	}
	return true
}

// deltaWidths has the bits of a change in the step of time, by the ones before it.
var deltaWidths = [...]int{0, 5, 8, 11, 15, 32, 64}

func (c *chunk) eachCompressed(yield func(Point) bool) bool {
	in := bitReader{data: c.data}
	time, value := c.first.Time, math.Float64bits(c.first.Value)
	var step uint64
	var width, trailing int
	for n := c.count; yield(Point{time, math.Float64frombits(value)}); {
		if n--; n == 0 {
			return in.pos == c.bits && time == c.lastTime
		}
		ones := 0
		for ones < len(deltaWidths)-1 && in.read(1) == 1 {
			ones++
		}
		if ones > 0 {
			step += uint64(signExtend(in.read(deltaWidths[ones]), deltaWidths[ones]))
		}
		time += step
		if in.read(1) == 1 {
			if in.read(1) == 1 {
				leading := int(in.read(5))
				width = int(in.read(6)) + 1
				trailing = 64 - leading - width
			}
			if trailing < 0 {
				return false
			}
			value ^= in.read(width) << trailing
		}
		if in.pos > c.bits {
			return false
		}
	}
	return false
}

// bitReader reads from the lowest bit of each byte, and gives zeros past the end.
type bitReader struct {
	data []byte
	pos  uint64
}

func (b *bitReader) read(width int) (n uint64) {
	for done := 0; done < width; {
		at, shift := b.pos/8, int(b.pos%8)
		count := min(8-shift, width-done)
		if at < uint64(len(b.data)) {
			n |= uint64(b.data[at]>>shift) & (1<<count - 1) << done
		}
		done, b.pos = done+count, b.pos+uint64(count)
	}
	return n
}
