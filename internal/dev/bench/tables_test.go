package main

import "testing"

func TestVerdictKnowsWhichWayIsBetter(t *testing.T) {
	for _, c := range []struct {
		lead, goal   float64
		floor        bool
		ratio, reach string
	}{
		{4, 3, false, "4.00x", "3x, met"},
		{1.1, 1.2, false, "1.10x", "1.2x, missed"},
		{0.5, 3, true, "2.00 times", "3 times, met"},
		{0.25, 3, true, "4.00 times", "3 times, missed"},
		{2, 0, false, "2.00x", ""},
	} {
		ratio, reach := verdict(c.lead, c.goal, c.floor)
		if ratio != c.ratio || reach != c.reach {
			t.Errorf("%+v: got %q and %q", c, ratio, reach)
		}
	}
}

func TestSerialShareFollowsFromTheSpeedUp(t *testing.T) {
	for speedUp, want := range map[float64][2]float64{0.9: {1, 1}, 1.6: {0.25, 64.0 / 19}, 2: {0, 16}, 2.1: {0, 16}} {
		serial, bound := amdahl(speedUp)
		if serial != want[0] || bound != want[1] {
			t.Errorf("%v: got %v and %v, want %v", speedUp, serial, bound, want)
		}
	}
}
