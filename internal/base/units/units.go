// Package units reads and writes sizes, counts and times as people spell them.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// As in redis.conf, 1k is 1000 and 1kb is 1024.
var sizeUnits = map[string]int64{
	"": 1, "b": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
	"kb": 1 << 10, "mb": 1 << 20, "gb": 1 << 30, "tb": 1 << 40,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// ParseSize reads a number of bytes such as 512, 64mb, 1GB or 1.5 GiB.
func ParseSize(text string) (int64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	suffix := strings.TrimLeft(lower, "0123456789.")
	number := lower[:len(lower)-len(suffix)]
	if unit, ok := sizeUnits[strings.TrimSpace(suffix)]; ok {
		if n, err := strconv.ParseInt(number, 10, 64); err == nil && n <= math.MaxInt64/unit {
			return n * unit, nil
		}
		if f, err := strconv.ParseFloat(number, 64); err == nil && unit > 1 && f*float64(unit) < math.MaxInt64 {
			return int64(f * float64(unit)), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size; write one like 512, 64kb or 1.5gb", text)
}

// Size writes a number of bytes in units of 1024, such as "1.5 MB".
func Size(n int64) string {
	if n < 1024 {
		return fmt.Sprintf("%d B", n)
	}
	value, prefixes := float64(n)/1024, "KMGTPE"
	for value >= 1023.95 {
		value, prefixes = value/1024, prefixes[1:]
	}
	return fmt.Sprintf("%.1f %cB", value, prefixes[0])
}

// Count writes a number with commas, such as "1,234".
func Count[T int | int64 | uint64](n T) string {
	text := fmt.Sprint(n)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// Plural writes a count with its noun, such as "1 key" or "1,234 keys".
func Plural[T int | int64 | uint64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(n) + " " + noun
}
