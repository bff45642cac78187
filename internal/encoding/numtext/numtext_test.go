package numtext

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestParseIntTakesOnlyCanonicalText(t *testing.T) {
	for _, want := range []int64{0, 7, -7, 10, math.MaxInt64, math.MinInt64} {
		text := strconv.FormatInt(want, 10)
		if got, ok := ParseInt([]byte(text)); !ok || got != want || IntLen(want) != len(text) {
			t.Errorf("%s: got %d, %v, length %d", text, got, ok, IntLen(want))
		}
	}
	for _, text := range []string{"", "-", "-0", "+1", "01", " 1", "1 ", "1.0", "9223372036854775808", "-9223372036854775809", "18446744073709551617"} {
		if _, ok := ParseInt([]byte(text)); ok {
			t.Errorf("took %q", text)
		}
	}
}

func TestParseFloat(t *testing.T) {
	for text, want := range map[string]float64{"1.5": 1.5, "+inf": math.Inf(1), "-Infinity": math.Inf(-1), "0x10": 16, ".5": .5, "5.": 5, "0e9": 0, "4e-324": 5e-324} {
		if got, ok := ParseFloat([]byte(text)); !ok || got != want {
			t.Errorf("%q: got %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " 1", "1 ", "nan", "1e999", "1e-999", "1_0", "1e", "x"} {
		if _, ok := ParseFloat([]byte(text)); ok {
			t.Errorf("took %q", text)
		}
	}
	for text, want := range map[string]float64{"": 0, " 1": 1, "1e999": math.Inf(1), "1e-999": 0} {
		if got, ok := ParseBound([]byte(text)); !ok || got != want {
			t.Errorf("bound %q: got %v, %v", text, got, ok)
		}
	}
}

// The texts are what ZSCORE of Redis 7.4.1 replies.
func TestAppendFloatMatchesRedis(t *testing.T) {
	for _, want := range []string{"0", "-0", "inf", "-inf", "0.1", "-3.0000000000000004", "100000000000000000", "1e+21", "1e-7",
		"0.000001", "1.23456789012e+4", "1234.5678901", "5e-324", "1.7976931348623157e+308", "99999999999999990000000"} {
		f, _ := ParseFloat([]byte(want))
		if got := string(AppendFloat(nil, f)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if got := string(AppendDigestFloat(nil, 1e15)); got != "1e+15" {
		t.Errorf("digest form of 1e15 is %s", got)
	}
}

func TestFloatsReadBackWithoutAllocation(t *testing.T) {
	random, buf := rand.New(rand.NewPCG(1, 2)), make([]byte, 0, MaxFloatLen)
	for range 100_000 {
		want := math.Float64frombits(random.Uint64())
		if got, ok := ParseFloat(AppendFloat(buf, want)); !math.IsNaN(want) && (!ok || got != want) {
			t.Fatalf("%v reads back as %v", want, got)
		}
	}
	if n := testing.AllocsPerRun(10, func() { ParseFloat(AppendFloat(buf, math.Pi)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
