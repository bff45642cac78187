package config

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/target"
)

// value converts one field to and from text. set changes nothing if it fails.
type value struct {
	get func() string
	set func(string) error
	// several says that a directive gives it as several words.
	several bool
	// perLine, if not 0, is how many of those words Redis 6.2 takes on a line.
	perLine int
}

func field[T any](p *T, format func(T) string, parse func(string) (T, error)) value {
	return value{
		get: func() string { return format(*p) },
		set: func(s string) error {
			parsed, err := parse(s)
			if err == nil {
				*p = parsed
			}
			return err
		},
	}
}

func (v value) inWords() value {
	v.several = true
	return v
}

func (v value) inLinesOf(words int) value {
	v.perLine = words
	return v.inWords()
}

func checkedText(p *string, parse func(string) (string, error)) value {
	return field(p, func(s string) string { return s }, parse)
}

func text(p *string) value {
	return checkedText(p, func(s string) (string, error) { return s, nil })
}

func fileName(p *string) value {
	return checkedText(p, func(s string) (string, error) {
		if s == "" || s == "." || s == ".." || strings.ContainsAny(s, "/\\\x00") {
			return "", errors.New("it can't be a path, just a file name")
		}
		return s, nil
	})
}

func release(p *string) value {
	return checkedText(p, func(s string) (_ string, err error) {
		if s != "" {
			_, err = target.Parse(s)
		}
		return s, err
	})
}

func oneOf(p *string, choices ...string) value {
	return checkedText(p, func(s string) (string, error) { return choose(s, choices...) })
}

func choose(s string, choices ...string) (string, error) {
	i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, s) })
	if i < 0 {
		return "", errors.New("argument(s) must be one of the following: " + strings.Join(choices, ", "))
	}
	return choices[i], nil
}

func shutdownFlags(p *string) value {
	return checkedText(p, func(s string) (string, error) {
		for word := range strings.SplitSeq(s, " ") {
			// The last two are Valkey's, and matter only in a cluster.
			if _, err := choose(word, "default", "save", "nosave", "now", "force", "safe", "failover"); err != nil {
				return "", err
			}
		}
		return strings.ToLower(s), nil
	}).inWords()
}

func yesNo(p *bool) value {
	return field(p, func(b bool) string { return map[bool]string{true: "yes", false: "no"}[b] }, func(s string) (bool, error) {
		if s = strings.ToLower(s); s != "yes" && s != "no" {
			return false, errors.New("argument must be 'yes' or 'no'")
		}
		return s == "yes", nil
	})
}

func within(n, low, high int) (int, error) {
	if n < low || n > high {
		return 0, fmt.Errorf("argument must be between %d and %d inclusive", low, high)
	}
	return n, nil
}

func parseNumber(s string, low, high int) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil {
		return 0, errors.New("argument couldn't be parsed into an integer")
	}
	return within(n, low, high)
}

func number(p *int, low, high int) value {
	return field(p, strconv.Itoa, func(s string) (int, error) { return parseNumber(s, low, high) })
}

func count(p *int) value { return number(p, 0, maxInt32) }

// long takes any number that Redis does. It keeps no more than a duration can hold
// as milliseconds, which is as good as no limit.
func long(p *int, low int) value {
	return field(p, strconv.Itoa, func(s string) (int, error) {
		n, err := parseNumber(s, low, math.MaxInt)
		return min(n, 1<<42), err
	})
}

// In redis.conf, 1k is 1000 bytes and 1kb is 1024.
var sizeUnits = map[string]int{"": 1, "b": 1, "k": 1e3, "kb": 1 << 10, "m": 1e6, "mb": 1 << 20, "g": 1e9, "gb": 1 << 30}

func parseSize(s string, low int) (int, error) {
	suffix := strings.TrimLeft(s, "0123456789")
	n, err := strconv.Atoi(strings.TrimSuffix(s, suffix))
	unit := sizeUnits[strings.ToLower(suffix)]
	if err != nil || unit == 0 || n > math.MaxInt/unit {
		return 0, errors.New("argument must be a memory value")
	}
	return within(n*unit, low, math.MaxInt)
}

func size(p *int, low int) value {
	return field(p, strconv.Itoa, func(s string) (int, error) { return parseSize(s, low) })
}

func share(p *Share) value {
	format := func(s Share) string {
		if s.Percent > 0 {
			return strconv.Itoa(s.Percent) + "%"
		}
		return strconv.Itoa(s.Bytes)
	}
	return field(p, format, func(s string) (parsed Share, err error) {
		digits, isPercent := strings.CutSuffix(s, "%")
		if isPercent {
			parsed.Percent, err = parseNumber(digits, 0, math.MaxInt)
		} else {
			parsed.Bytes, err = parseSize(s, 0)
		}
		switch {
		case err != nil:
			return parsed, errors.New("argument must be a memory or percent value")
		case parsed.Percent > 100:
			return parsed, errors.New("percentage argument must be less or equal to 100")
		}
		return parsed, nil
	})
}

func percentiles(p *[]float64) value {
	format := func(list []float64) string {
		words := make([]string, len(list))
		for i, percent := range list {
			words[i] = strconv.FormatFloat(percent, 'f', -1, 64)
		}
		return strings.Join(words, " ")
	}
	return field(p, format, func(s string) (list []float64, _ error) {
		for word := range strings.FieldsSeq(s) {
			percent, err := strconv.ParseFloat(word, 64)
			if inRange := percent >= 0 && percent <= 100; err != nil || !inRange {
				return nil, errors.New("percentiles must be numbers from 0 to 100")
			}
			list = append(list, percent)
		}
		return list, nil
	}).inWords()
}

func permissions(p *uint32) value {
	return field(p, func(n uint32) string { return strconv.FormatUint(uint64(n), 8) }, func(s string) (uint32, error) {
		n, err := strconv.ParseUint(s, 8, 9)
		if err != nil {
			return 0, errors.New("argument must be permissions in octal, such as 700")
		}
		return uint32(n), nil
	})
}

func list(p *[]string) value {
	return field(p, func(l []string) string { return strings.Join(l, " ") },
		func(s string) ([]string, error) { return strings.Fields(s), nil }).inWords()
}

func hostAndPort(host *string, port *int) value {
	get := func() string {
		if *host == "" {
			return ""
		}
		return *host + " " + strconv.Itoa(*port)
	}
	set := func(s string) error {
		if s == "" || strings.EqualFold(s, "no one") {
			*host, *port = "", 0
			return nil
		}
		name, digits, _ := strings.Cut(s, " ")
		n, err := parseNumber(digits, 0, 65535)
		if err != nil || name == "" {
			return errors.New("argument must be a host and a port")
		}
		*host, *port = name, n
		return nil
	}
	return value{get: get, set: set, several: true}
}

func savePoints(p *[]SavePoint) value {
	format := func(points []SavePoint) string {
		var pairs []string
		for _, point := range points {
			pairs = append(pairs, fmt.Sprint(point.Seconds, point.Changes))
		}
		return strings.Join(pairs, " ")
	}
	return field(p, format, func(s string) (points []SavePoint, _ error) {
		for pair := range slices.Chunk(strings.Fields(s), 2) {
			seconds, err := parseNumber(pair[0], 1, maxInt32)
			changes, changesErr := parseNumber(pair[len(pair)-1], 0, math.MaxInt)
			if len(pair) < 2 || err != nil || changesErr != nil {
				return nil, errors.New("arguments must be pairs of seconds and changes")
			}
			points = append(points, SavePoint{int64(seconds), int64(changes)})
		}
		return points, nil
	}).inLinesOf(2)
}

// ParseClass reads the name of a class of clients.
func ParseClass(name string) (Class, bool) {
	class, ok := map[string]Class{"normal": Normal, "slave": Replica, "replica": Replica, "pubsub": PubSub}[strings.ToLower(name)]
	return class, ok
}

// outputLimits leaves alone the classes that a text does not name.
func outputLimits(p *[classCount]OutputLimit) value {
	format := func(limits [classCount]OutputLimit) string {
		var groups []string
		for class, name := range [classCount]string{"normal", "slave", "pubsub"} {
			groups = append(groups, fmt.Sprintf("%s %d %d %d", name, limits[class].Hard, limits[class].Soft, limits[class].SoftSeconds))
		}
		return strings.Join(groups, " ")
	}
	return field(p, format, func(s string) ([classCount]OutputLimit, error) {
		limits := *p
		for group := range slices.Chunk(strings.Fields(s), 4) {
			class, known := ParseClass(group[0])
			if len(group) < 4 || !known {
				return limits, errors.New("arguments must be normal, replica or pubsub, a hard limit, a soft limit and seconds")
			}
			hard, hardErr := parseSize(group[1], 0)
			soft, softErr := parseSize(group[2], 0)
			seconds, err := parseNumber(group[3], 0, maxInt32)
			if err := errors.Join(hardErr, softErr, err); err != nil {
				return limits, err
			}
			limits[class] = OutputLimit{hard, soft, seconds}
		}
		return limits, nil
	}).inLinesOf(4)
}

// eventLetters follows the order of the bits of engine.EventClass.
const (
	eventLetters = "g$lshzxetmn"
	allEvents    = engine.EventKeyMiss - 1
)

func events(p *Events) value {
	return field(p, formatEvents, func(s string) (e Events, _ error) {
		for _, letter := range s {
			switch bit := strings.IndexRune(eventLetters, letter); {
			case bit >= 0:
				e.Classes |= 1 << bit
			case letter == 'A':
				e.Classes |= allEvents
			case letter == 'K':
				e.Keyspace = true
			case letter == 'E':
				e.Keyevent = true
			case letter != 'd': // events of modules
				return e, errors.New("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.") //nolint:staticcheck // the text of Redis
			}
		}
		return e, nil
	})
}

func formatEvents(e Events) string {
	var letters []byte
	add := func(letter byte, set bool) {
		if set {
			letters = append(letters, letter)
		}
	}
	if e.Classes&allEvents == allEvents {
		letters, e.Classes = append(letters, 'A'), e.Classes&^allEvents
	}
	for bit := range len(eventLetters) {
		add(eventLetters[bit], e.Classes&^engine.EventKeyMiss&(1<<bit) != 0)
	}
	add('K', e.Keyspace)
	add('E', e.Keyevent)
	add('m', e.Classes&engine.EventKeyMiss != 0)
	return string(letters)
}
