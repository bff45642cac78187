package config

import (
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
)

// LogLevels has the values of loglevel, from the most talkative.
var LogLevels = []string{"debug", "verbose", "notice", "warning", "nothing"}

// IsReplica reports whether a master is set.
func (c *Config) IsReplica() bool { return c.MasterHost != "" }

// Release returns rdb-target, or the zero Target if none is set.
func (c *Config) Release() target.Target {
	release, _ := target.Parse(c.Target)
	return release
}

// Eviction returns maxmemory-policy.
func (c *Config) Eviction() engine.EvictionPolicy {
	policy, _ := engine.ParseEvictionPolicy(c.EvictionPolicy)
	return policy
}

// Idempotence returns the limits that a new stream has for its producers.
func (c *Config) Idempotence() engine.IdempotenceLimits {
	return engine.IdempotenceLimits{Seconds: uint64(c.IdmpSeconds), Entries: uint64(c.IdmpEntries)}
}

// ApplyTo gives a keyspace the limits of its encodings, and tells it which uses of keys to record.
func (c *Config) ApplyTo(ks *keyspace.Keyspace, unixSeconds int64) {
	// Larger listpacks would be too slow to edit.
	const mostPacked, mostPackedBytes = 1 << 15, 1 << 20
	ks.Limits = keyspace.Limits{
		HashEntries: min(c.HashEntries, mostPacked), HashValue: min(c.HashValue, mostPackedBytes),
		SetEntries: min(c.SetEntries, mostPacked), SetValue: min(c.SetValue, mostPackedBytes),
		ZSetEntries: min(c.ZSetEntries, mostPacked), ZSetValue: min(c.ZSetValue, mostPackedBytes),
		ListBytes: keyspace.DefaultLimits.ListBytes, ListEntries: keyspace.DefaultLimits.ListEntries,
		IntsetEntries: min(c.IntsetEntries, 1<<24), StreamBytes: c.StreamBytes, StreamEntries: c.StreamEntries,
	}
	// A negative list-max-listpack-size counts from -1 for 4 KB to -5 for 64 KB.
	if c.ListSize < 0 {
		ks.Limits.ListBytes = 2 << 10 << min(-c.ListSize, 5)
	} else {
		ks.Limits.ListEntries = min(max(c.ListSize, 1), mostPacked)
	}
	ks.Access = keyspace.AccessTracking{
		Policy: c.Eviction().Access(), Seconds: unixSeconds, LogFactor: c.LFULogFactor, DecayMinutes: c.LFUDecayMinutes,
	}
}
