package longdouble

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"
)

func addText(t *testing.T, a, b string) string {
	t.Helper()
	x, okX := Parse([]byte(a))
	y, okY := Parse([]byte(b))
	if !okX || !okY {
		t.Fatalf("cannot parse %q or %q", a, b)
	}
	sum, finite := Add(x, y)
	if !finite {
		return "not finite"
	}
	return string(sum.Append(nil))
}

func TestKnownSums(t *testing.T) {
	for _, c := range [][3]string{
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0e2", "5200"},
		{"0.1", "0.2", "0.3"},
		{"1", "-1", "0"},
		{"-1e-30", "0", "0"},
		{"0x1.8p1", ".5", "3.5"},
		{"18446744073709551615", "1", "18446744073709551616"},
		{"1e-4950", "1.", "1"},
		{"inf", "1", "not finite"},
		{"1e4932", "1e4932", "not finite"},
	} {
		if got := addText(t, c[0], c[1]); got != c[2] {
			t.Errorf("%s + %s = %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{
		"", " 1", "1 ", "nan", "-", ".", "1e", "e1", "1.2.3", "0x", "1_0", "--1",
		"1e4933", "1e-4960", "1e99999999999999999999", "1\x00", strings.Repeat("0", 5120),
	} {
		if _, ok := Parse([]byte(text)); ok {
			t.Errorf("Parse(%.20q) succeeded", text)
		}
	}
}

func TestAgainstBigFloat(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func() (string, *big.Float) {
		text := fmt.Sprintf("%d.%de%d", rng.Int64()>>rng.IntN(64)*int64(1-2*rng.IntN(2)),
			rng.Uint64()>>(24+rng.IntN(41)), rng.IntN(50)-30)
		exact, _ := new(big.Rat).SetString(text)
		return text, new(big.Float).SetPrec(64).SetRat(exact)
	}
	for range 30000 {
		a, x := draw()
		b, y := draw()
		want := strings.TrimSuffix(strings.TrimRight(x.Add(x, y).Text('f', 17), "0"), ".")
		if want == "-0" {
			want = "0"
		}
		if got := addText(t, a, b); got != want {
			t.Fatalf("%s + %s = %s, want %s", a, b, got, want)
		}
	}
}
