package units

import (
	"testing"
	"time"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "1k": 1000, "1kb": 1024, "1gb": 1 << 30, "1GB": 1 << 30, " 1.5 MiB": 3 << 19,
		"": -1, "gb": -1, "-1": -1, "1.5": -1, "1,5gb": -1, "1xb": -1, "99999999999gb": -1,
	} {
		if got, err := ParseSize(text); (err != nil) != (want < 0) || err == nil && got != want {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestParseTime(t *testing.T) {
	zone := time.FixedZone("east", 3600)
	for text, want := range map[string]int64{
		"150": 150, "1970-01-02T00:00:00Z": 86400, "1970-01-02t02:00:00.5+02:00": 86400, "1970-01-02 01:00": 86400,
		"1970-01-02": 82800, "1970-01-02 00:00:01 UTC": 86401, "01/02/2024": -1, "1700000000000": -1,
	} {
		if got, err := ParseTime(text, zone); (err != nil) != (want < 0) || err == nil && got.Unix() != want {
			t.Errorf("ParseTime(%q) = %d, %v; want %d", text, got.Unix(), err, want)
		}
	}
}

func TestWriting(t *testing.T) {
	for _, c := range [][2]string{
		{Size(1023), "1023 B"}, {Size(1536), "1.5 KB"}, {Size(1<<20 - 1), "1.0 MB"}, {Count(-123456), "-123,456"},
		{Plural(1, "key"), "1 key"}, {Plural(1000, "key"), "1,000 keys"}, {Time(86400), "1970-01-02T00:00:00Z"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
