package geohash

import "math"

// Shape is a circle, a box or a polygon around a point.
type Shape struct {
	Centre Point
	IsBox  bool
	// Corners are set by SetPolygon.
	Corners []Point
	// Radius, or Width and Height, are in units of Unit metres.
	Radius, Width, Height float64
	Unit                  float64
}

// Contains reports whether p lies in s, and if so how many metres from the centre.
func (s *Shape) Contains(p Point) (distance float64, inside bool) {
	if s.Corners != nil {
		return Distance(s.Centre, p), s.polygonHolds(p)
	}
	if !s.IsBox {
		distance = Distance(s.Centre, p)
		return distance, distance <= s.Radius*s.Unit
	}
	if meridianDistance(p, s.Centre) > s.Height*s.Unit/2 ||
		Distance(p, Point{s.Centre.Longitude, p.Latitude}) > s.Width*s.Unit/2 {
		return 0, false
	}
	return Distance(s.Centre, p), true
}

// ScoreRange holds the scores from Min up to, but not including, Max.
type ScoreRange struct{ Min, Max float64 }

// searchOrder lists the cell of the centre and its neighbours. It decides the
// order of unsorted replies, and which members COUNT ANY picks.
var searchOrder = [...]struct{ east, north int }{
	{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1},
}

// AppendRanges appends up to nine ranges that hold every point of s.
func (s *Shape) AppendRanges(dst []ScoreRange) []ScoreRange {
	low, high := s.bounds()
	centre := cellAt(s.Centre, maxLatitude, s.level())
	if centre.level > 1 && !centre.neighboursReach(low, high) {
		centre = cellAt(s.Centre, maxLatitude, centre.level-1)
	}
	ownLow, ownHigh := centre.corners()
	var previous cell
	for i, step := range searchOrder {
		needless := step.north < 0 && ownLow.Latitude < low.Latitude ||
			step.north > 0 && ownHigh.Latitude > high.Latitude ||
			step.east < 0 && ownLow.Longitude < low.Longitude ||
			step.east > 0 && ownHigh.Longitude > high.Longitude
		// On a coarse grid, opposite neighbours are the same cell.
		c := centre.neighbour(step.east, step.north)
		if needless && centre.level > 1 || c == previous {
			continue
		}
		if i > 0 {
			previous = c
		}
		shift := 2 * (finestLevel - c.level)
		dst = append(dst, ScoreRange{float64(c.bits() << shift), float64((c.bits() + 1) << shift)})
	}
	return dst
}

func (c cell) neighboursReach(low, high Point) bool {
	southWest, _ := c.neighbour(-1, -1).corners()
	_, northEast := c.neighbour(1, 1).corners()
	return southWest.Longitude <= low.Longitude && southWest.Latitude <= low.Latitude &&
		northEast.Longitude >= high.Longitude && northEast.Latitude >= high.Latitude
}

// bounds returns the corners of a rectangle of degrees around s.
func (s *Shape) bounds() (low, high Point) {
	if s.Corners != nil {
		return s.polygonBounds()
	}
	halfWidth, halfHeight := s.Radius, s.Radius
	if s.IsBox {
		halfWidth, halfHeight = s.Width/2, s.Height/2
	}
	up := s.Unit * halfHeight / earthRadius / radiansPerDegree
	// A metre spans the most longitude on the edge nearer to a pole.
	edge := math.Abs(s.Centre.Latitude) + up
	across := s.Unit * halfWidth / earthRadius / math.Cos(radians(edge)) / radiansPerDegree
	return Point{s.Centre.Longitude - across, s.Centre.Latitude - up},
		Point{s.Centre.Longitude + across, s.Centre.Latitude + up}
}

// level picks the grid whose cells are about as large as s.
func (s *Shape) level() uint {
	const halfEquator = 20037726.37
	reach := s.Radius
	if s.IsBox {
		reach = math.Sqrt(float64(s.Width/2*(s.Width/2)) + float64(s.Height/2*(s.Height/2)))
	}
	reach *= s.Unit
	if reach == 0 {
		return finestLevel
	}
	level := -1
	for ; reach < halfEquator; reach *= 2 {
		level++
	}
	// Cells narrow towards the poles.
	for _, latitude := range [...]float64{66, 80} {
		if math.Abs(s.Centre.Latitude) > latitude {
			level--
		}
	}
	return uint(max(1, min(level, finestLevel)))
}
