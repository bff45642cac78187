package numtext

import (
	"math"
	"math/big"
	"math/bits"
	"sort"
)

// Redis prints doubles with Loitsch's Grisu2, which now and then gives other
// digits than the shortest form of strconv. The digest hashes this text, so the
// digits must be the same.

// power is 10^decimal, rounded to fraction * 2^binary.
type power struct {
	fraction        uint64
	binary, decimal int
}

// powers is filled at start-up because a forked child cannot allocate.
var powers = func() (table [87]power) {
	const precision = 256
	one, step := big.NewFloat(1).SetPrec(precision), big.NewFloat(1e8)
	value := new(big.Float).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(348), nil))
	value = new(big.Float).SetPrec(precision).Quo(one, value)
	for i := range table {
		var mantissa big.Float
		exponent := new(big.Float).SetPrec(64).Set(value).MantExp(&mantissa)
		fraction, _ := mantissa.SetMantExp(&mantissa, 64).Uint64()
		table[i] = power{fraction, exponent - 64, 8*i - 348}
		value.Mul(value, step)
	}
	return table
}()

func (p power) times(x uint64) uint64 {
	high, low := bits.Mul64(x, p.fraction)
	return high + low>>63
}

// neighbourhood returns f and the midpoints to the doubles on either side, all
// as multiples of 2^exponent, with the top bit of high set.
func neighbourhood(f float64) (low, value, high uint64, exponent int) {
	raw := math.Float64bits(f)
	mantissa, biased := raw&(1<<52-1), int(raw>>52)
	gapBelow := uint64(2)
	if biased > 0 {
		if mantissa == 0 {
			gapBelow = 1
		}
		mantissa |= 1 << 52
	}
	value = mantissa << 2
	shift := bits.LeadingZeros64(value + 2)
	return (value - gapBelow) << shift, value << shift, (value + 2) << shift, max(biased, 1) - 1077 - shift
}

// grisu2 returns a decimal significand * 10^scale that reads back as the
// positive, finite f.
func grisu2(f float64) (significand uint64, scale int) {
	low, value, high, exponent := neighbourhood(f)
	p := powers[sort.Search(len(powers), func(i int) bool { return exponent+powers[i].binary+64 >= -60 })]
	// Each product may be off by one, so the interval gives up one at each end.
	high = p.times(high) - 1
	width, distance := high-p.times(low)-1, high-p.times(value)
	point := uint(-(exponent + p.binary + 64))
	one := uint64(1) << point

	// Cut digits off high until what is cut would leave the interval.
	significand, scale = high>>point, -p.decimal
	cut, unit := high&(one-1), one
	if cut <= width {
		for significand >= 10 && cut+significand%10*unit <= width {
			cut += significand % 10 * unit
			significand, unit, scale = significand/10, unit*10, scale+1
		}
	} else {
		for cut >= width {
			cut, width, distance = cut*10, width*10, distance*10
			significand, cut, scale = significand*10+cut>>point, cut&(one-1), scale-1
		}
	}
	// Then step down for as long as that comes closer to the value.
	for cut < distance && width-cut >= unit && (cut+unit < distance || distance-cut > cut+unit-distance) {
		significand, cut = significand-1, cut+unit
	}
	return significand, scale
}
