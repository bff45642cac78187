package backup

import (
	"os"
	"testing"
	"time"
)

func TestNamesWithPercentSigns(t *testing.T) {
	t.Chdir(t.TempDir())
	if os.Mkdir("old%d", 0o700) != nil || os.WriteFile("was-%H.rdb", nil, 0o600) != nil {
		t.Fatal("cannot prepare the directory")
	}
	now := time.Date(2026, 3, 1, 23, 4, 5, 0, time.FixedZone("west", -2*3600))
	for out, want := range map[string]string{
		"db-%Y%m%d-%H%M%S.rdb": "db-20260302-010405.rdb", "%Y/%b/%j_%a.rdb": "2026/Mar/061_Mon.rdb", "%FT%T": "2026-03-02T01:04:05",
		"db-%s.rdb": "db-1772413445.rdb", "db-%H.rdb": "db-01.rdb", "%Hh%Mm": "01h04m", "100%%-%y": "100%-26", "old%d/%F": "old%d/2026-03-02", "\xff-%F": "\xff-2026-03-02",
		// These are what a script could have meant as they are written.
		"100%.rdb": "", "100%": "", "a%20b.rdb": "", "50%done.rdb": "", "%F0%9F.rdb": "", "a%%b": "", "%Y-%q": "", "old%d/x.rdb": "", "was-%H.rdb": "", "/%": "",
	} {
		if want == "" {
			want = out
		}
		p, err := findPlace(t.Context(), out, false)
		if err != nil {
			t.Fatal(err)
		}
		name := p.pattern.format(now)
		if _, fits := p.pattern.match(name); p.root+name != want || !fits {
			t.Errorf("%q gives %q, want %q; it fits: %v", out, p.root+name, want, fits)
		}
	}
	for _, out := range []string{"db.rdb", "a%%b", "%Y-%q", "%Y%"} {
		if _, err := findPlace(t.Context(), out, true); err == nil {
			t.Errorf("%q passes for a pattern", out)
		}
	}
}
