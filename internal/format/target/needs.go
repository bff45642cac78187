package target

import "github.com/redisx/redisx/rdb"

// Needs is the first release of each line that can do something. The zero
// Needs is met by every target.
type Needs struct{ redis, valkey release }

// Never stands for the release of a line that lacks something to this day.
const Never = int(never)

// Since returns the needs of what came with these releases, each given as its
// major version times 100 plus its minor version.
func Since(redis, valkey int) Needs { return Needs{release(redis), release(valkey)} }

// Add makes n cover other too.
func (n *Needs) Add(other Needs) {
	n.redis, n.valkey = max(n.redis, other.redis), max(n.valkey, other.valkey)
}

// Meets reports whether the target is recent enough.
func (t Target) Meets(n Needs) bool {
	if t.server == Valkey {
		return t.release >= n.valkey
	}
	return t.release >= n.redis
}

// Later returns the one of two targets that is more likely to load what both
// hold. Between lines where neither loads the other's dumps, it returns t.
func (t Target) Later(other Target) Target {
	if t.IsZero() || t.server == other.server && other.release > t.release || other.Loads(t.Format()) && !t.Loads(other.Format()) {
		return other
	}
	return t
}

// Raise returns t if it meets n, and otherwise the oldest release that does,
// from t's own line if it has one. Where none does, it returns t.
func (t Target) Raise(n Needs) Target {
	if t.IsZero() {
		t = known[0]
	}
	if t.Meets(n) {
		return t
	}
	for _, sameLine := range []bool{true, false} {
		for _, other := range known {
			if (other.server == t.server) == sameLine && other.Meets(n) {
				return other
			}
		}
	}
	return t
}

// SuitsBothLines reports whether a Redis and a Valkey release load t's dumps.
func (t Target) SuitsBothLines() bool {
	n := ForDump(t.Format())
	return n.redis != never && n.valkey != never
}

// needsOf returns the first release of each line that passes a test.
func needsOf(test func(Target) bool) Needs {
	n := Needs{never, never}
	for _, t := range known {
		if test(t) && t.server == Valkey {
			n.valkey = min(n.valkey, t.release)
		} else if test(t) {
			n.redis = min(n.redis, t.release)
		}
	}
	return n
}

// ForFeature returns what it takes to hold a kind of data.
func ForFeature(feature rdb.Feature) Needs {
	return needsOf(func(t Target) bool { return t.Holds(feature) })
}

// ForCapability returns what it takes to have a capability.
func ForCapability(c Capability) Needs { return firstReleases[c] }

// ForDump returns what it takes to load a dump or a payload of format f.
func ForDump(f rdb.Format) Needs { return needsOf(func(t Target) bool { return t.Loads(f) }) }

// ForVersion is ForDump for the version in a payload.
func ForVersion(version int) Needs { return ForDump(formatOf(version)) }

// VectorSets is the name of the module type that Redis 8 has built in.
const VectorSets = "vectorset"

// ForModule returns what it takes to hold the values of a module type, given the
// module. That of vector sets comes with Redis, and with no other server.
func ForModule(typeName string) Needs {
	if typeName == VectorSets {
		return Needs{800, never}
	}
	return ForFeature(rdb.FeatureModules)
}
