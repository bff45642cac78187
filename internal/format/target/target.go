// Package target knows the releases of Redis and Valkey: which dumps each
// loads, what it can hold, and which commands and file layouts it has.
package target

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/rdb"
)

// The two lines of servers.
const (
	Redis  = "redis"
	Valkey = "valkey"
)

// release is a major version times 100 plus a minor version.
type release int

// Target is a release that output has to load on. The zero Target is none.
type Target struct {
	server  string
	release release
	version int
	// byFormat says that it was named by its RDB version, and so stands for the
	// oldest release that has it.
	byFormat bool
}

// known lists each line from its oldest release.
var known = []Target{
	redis(208, 6), redis(300, 6), redis(302, 7), redis(400, 8),
	redis(500, 9), redis(600, 9), redis(602, 9),
	redis(700, 10), redis(702, 11), redis(704, 12),
	redis(800, 12), redis(802, 12), redis(804, 12),
	redis(806, 13), redis(808, 14), redis(810, 15), redis(812, 17),
	valkey(702, 11), valkey(800, 11), valkey(801, 11),
	valkey(900, 80), valkey(901, 80), valkey(902, 81),
}

func redis(r release, version int) Target { return Target{server: Redis, release: r, version: version} }
func valkey(r release, version int) Target {
	return Target{server: Valkey, release: r, version: version}
}

// All returns every release: Redis from the oldest, then Valkey.
func All() []Target { return slices.Clone(known) }

// Parse reads "redis-6.2", "valkey-8" or "rdb-9". A major version alone means
// its first release, and a patch number is ignored.
func Parse(name string) (Target, error) {
	server, number, _ := strings.Cut(strings.ToLower(name), "-")
	if version, err := strconv.Atoi(number); err == nil && server == "rdb" && formatOf(version).Writable() {
		t := ForFormat(formatOf(version))
		t.byFormat = true
		return t, nil
	}
	wanted, ok := parseRelease(number)
	for _, t := range known {
		if ok && t.server == server && (t.release == wanted || !strings.Contains(number, ".") && t.release/100 == wanted/100) {
			return t, nil
		}
	}
	names := make([]string, len(known))
	for i, t := range known {
		names[i] = t.String()
	}
	return Target{}, fmt.Errorf("unknown target %q: use one of %s, or an RDB version such as rdb-9", name, strings.Join(names, ", "))
}

func parseRelease(text string) (release, bool) {
	parts := append(strings.Split(text, "."), "0")
	major, majorErr := strconv.ParseUint(parts[0], 10, 8)
	minor, minorErr := strconv.ParseUint(parts[1], 10, 8)
	return release(100*major + min(minor, 99)), majorErr == nil && minorErr == nil
}

func formatOf(version int) rdb.Format {
	const firstValkey = 80
	if version >= firstValkey {
		return rdb.Format{Dialect: rdb.Valkey, Version: version}
	}
	return rdb.Format{Dialect: rdb.Redis, Version: version}
}

// ForFormat returns the oldest release that writes f, or the oldest of all for a
// format before RDB 6.
func ForFormat(f rdb.Format) Target {
	found := known[0]
	for _, t := range known {
		if t.version <= f.Version && t.version > found.version {
			found = t
		}
	}
	// RDB 16 has no release; it has the commands of the one before.
	if formatOf(f.Version).Writable() && f.Version != found.version {
		found.version, found.byFormat = f.Version, true
	}
	return found
}

// ForRelease returns the newest known release of a server, Redis or Valkey,
// that is not after version, such as "7.4.1".
func ForRelease(server, version string) (found Target, ok bool) {
	wanted, valid := parseRelease(version)
	for _, t := range known {
		if valid && t.server == server && t.release <= wanted {
			found, ok = t, true
		}
	}
	return found, ok
}

// Of returns the server that wrote a dump, or the nearest to it. The format
// decides where the two disagree, as in a file that was converted.
func Of(h rdb.Header) Target {
	if h.Format.Dialect == rdb.Dragonfly {
		// Whatever its header says, it writes and loads the types of RDB 11.
		return ForFormat(formatOf(11))
	}
	server := Redis
	if h.Server == Valkey {
		server = Valkey
	}
	// A development build calls itself 255.255.255, which says nothing.
	t, ok := ForRelease(server, h.Release)
	if ok && t.version == h.Format.Version && !strings.HasPrefix(h.Release, "255.") {
		return t
	}
	return ForFormat(h.Format)
}

// IsZero reports whether t is no target.
func (t Target) IsZero() bool { return t == Target{} }

// String returns the name that Parse reads.
func (t Target) String() string {
	switch {
	case t.IsZero():
		return ""
	case t.byFormat:
		return "rdb-" + strconv.Itoa(t.version)
	}
	return t.server + "-" + t.Release()
}

// Server returns Redis or Valkey.
func (t Target) Server() string { return t.server }

// Release returns the major and minor version, such as "6.2".
func (t Target) Release() string { return fmt.Sprintf("%d.%d", t.release/100, t.release%100) }

// Format returns the format that the target writes.
func (t Target) Format() rdb.Format { return formatOf(t.version) }

// Loads reports whether the target accepts the header of a dump in format f.
// After reading a dump, rdb.Reader.LoadableBy(t.Format()) is exact.
func (t Target) Loads(f rdb.Format) bool { return t.Format().Loads(f) }

// Holds reports whether the target has a kind of data.
func (t Target) Holds(feature rdb.Feature) bool { return t.Format().Holds(feature) }
