package units

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	timeLayouts = []string{
		"2006-01-02 15:04:05Z07:00", "2006-01-02 15:04Z07:00", "2006-01-02 15:04:05 -0700",
		"2006-01-02 15:04:05", "2006-01-02 15:04", "2006-01-02",
	}
	unixTime     = regexp.MustCompile(`^\+?(\d+)(\.\d+)?$`)
	timeOfDay    = regexp.MustCompile(`^\d\d?:\d\d`)
	relativeTime = regexp.MustCompile(`^-(?:(\d{1,5})d)?([\d.].*)?$`)
	fraction     = regexp.MustCompile(`\d[.,]\d`)
)

// ParseTime is ParseTimeAt for the present in the given zone.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	return ParseTimeAt(text, time.Now().In(zone))
}

// ParseTimeAt reads Unix seconds, RFC 3339, a date and time in the zone of now, a
// time of its day, or a span before it such as -5m. Seconds may have a fraction.
//
// Only a time that names a whole second has no nanoseconds: a fraction of zeros
// gives one, so that 14:57:19.000 can be told from all of 14:57:19.
func ParseTimeAt(text string, now time.Time) (time.Time, error) {
	spelled := strings.TrimSpace(text)
	t, ok := parseTime(spelled, now)
	switch {
	case !ok:
		return time.Time{}, fmt.Errorf("%q is not a time; write Unix seconds, 2026-03-01T14:30:00Z, local '2026-03-01 14:30', today's 14:30:19.250, or -5m", text)
	case t.Unix() >= 1e11 && unixTime.MatchString(spelled):
		return time.Time{}, fmt.Errorf("%s looks like milliseconds; give Unix seconds, which may have a fraction", text)
	case t.Nanosecond() == 0 && fraction.MatchString(spelled):
		return t.Add(time.Nanosecond), nil
	}
	return t, nil
}

func parseTime(text string, now time.Time) (time.Time, bool) {
	if match := unixTime.FindStringSubmatch(text); match != nil {
		seconds, err := strconv.ParseInt(match[1], 10, 62)
		part, _ := time.ParseDuration("0" + match[2] + "s") // the pattern has checked it
		return time.Unix(seconds, int64(part)), err == nil
	}
	if match := relativeTime.FindStringSubmatch(strings.ToLower(text)); match != nil && text != "-" {
		days, _ := strconv.Atoi(match[1]) // 0 if there are none
		span, err := time.ParseDuration(cmp.Or(match[2], "0s"))
		return now.Add(-span).Add(-24 * time.Hour * time.Duration(days)), err == nil
	}
	text, inUTC := strings.CutSuffix(strings.ToUpper(text), " UTC")
	if inUTC {
		now = now.UTC()
	}
	if timeOfDay.MatchString(text) {
		return parseTimeOfDay(text, now)
	}
	return parseDate(strings.Replace(text, "T", " ", 1), now.Location())
}

// parseTimeOfDay takes the date from the zone that the text names, if it names one.
func parseTimeOfDay(text string, now time.Time) (time.Time, bool) {
	t, ok := parseDate(now.Format("2006-01-02 ")+text, now.Location())
	if !ok {
		return t, false
	}
	return parseDate(now.In(t.Location()).Format("2006-01-02 ")+text, now.Location())
}

func parseDate(text string, zone *time.Location) (time.Time, bool) {
	for _, layout := range timeLayouts {
		t, err := time.ParseInLocation(layout, text, zone)
		if err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// Time writes Unix seconds in RFC 3339 and UTC, which ParseTime takes back.
func Time(unixSeconds int64) string { return time.Unix(unixSeconds, 0).UTC().Format(time.RFC3339) }

// MilliTime is Time for Unix milliseconds, which it shows.
func MilliTime(unixMilli int64) string {
	return time.UnixMilli(unixMilli).UTC().Format("2006-01-02T15:04:05.000Z")
}

// Stamp writes the time of a command: with milliseconds, unless those are 0 for unknown.
func Stamp(unixSeconds, unixMilli int64) string {
	if unixMilli != 0 {
		return MilliTime(unixMilli)
	}
	return Time(unixSeconds)
}
