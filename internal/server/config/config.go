// Package config holds the settings of a server, and reads them as redis-server
// does: from redis.conf, from --name value arguments, and from CONFIG SET.
package config

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/glob"
	"github.com/redisx/redisx/internal/format/target"
)

// Config is a value: a copy can be changed without touching the original.
// Times are in seconds unless their names say otherwise.
type Config struct {
	// File is the absolute path of the redis.conf that was read, if any.
	File string
	// startDir is where the relative paths of that file start.
	startDir string

	Bind                              []string
	Port, Backlog, KeepAlive, Timeout int
	UnixSocket, UnixSocketGroup       string
	SourceAddress                     string
	AcceptsPerTurn, TLSAcceptsPerTurn int
	SocketMark                        int
	TLS                               TLS
	UnixSocketPerm                    uint32
	ProtectedMode                     bool
	Password                          string
	DebugCommand, ProtectedConfigs    string
	MaxClients, MaxBulk, MaxQuery     int
	OutputLimits                      [classCount]OutputLimit

	// Users has the user lines, which the part for access reads.
	Users       []Directive
	ACLFile     string
	ACLChannels string
	ACLLogLen   int
	Renames     []Directive

	PidFile, LogFile, LogLevel string
	Supervised                 string
	HideUserData               bool
	Databases, Hz              int
	DisableHugePages           bool
	OnSigterm, OnSigint        string
	ShutdownTimeout            int

	Dir, DumpName, Target       string
	SavePoints                  []SavePoint
	StopWritesOnError           bool
	Compression, Checksum       bool
	SyncDumpAsWritten           bool
	KeyDelayMicros, StallPeriod int
	LoadDelayMicros             int
	ChildProcesses              int

	AppendOnly                          bool
	Layout, LogName, LogDir, Fsync      string
	NoSyncOnRewrite, SyncLogAsRewritten bool
	RewritePercent, RewriteMinSize      int
	LoadTruncated, Preamble, Timestamps bool

	MasterHost, MasterUser, MasterPassword, AnnounceIP string
	MasterPort, AnnouncePort, Priority                 int
	ServeStale, ReadOnly, ReplicaIgnoresMaxMemory      bool
	Diskless                                           bool
	DisklessLoad                                       string
	DisklessDelay, DisklessMaxReplicas                 int
	PingPeriod, ReplTimeout, BacklogSize               int
	MinReplicas, MaxLag                                int
	BacklogTTL                                         int
	Announced, DeleteSyncFiles                         bool
	OnPropagationError                                 string
	ReplicaIgnoresDiskErrors                           bool

	MaxMemory, EvictionSamples    int
	EvictionPolicy                string
	LFULogFactor, LFUDecayMinutes int
	MaxClientMemory               Share
	Lazy                          LazyFree
	Defrag                        Defrag

	HashEntries, HashValue              int
	SetEntries, SetValue, IntsetEntries int
	ZSetEntries, ZSetValue              int
	ListSize, HLLSparseBytes            int
	StreamBytes, StreamEntries          int
	IdmpSeconds, IdmpEntries            int

	BusyMillis, LatencyMillis int
	SlowMicros, SlowLogLen    int
	SlowLogArgs, SlowLogBytes int
	LatencyTracking           bool
	Percentiles               []float64
	TrackingKeys              int
	Events                    Events

	// ignored holds what was given for the directives that have no effect.
	ignored map[string]string
}

// TLS has the settings whose names start with tls-.
type TLS struct {
	Port int
	// Own is shown to clients, and to other servers too unless AsClient is set.
	Own, AsClient                    Certificate
	CAFile, CADir                    string
	AuthClients, UserFrom            string
	Replication, Migrate             bool
	Protocols, Ciphers, Ciphersuites string
	ReloadSeconds                    int
	// Edits counts the uses of CONFIG SET, each of which has the files read again.
	Edits int
}

// InUse reports whether any connection is to have TLS.
func (t *TLS) InUse() bool { return t.Port != 0 || t.Replication || t.Migrate }

// Certificate names the PEM files of a certificate and of its key.
type Certificate struct{ File, KeyFile, KeyPassword string }

// Share is a size, or a percentage of maxmemory. Zero is no limit.
type Share struct{ Bytes, Percent int }

// LazyFree says which deletions free their memory later.
type LazyFree struct{ Eviction, Expire, ServerDel, UserDel, UserFlush, ReplicaFlush bool }

// Defrag has activedefrag, and the settings whose names start with active-defrag-.
type Defrag struct {
	On                                                                    bool
	IgnoreBytes, LowerPercent, UpperPercent, MinCPUPercent, MaxCPUPercent int
}

// SavePoint asks for a dump once both its seconds and its changes are reached.
type SavePoint struct{ Seconds, Changes int64 }

// Class is a kind of client, with an output limit of its own.
type Class int

// The classes of client.
const (
	Normal Class = iota
	Replica
	PubSub
	classCount
)

// OutputLimit drops a client whose unsent replies pass Hard bytes, or stay
// above Soft for SoftSeconds. Zero is no limit.
type OutputLimit struct{ Hard, Soft, SoftSeconds int }

// Events is notify-keyspace-events.
type Events struct {
	Classes            engine.EventClass
	Keyspace, Keyevent bool
}

// Default returns the settings of a server that was given none.
func Default() Config {
	var c Config
	for _, s := range c.settings() {
		if err := s.value.set(s.initial); err != nil {
			panic("config: default of " + s.names + ": " + err.Error())
		}
	}
	return c
}

// Reasons why Set refuses a name.
var (
	ErrUnknown   = errors.New("no such setting")
	errImmutable = errors.New("can't set immutable config")
	errProtected = errors.New("can't set protected config")
)

func (c *Config) find(name string) (setting, bool) {
	for _, s := range c.settings() {
		if slices.Contains(strings.Fields(s.names), name) {
			return s, true
		}
	}
	return setting{}, false
}

// Set changes a setting of a running server. trusted says that the client may
// change those that choose which files are written.
func (c *Config) Set(name, value string, trusted bool) error {
	name = strings.ToLower(name)
	s, found := c.find(name)
	switch {
	case found && s.access == atStart:
		return errImmutable
	case found && s.access == protected && !trusted:
		return errProtected
	case found && strings.HasPrefix(name, "tls-"):
		c.TLS.Edits++
		return s.value.set(value)
	case found:
		return s.value.set(value)
	case name == "user" || name == "rename-command":
		return ErrUnknown
	}
	return c.setForeign(name, value)
}

// Get returns the settings whose names match a glob pattern.
func (c *Config) Get(pattern string) map[string]string {
	found := map[string]string{}
	for _, s := range c.settings() {
		for name := range strings.FieldsSeq(s.names) {
			found[name] = s.value.get()
		}
	}
	maps.Copy(found, foreignDefaults)
	maps.Copy(found, c.ignored)
	maps.DeleteFunc(found, func(name, _ string) bool { return !glob.MatchFold(pattern, name) })
	return found
}

// Ignored returns the names of the directives that were given and have no effect.
func (c *Config) Ignored() []string { return slices.Sorted(maps.Keys(c.ignored)) }

// LogLevels has the values of loglevel, from the most talkative.
var LogLevels = []string{"debug", "verbose", "notice", "warning", "nothing"}

// IsReplica reports whether a master is set.
func (c *Config) IsReplica() bool { return c.MasterHost != "" }

// UnderSystemd reports whether systemd is to hear how the server does.
func (c *Config) UnderSystemd() bool {
	return c.Supervised == "systemd" || c.Supervised == "auto" && os.Getenv("NOTIFY_SOCKET") != ""
}

// DeletesSyncFiles reports whether a dump that was made for replication must not stay on disk.
func (c *Config) DeletesSyncFiles() bool {
	return c.DeleteSyncFiles && !c.AppendOnly && len(c.SavePoints) == 0
}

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
