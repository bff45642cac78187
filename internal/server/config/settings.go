package config

import (
	"math"

	"github.com/redisx/redisx/internal/db/engine"
)

// access says when a setting may be changed.
type access uint8

const (
	anyTime access = iota
	atStart
	// protected needs enable-protected-configs.
	protected
)

type setting struct {
	// names holds the name and then its older forms, between spaces.
	names   string
	initial string
	value   value
	access  access
}

const (
	maxInt32 = math.MaxInt32
	megabyte = 1 << 20
)

// settings binds every supported directive to its field of c.
func (c *Config) settings() []setting {
	return []setting{
		{"bind", "* -::*", list(&c.Bind), atStart},
		{"port", "6379", number(&c.Port, 0, 65535), atStart},
		{"tcp-backlog", "511", count(&c.Backlog), atStart},
		{"tcp-keepalive", "300", count(&c.KeepAlive), anyTime},
		{"timeout", "0", count(&c.Timeout), anyTime},
		{"unixsocket", "", text(&c.UnixSocket), atStart},
		{"unixsocketperm", "0", permissions(&c.UnixSocketPerm), atStart},
		{"protected-mode", "yes", yesNo(&c.ProtectedMode), anyTime},
		{"requirepass", "", text(&c.Password), anyTime},
		{"enable-debug-command", "no", oneOf(&c.DebugCommand, "no", "yes", "local"), atStart},
		{"enable-protected-configs", "no", oneOf(&c.ProtectedConfigs, "no", "yes", "local"), atStart},
		{"maxclients", "10000", number(&c.MaxClients, 1, maxInt32), anyTime},
		{"proto-max-bulk-len", "512mb", size(&c.MaxBulk, megabyte), anyTime},
		{"client-query-buffer-limit", "1gb", size(&c.MaxQuery, megabyte), anyTime},
		{"client-output-buffer-limit", "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", outputLimits(&c.OutputLimits), anyTime},

		{"pidfile", "", text(&c.PidFile), atStart},
		{"logfile", "", text(&c.LogFile), atStart},
		{"loglevel", "notice", oneOf(&c.LogLevel, LogLevels...), anyTime},
		{"databases", "16", number(&c.Databases, 1, 1<<20), atStart},
		{"hz", "10", count(&c.Hz), anyTime},
		{"disable-thp", "no", yesNo(&c.DisableHugePages), atStart},
		{"shutdown-on-sigterm", "default", shutdownFlags(&c.OnSigterm), anyTime},
		{"shutdown-on-sigint", "default", shutdownFlags(&c.OnSigint), anyTime},
		{"shutdown-timeout", "10", count(&c.ShutdownTimeout), anyTime},

		{"dir", ".", text(&c.Dir), protected},
		{"dbfilename", "dump.rdb", fileName(&c.DumpName), protected},
		{"rdb-target", "", release(&c.Target), anyTime},
		{"save", "3600 1 300 100 60 10000", savePoints(&c.SavePoints), anyTime},
		{"stop-writes-on-bgsave-error", "yes", yesNo(&c.StopWritesOnError), anyTime},
		{"rdbcompression", "yes", yesNo(&c.Compression), anyTime},
		{"rdbchecksum", "yes", yesNo(&c.Checksum), anyTime},
		{"rdb-save-incremental-fsync", "yes", yesNo(&c.SyncDumpAsWritten), anyTime},
		{"rdb-key-save-delay", "0", count(&c.KeyDelayMicros), anyTime},
		{"child-stall-timeout", "120", count(&c.StallPeriod), anyTime},
		{"child-processes", "0", number(&c.ChildProcesses, 0, 16), anyTime},

		{"appendonly", "no", yesNo(&c.AppendOnly), anyTime},
		{"aof-layout", "dir", oneOf(&c.Layout, "dir", "single"), atStart},
		{"appendfilename", "appendonly.aof", fileName(&c.LogName), atStart},
		{"appenddirname", "appendonlydir", fileName(&c.LogDir), atStart},
		{"appendfsync", "everysec", oneOf(&c.Fsync, "everysec", "always", "no"), anyTime},
		{"no-appendfsync-on-rewrite", "no", yesNo(&c.NoSyncOnRewrite), anyTime},
		{"aof-rewrite-incremental-fsync", "yes", yesNo(&c.SyncLogAsRewritten), anyTime},
		{"auto-aof-rewrite-percentage", "100", count(&c.RewritePercent), anyTime},
		{"auto-aof-rewrite-min-size", "64mb", size(&c.RewriteMinSize, 0), anyTime},
		{"aof-load-truncated", "yes", yesNo(&c.LoadTruncated), anyTime},
		{"aof-use-rdb-preamble", "yes", yesNo(&c.Preamble), anyTime},
		{"aof-timestamp-enabled", "no", yesNo(&c.Timestamps), anyTime},

		{"replicaof slaveof", "", hostAndPort(&c.MasterHost, &c.MasterPort), atStart},
		{"masteruser primaryuser", "", text(&c.MasterUser), anyTime},
		{"masterauth primaryauth", "", text(&c.MasterPassword), anyTime},
		{"replica-announce-ip slave-announce-ip", "", text(&c.AnnounceIP), anyTime},
		{"replica-announce-port slave-announce-port", "0", number(&c.AnnouncePort, 0, 65535), anyTime},
		{"replica-priority slave-priority", "100", count(&c.Priority), anyTime},
		{"replica-serve-stale-data slave-serve-stale-data", "yes", yesNo(&c.ServeStale), anyTime},
		{"replica-read-only slave-read-only", "yes", yesNo(&c.ReadOnly), anyTime},
		{"replica-ignore-maxmemory slave-ignore-maxmemory", "yes", yesNo(&c.ReplicaIgnoresMaxMemory), anyTime},
		{"repl-diskless-sync", "yes", yesNo(&c.Diskless), anyTime},
		{"repl-diskless-sync-delay", "5", count(&c.DisklessDelay), anyTime},
		{"repl-diskless-sync-max-replicas", "0", count(&c.DisklessMaxReplicas), anyTime},
		{"repl-diskless-load", "disabled", oneOf(&c.DisklessLoad, "disabled", "on-empty-db", "swapdb"), anyTime},
		{"repl-ping-replica-period repl-ping-slave-period", "10", number(&c.PingPeriod, 1, maxInt32), anyTime},
		{"repl-timeout", "60", number(&c.ReplTimeout, 1, maxInt32), anyTime},
		{"repl-backlog-size", "1mb", size(&c.BacklogSize, 1), anyTime},
		{"min-replicas-to-write min-slaves-to-write", "0", count(&c.MinReplicas), anyTime},
		{"min-replicas-max-lag min-slaves-max-lag", "10", count(&c.MaxLag), anyTime},

		{"maxmemory", "0", size(&c.MaxMemory, 0), anyTime},
		{"maxmemory-policy", "noeviction", oneOf(&c.EvictionPolicy, engine.EvictionPolicyNames...), anyTime},
		{"maxmemory-samples", "5", number(&c.EvictionSamples, 1, 64), anyTime},
		{"lfu-log-factor", "10", count(&c.LFULogFactor), anyTime},
		{"lfu-decay-time", "1", count(&c.LFUDecayMinutes), anyTime},

		{"hash-max-listpack-entries hash-max-ziplist-entries", "512", size(&c.HashEntries, 0), anyTime},
		{"hash-max-listpack-value hash-max-ziplist-value", "64", size(&c.HashValue, 0), anyTime},
		{"set-max-listpack-entries", "128", size(&c.SetEntries, 0), anyTime},
		{"set-max-listpack-value", "64", size(&c.SetValue, 0), anyTime},
		{"set-max-intset-entries", "512", size(&c.IntsetEntries, 0), anyTime},
		{"zset-max-listpack-entries zset-max-ziplist-entries", "128", size(&c.ZSetEntries, 0), anyTime},
		{"zset-max-listpack-value zset-max-ziplist-value", "64", size(&c.ZSetValue, 0), anyTime},
		{"list-max-listpack-size list-max-ziplist-size", "-2", number(&c.ListSize, -maxInt32, maxInt32), anyTime},
		{"hll-sparse-max-bytes", "3000", size(&c.HLLSparseBytes, 0), anyTime},
		{"stream-idmp-duration", "100", number(&c.IdmpSeconds, 1, 86_400), anyTime},
		{"stream-idmp-maxsize", "100", number(&c.IdmpEntries, 1, 10_000), anyTime},
		{"stream-node-max-bytes", "4096", size(&c.StreamBytes, 0), anyTime},
		{"stream-node-max-entries", "100", size(&c.StreamEntries, 0), anyTime},

		{"busy-reply-threshold lua-time-limit", "5000", count(&c.BusyMillis), anyTime},
		{"latency-monitor-threshold", "0", count(&c.LatencyMillis), anyTime},
		{"slowlog-log-slower-than", "10000", number(&c.SlowMicros, -1, maxInt32), anyTime},
		{"slowlog-max-len", "128", count(&c.SlowLogLen), anyTime},
		{"tracking-table-max-keys", "1000000", count(&c.TrackingKeys), anyTime},
		{"notify-keyspace-events", "", events(&c.Events), anyTime},
	}
}
