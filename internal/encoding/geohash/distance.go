package geohash

import "math"

const (
	earthRadius      = 6372797.560856 // metres
	radiansPerDegree = float64(math.Pi) / 180
)

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }

// Distance returns the great-circle distance in metres.
func Distance(a, b Point) float64 { return haversine(a, b, math.Sin, math.Cos, math.Asin) }

// StoredDistance is Distance for a result that becomes data. Package math is
// often one bit off the C library, which nearly always rounds correctly; this
// rounds correctly too, at many times the cost.
func StoredDistance(a, b Point) float64 { return haversine(a, b, roundedSin, roundedCos, roundedAsin) }

func haversine(a, b Point, sin, cos, asin func(float64) float64) float64 {
	across := sin((radians(b.Longitude) - radians(a.Longitude)) / 2)
	if across == 0 {
		return meridianDistance(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	along := sin((to - from) / 2)
	h := float64(along*along) + float64(cos(from)*cos(to)*across*across)
	return 2 * earthRadius * asin(math.Sqrt(min(h, 1)))
}

func meridianDistance(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}

// wide is the unevaluated sum of two floats, which carries about 106 bits.
type wide struct{ hi, lo float64 }

func (a wide) plus(b float64) wide {
	sum := a.hi + b
	fromB := sum - a.hi
	return normalise(sum, (a.hi-(sum-fromB))+(b-fromB)+a.lo)
}

func (a wide) times(b wide) wide {
	product := float64(a.hi * b.hi)
	return normalise(product, math.FMA(a.hi, b.hi, -product)+a.hi*b.lo+a.lo*b.hi)
}

func (a wide) over(b float64) wide {
	quotient := a.hi / b
	return normalise(quotient, (math.FMA(-quotient, b, a.hi)+a.lo)/b)
}

func normalise(hi, lo float64) wide {
	sum := hi + lo
	return wide{sum, lo - (sum - hi)}
}

// taylor sums 1 - x²/(n(n+1)) × (1 - x²/((n+2)(n+3)) × ...), which is cos x for
// n = 1 and sin(x)/x for n = 2. It has enough terms for |x| ≤ π.
func taylor(x float64, n int) wide {
	square, sum := wide{hi: x}.times(wide{hi: x}), wide{hi: 1}
	for k := n + 40; k >= n; k -= 2 {
		sum = sum.times(square).over(float64(-k * (k + 1))).plus(1)
	}
	return sum
}

func wideSin(x float64) wide { return taylor(x, 2).times(wide{hi: x}) }

func roundedSin(x float64) float64 { return wideSin(x).hi }

func roundedCos(x float64) float64 { return taylor(x, 1).hi }

// roundedAsin improves math.Asin by Newton's method.
func roundedAsin(y float64) float64 {
	x := math.Asin(y)
	for i := 0; i < 2 && y < 1; i++ {
		x -= wideSin(x).plus(-y).hi / math.Cos(x)
	}
	return x
}
