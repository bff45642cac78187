package rdb

import "fmt"

// Dialect is a family of servers that agree on what type codes and opcodes mean.
type Dialect uint8

// The dialects. Redis and Valkey can be written, the others only read.
const (
	Redis      Dialect = iota // also Valkey up to 8, which writes Redis's RDB 11
	Valkey                    // Valkey from 9.0 on
	Dragonfly                 // claims to be RDB 9, and uses later types and its own
	KeyDB                     // RDB 9 with member expiry and cron jobs
	Enterprise                // Redis Enterprise and Redis Cloud
)

var dialectNames = [...]string{"Redis", "Valkey", "Dragonfly", "KeyDB", "Redis Enterprise"}

func (d Dialect) String() string {
	if int(d) >= len(dialectNames) {
		return "unknown"
	}
	return dialectNames[d]
}

// Versions at which the framing of a file changes, or support ends.
const (
	versionChecksum   = 5
	versionOldestOut  = 6
	versionAux        = 7
	versionLongLength = 8
	versionShared     = 11 // the last that both Redis and Valkey load
	versionSlotInfo   = 12
	versionNewest     = 17

	versionValkeyOldest = 80
	versionValkeyNewest = 81
)

// Format is a version of the file format, in a dialect.
type Format struct {
	Dialect Dialect
	Version int
}

// String returns, for example, "Redis RDB 12".
func (f Format) String() string { return fmt.Sprintf("%v RDB %d", f.Dialect, f.Version) }

func (f Format) readable() bool {
	if f.Dialect == Valkey {
		return f.Version >= versionValkeyOldest && f.Version <= versionValkeyNewest
	}
	return f.Version >= 1 && f.Version <= versionNewest
}

// Writable reports whether a Writer can produce the format: Redis RDB 6 to 17,
// and Valkey RDB 80 and 81.
func (f Format) Writable() bool {
	return f.Dialect <= Valkey && f.Version >= versionOldestOut && f.readable()
}

// Loads reports whether a server that writes f accepts the header of a file in
// the other format. [Reader.LoadableBy] also considers the contents.
func (f Format) Loads(other Format) bool {
	if (f.Dialect == Valkey) == (other.Dialect == Valkey) {
		return other.Version <= f.Version
	}
	return other.Version <= versionShared
}

// narrowBackLengths reports whether the servers of this format, Redis 8.8 and
// 8.10, size some listpack back-lengths one byte shorter than all others do.
func (f Format) narrowBackLengths() bool {
	return f.Dialect != Valkey && (f.Version == 14 || f.Version == 15)
}

// since gives the first version of each line that has something; 0 is never.
type since struct{ redis, valkey int }

// shared is for what came before Valkey had versions of its own.
func shared(version int) since { return since{version, versionValkeyOldest} }

func (f Format) has(s since) bool {
	first := s.redis
	if f.Dialect == Valkey {
		first = s.valkey
	}
	return first != 0 && f.Version >= first
}

// Feature is a kind of data that not every format can hold.
type Feature uint8

// The features. A Writer leaves out the first three where its format lacks
// them, as servers work out or reset them on loading. It refuses the others.
const (
	FeatureAccessStats      Feature = iota + 1 // Key.Idle and Key.Freq
	FeatureStreamCounters                      // EntriesAdded, MaxDeletedID and EntriesRead
	FeatureConsumerActivity                    // Consumer.ActiveAt
	FeatureModules
	FeatureModuleAux
	FeatureStreams
	FeatureFunctions
	FeatureFieldExpiry
	FeatureKeyMetadata
	FeatureIdempotence
	FeatureReleasedEntries
	FeatureArrays
	FeatureMemberExpiry
	FeatureNoEvict
	FeaturePathHashes
	FeatureServerData // values of TypeOpaque, and RecordServerData
	FeatureHugeValues // strings from 4 GiB, collections from 2^32 items
	FeatureFarExpiry  // a field or member expiry from 2^48 ms on
)

var features = [...]struct {
	name string
	since
}{
	0:                       {name: "unknown data"},
	FeatureAccessStats:      {"idle times and access counters", shared(9)},
	FeatureStreamCounters:   {"stream counters", shared(10)},
	FeatureConsumerActivity: {"consumer activity times", shared(11)},
	FeatureModules:          {"module values", shared(8)},
	FeatureModuleAux:        {"module aux data", shared(9)},
	FeatureStreams:          {"streams", shared(9)},
	FeatureFunctions:        {"functions", shared(10)},
	FeatureFieldExpiry:      {"hash field expiry", since{12, 80}},
	FeatureKeyMetadata:      {"key metadata", since{redis: 13}},
	FeatureIdempotence:      {"idempotent stream producers", since{redis: 13}},
	FeatureReleasedEntries:  {"released stream entries", since{redis: 14}},
	FeatureArrays:           {"arrays", since{redis: 14}},
	FeatureMemberExpiry:     {"set member expiry", since{redis: 17}},
	FeatureNoEvict:          {"no-evict flags", since{redis: 17}},
	FeaturePathHashes:       {"path hashes", since{valkey: 81}},
	FeatureServerData:       {name: "data that is private to another server"},
	FeatureHugeValues:       {"values of 4 GiB or 2^32 items", shared(versionLongLength)},
	FeatureFarExpiry:        {"expiry times past the year 10889", since{valkey: 80}},
}

// String names the feature in the plural or as a mass noun: "streams".
func (f Feature) String() string {
	if int(f) >= len(features) {
		f = 0
	}
	return features[f].name
}

// Holds reports whether a Writer of this format keeps the feature.
func (f Format) Holds(feature Feature) bool {
	return int(feature) < len(features) && f.has(features[feature].since)
}
