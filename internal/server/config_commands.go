//go:build linux

package server

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/snapshot"
)

func (s *server) configCommands() []engine.Command {
	return []engine.Command{{Name: "config", Arity: -2, Subcommands: []engine.Command{
		{Name: "config|get", Arity: -3, Flags: adminFlags, Run: s.getConfig},
		{Name: "config|set", Arity: -4, Flags: adminFlags, Run: s.setConfig},
		{Name: "config|resetstat", Arity: 2, Flags: adminFlags, Run: func(c *engine.Call) { s.resetStats(); c.OK() }},
		{Name: "config|rewrite", Arity: 2, Flags: adminFlags, Run: func(c *engine.Call) { replyWith(c, s.rewriteConfig()) }},
		engine.Help("config", "GET <pattern> [<pattern> ...]", "    The settings whose names match.",
			"SET <name> <value> [<name> <value> ...]", "    Change settings, all or none.",
			"RESETSTAT", "    Reset the counters of INFO.", "REWRITE", "    Write the settings to the configuration file."),
	}}}
}

// replyWith replies OK, or with an error.
func replyWith(c *engine.Call, err error) {
	if err != nil {
		c.Error("ERR " + err.Error())
	} else {
		c.OK()
	}
}

// allows applies a setting such as enable-debug-command to a client.
func allows(setting string, c *client) bool { return setting == "yes" || setting == "local" && c.local }

func (s *server) getConfig(c *engine.Call) {
	found := map[string]string{}
	for _, pattern := range c.Args[2:] {
		maps.Copy(found, s.config.Get(string(pattern)))
	}
	c.Map(len(found))
	for _, name := range slices.Sorted(maps.Keys(found)) {
		bulks(c, name, found[name])
	}
}

func (s *server) setConfig(c *engine.Call) {
	if len(c.Args)%2 != 0 {
		c.Error(errSyntax)
		return
	}
	next, seen := s.config, map[string]bool{}
	for pair := range slices.Chunk(c.Args[2:], 2) {
		name := strings.ToLower(string(pair[0]))
		err := next.Set(name, string(pair[1]), allows(s.config.ProtectedConfigs, s.current))
		if seen[name] {
			err = errors.New("duplicate parameter")
		}
		if seen[name] = true; errors.Is(err, config.ErrUnknown) {
			c.Error(fmt.Sprintf("ERR Unknown option or number of arguments for CONFIG SET - '%.128s'", name))
			return
		} else if err != nil {
			c.Error(fmt.Sprintf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", name, err))
			return
		}
	}
	if err := s.changeConfig(next); err != nil {
		c.Error("ERR CONFIG SET failed - " + err.Error())
		return
	}
	c.OK()
}

func (s *server) changeConfig(next config.Config) error {
	old := s.config
	if next.AppendOnly != old.AppendOnly && s.loading != nil {
		return errors.New("appendonly cannot change while data is loading")
	}
	capacity := s.engine.Capacity
	if next.Target != old.Target {
		release, _ := target.Parse(next.Target)
		limited := snapshot.NewCapacity(s.engine.Keyspace(), release)
		if !release.IsZero() {
			if err := limited.Check(); err != nil {
				return fmt.Errorf("the data could not be saved for this rdb-target: %w", err)
			}
		}
		capacity = limited
	}
	if next.Dir != old.Dir {
		if old.AppendOnly || s.child != nil || s.loading != nil || s.isReplica() {
			return errors.New("dir cannot change with appendonly on, on a replica, or during a save or a load")
		}
		dir, lock, warning, err := enterDir(next.Dir)
		if err != nil {
			return err
		}
		if warning != "" {
			s.logger.warn("%s", warning)
		}
		s.dirLock.Close()
		next.Dir, s.dirLock = dir, lock
	}
	s.config, s.engine.Capacity = next, capacity
	if next.MaxClients != old.MaxClients {
		s.fitClientsToFileLimit()
	}
	if next.AppendOnly != old.AppendOnly {
		s.switchLog()
	}
	s.applyConfig()
	return nil
}

// applyConfig passes the settings on to the parts that keep their own copy.
func (s *server) applyConfig() {
	c := &s.config
	s.logger.setLevel(c.LogLevel)
	s.engine.MaxStringLen, s.engine.Events = c.MaxBulk, 0
	if c.Events.Keyspace || c.Events.Keyevent {
		s.engine.Events = c.Events.Classes
	}
	s.evictor.Policy, _ = engine.ParseEvictionPolicy(c.EvictionPolicy)
	s.evictor.Samples, s.engine.HLLSparseLimit = c.EvictionSamples, c.HLLSparseBytes
	s.engine.Idempotence = s.idempotenceLimits()
	s.engine.Scripting.BusyAfter = time.Duration(c.BusyMillis) * time.Millisecond
	s.configureKeyspace(s.engine.Keyspace())
	s.slowLog.noteworthy = math.MaxInt64
	if c.SlowMicros >= 0 {
		s.slowLog.noteworthy = time.Duration(c.SlowMicros) * time.Microsecond
	}
	if c.LatencyMillis > 0 {
		s.slowLog.noteworthy = min(s.slowLog.noteworthy, time.Duration(c.LatencyMillis)*time.Millisecond)
	}
	s.stream.Resize(c.BacklogSize)
	s.configureLog()
	s.applyRole()
}

func (s *server) idempotenceLimits() engine.IdempotenceLimits {
	return engine.IdempotenceLimits{Seconds: uint64(s.config.IdmpSeconds), Entries: uint64(s.config.IdmpEntries)}
}

func (s *server) configureKeyspace(ks *keyspace.Keyspace) {
	// Larger listpacks would be too slow to edit.
	const mostPacked, mostPackedBytes = 1 << 15, 1 << 20
	c := &s.config
	ks.Limits = keyspace.Limits{
		HashEntries: min(c.HashEntries, mostPacked), HashValue: min(c.HashValue, mostPackedBytes),
		SetEntries: min(c.SetEntries, mostPacked), SetValue: min(c.SetValue, mostPackedBytes),
		ZSetEntries: min(c.ZSetEntries, mostPacked), ZSetValue: min(c.ZSetValue, mostPackedBytes),
		IntsetEntries: min(c.IntsetEntries, 1<<24),
		ListBytes:     keyspace.DefaultLimits.ListBytes, ListEntries: keyspace.DefaultLimits.ListEntries,
		StreamBytes: c.StreamBytes, StreamEntries: c.StreamEntries,
	}
	// A negative list-max-listpack-size counts from -1 for 4 KB to -5 for 64 KB.
	if c.ListSize < 0 {
		ks.Limits.ListBytes = 2 << 10 << min(-c.ListSize, 5)
	} else {
		ks.Limits.ListEntries = min(max(c.ListSize, 1), mostPacked)
	}
	ks.Access = keyspace.AccessTracking{
		Policy: s.evictor.Policy.Access(), Seconds: s.unixSeconds(), LogFactor: c.LFULogFactor, DecayMinutes: c.LFUDecayMinutes,
	}
}

func (s *server) rewriteConfig() error {
	path := s.config.File
	if path == "" {
		return errors.New("the server is running without a config file")
	}
	old, err := durable.ReadFile(durable.OS, path)
	if err != nil {
		return err
	}
	return durable.WriteFile(durable.OS, path, s.config.Rewrite(old), durable.Options{Force: true, Like: path})
}
