// Package geohash maps points on the Earth to sorted set scores, and shapes to
// the ranges of scores that cover them, with the numbers that Redis uses.
//
// A score interleaves 26 bits of latitude (the even bits) with 26 bits of
// longitude, so a cell of the grid at any coarser level is one range of scores.
//
// Products are wrapped in float64 conversions where a fused multiply-add would
// round differently from Redis on x86.
package geohash

const (
	maxLongitude = 180
	// maxLatitude is where the Web Mercator map ends.
	maxLatitude = 85.05112878
	finestLevel = 26
)

// Point is a position in degrees.
type Point struct{ Longitude, Latitude float64 }

// Valid reports whether p can be indexed.
func (p Point) Valid() bool {
	return -maxLongitude <= p.Longitude && p.Longitude <= maxLongitude &&
		-maxLatitude <= p.Latitude && p.Latitude <= maxLatitude
}

// Score returns the score of a valid point.
func (p Point) Score() float64 { return float64(cellAt(p, maxLatitude, finestLevel).bits()) }

// FromScore returns the centre of the cell that a score names.
func FromScore(score float64) Point {
	bits := scoreBits(score)
	low, high := cell{x: compact(bits >> 1), y: compact(bits), level: finestLevel}.corners()
	return Point{
		Longitude: max(-maxLongitude, min((low.Longitude+high.Longitude)/2, maxLongitude)),
		Latitude:  max(-maxLatitude, min((low.Latitude+high.Latitude)/2, maxLatitude)),
	}
}

// scoreBits converts as x86 does, since ZADD can store any score in a geo key.
func scoreBits(score float64) uint64 {
	switch {
	case score >= 1<<64:
		return 0
	case score >= 0:
		return uint64(score)
	}
	return uint64(int64(max(score, -1<<63)))
}

// AppendText appends the standard 11-character geohash of p. A score holds too
// few bits for the last character, which is always 0.
func (p Point) AppendText(dst []byte) []byte {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	bits := cellAt(p, 90, finestLevel).bits()
	for shift := 2*finestLevel - 5; shift >= 0; shift -= 5 {
		dst = append(dst, alphabet[bits>>shift&31])
	}
	return append(dst, '0')
}

// cell is a square of a grid with 2^level columns and rows.
type cell struct {
	x, y  uint32
	level uint
}

func cellAt(p Point, latitudeLimit float64, level uint) cell {
	size := float64(uint64(1) << level)
	return cell{
		x:     uint32((p.Longitude + maxLongitude) / (2 * maxLongitude) * size),
		y:     uint32((p.Latitude + latitudeLimit) / (2 * latitudeLimit) * size),
		level: level,
	}
}

func (c cell) bits() uint64 { return spread(c.x)<<1 | spread(c.y) }

// corners returns the south-west and north-east corners.
func (c cell) corners() (low, high Point) {
	size := float64(uint64(1) << c.level)
	corner := func(x, y uint32) Point {
		return Point{
			Longitude: float64(float64(x)/size*(2*maxLongitude)) - maxLongitude,
			Latitude:  float64(float64(y)/size*(2*maxLatitude)) - maxLatitude,
		}
	}
	return corner(c.x, c.y), corner(c.x+1, c.y+1)
}

// neighbour wraps around the edges of the map. Only the axis that is moved
// along wraps: a point on the very edge lies one cell beyond the grid.
func (c cell) neighbour(east, north int) cell {
	mask := uint32(1)<<c.level - 1
	if east != 0 {
		c.x = (c.x + uint32(east)) & mask
	}
	if north != 0 {
		c.y = (c.y + uint32(north)) & mask
	}
	return c
}

var strideMasks = [...]uint64{
	0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f,
	0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff,
}

// spread moves bit i to bit 2i.
func spread(v uint32) uint64 {
	x := uint64(v)
	for i := 4; i >= 0; i-- {
		x = (x | x<<(1<<i)) & strideMasks[i]
	}
	return x
}

// compact moves bit 2i to bit i.
func compact(x uint64) uint32 {
	x &= strideMasks[0]
	for i := range 5 {
		x = (x | x>>(1<<i)) & strideMasks[i+1]
	}
	return uint32(x)
}
