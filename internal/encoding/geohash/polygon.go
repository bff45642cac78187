package geohash

import "math"

// SetPolygon makes s the polygon of these corners, whose edges are straight in
// degrees. Its centre lies towards the sum of the corners as points in space.
func (s *Shape) SetPolygon(corners []Point) {
	var x, y, z float64
	for _, p := range corners {
		longitude, latitude := radians(p.Longitude), radians(p.Latitude)
		x += float64(roundedCos(latitude) * roundedCos(longitude))
		y += float64(roundedCos(latitude) * roundedSin(longitude))
		z += roundedSin(latitude)
	}
	s.Corners, s.Unit = corners, 1
	s.Centre = Point{roundedAtan2(y, x) / radiansPerDegree, roundedAtan2(z, math.Sqrt(float64(x*x)+float64(y*y))) / radiansPerDegree}
	low, high := s.polygonBounds()
	s.Radius = 0
	for _, p := range [...]Point{low, high, {low.Longitude, high.Latitude}, {high.Longitude, low.Latitude}} {
		s.Radius = max(s.Radius, Distance(s.Centre, p))
	}
}

// roundedAtan2 improves math.Atan2 by Newton's method. A stored distance from the
// centre shows every bit of it.
func roundedAtan2(y, x float64) float64 {
	angle := math.Atan2(y, x)
	sin, cos := wideSin(angle), taylor(angle, 1)
	along := cos.hi*x + sin.hi*y
	if along == 0 {
		return angle
	}
	a, b := cos.times(wide{hi: y}), sin.times(wide{hi: x})
	return angle + a.plus(-b.hi).plus(-b.lo).hi/along
}

func (s *Shape) polygonBounds() (low, high Point) {
	low, high = s.Corners[0], s.Corners[0]
	for _, p := range s.Corners {
		low = Point{min(low.Longitude, p.Longitude), min(low.Latitude, p.Latitude)}
		high = Point{max(high.Longitude, p.Longitude), max(high.Latitude, p.Latitude)}
	}
	return low, high
}

// polygonHolds reports whether a line from p to the east crosses an odd number of edges.
func (s *Shape) polygonHolds(p Point) (inside bool) {
	previous := s.Corners[len(s.Corners)-1]
	for _, corner := range s.Corners {
		if (corner.Latitude > p.Latitude) != (previous.Latitude > p.Latitude) {
			run := (previous.Longitude - corner.Longitude) * (p.Latitude - corner.Latitude) / (previous.Latitude - corner.Latitude)
			inside = inside != (p.Longitude < corner.Longitude+run)
		}
		previous = corner
	}
	return inside
}
