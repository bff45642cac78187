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
		{"unixsocketgroup", "", text(&c.UnixSocketGroup), atStart},
		{"bind-source-addr", "", text(&c.SourceAddress), anyTime},
		{"socket-mark-id", "0", number(&c.SocketMark, 0, math.MaxUint32), atStart},
		{"protected-mode", "yes", yesNo(&c.ProtectedMode), anyTime},
		{"requirepass", "", text(&c.Password), anyTime},
		{"aclfile", "", text(&c.ACLFile), atStart},
		{"acl-pubsub-default", "resetchannels", oneOf(&c.ACLChannels, "allchannels", "resetchannels"), anyTime},
		{"acllog-max-len", "128", long(&c.ACLLogLen, 0), anyTime},
		{"enable-debug-command", "no", oneOf(&c.DebugCommand, "no", "yes", "local"), atStart},
		{"enable-protected-configs", "no", oneOf(&c.ProtectedConfigs, "no", "yes", "local"), atStart},
		{"maxclients", "10000", number(&c.MaxClients, 1, math.MaxUint32), anyTime},
		{"max-new-connections-per-cycle", "10", number(&c.AcceptsPerTurn, 1, maxInt32), anyTime},
		{"max-new-tls-connections-per-cycle", "1", number(&c.TLSAcceptsPerTurn, 1, maxInt32), anyTime},
		{"proto-max-bulk-len", "512mb", size(&c.MaxBulk, megabyte), anyTime},
		{"client-query-buffer-limit", "1gb", size(&c.MaxQuery, megabyte), anyTime},
		{"client-output-buffer-limit", "normal 0 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", outputLimits(&c.OutputLimits), anyTime},

		{"tls-port", "0", number(&c.TLS.Port, 0, 65535), anyTime},
		{"tls-cert-file", "", text(&c.TLS.Own.File), anyTime},
		{"tls-key-file", "", text(&c.TLS.Own.KeyFile), anyTime},
		{"tls-key-file-pass", "", text(&c.TLS.Own.KeyPassword), anyTime},
		{"tls-client-cert-file", "", text(&c.TLS.AsClient.File), anyTime},
		{"tls-client-key-file", "", text(&c.TLS.AsClient.KeyFile), anyTime},
		{"tls-client-key-file-pass", "", text(&c.TLS.AsClient.KeyPassword), anyTime},
		{"tls-ca-cert-file", "", text(&c.TLS.CAFile), anyTime},
		{"tls-ca-cert-dir", "", text(&c.TLS.CADir), anyTime},
		{"tls-auth-clients", "yes", oneOf(&c.TLS.AuthClients, "no", "yes", "optional"), anyTime},
		{"tls-auth-clients-user", "off", oneOf(&c.TLS.UserFrom, "CN", "URI", "off"), anyTime},
		{"tls-replication", "no", yesNo(&c.TLS.Replication), anyTime},
		{"tls-cluster", "no", yesNo(&c.TLS.Migrate), anyTime},
		{"tls-protocols", "", text(&c.TLS.Protocols), anyTime},
		{"tls-ciphers", "", text(&c.TLS.Ciphers), anyTime},
		{"tls-ciphersuites", "", text(&c.TLS.Ciphersuites), anyTime},
		{"tls-auto-reload-interval", "0", count(&c.TLS.ReloadSeconds), anyTime},

		{"supervised", "no", oneOf(&c.Supervised, "upstart", "systemd", "auto", "no"), atStart},
		{"hide-user-data-from-log", "no", yesNo(&c.HideUserData), anyTime},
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
		{"key-load-delay", "0", number(&c.LoadDelayMicros, -maxInt32, maxInt32), anyTime},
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
		{"repl-diskless-load", "disabled", oneOf(&c.DisklessLoad, "disabled", "on-empty-db", "swapdb", "flushdb", "flush-before-load"), anyTime},
		{"repl-ping-replica-period repl-ping-slave-period", "10", number(&c.PingPeriod, 1, maxInt32), anyTime},
		{"repl-timeout", "60", number(&c.ReplTimeout, 1, maxInt32), anyTime},
		{"repl-backlog-size", "1mb", size(&c.BacklogSize, 1), anyTime},
		{"repl-backlog-ttl", "3600", long(&c.BacklogTTL, 0), anyTime},
		{"replica-announced", "yes", yesNo(&c.Announced), anyTime},
		{"rdb-del-sync-files", "no", yesNo(&c.DeleteSyncFiles), anyTime},
		{"propagation-error-behavior", "ignore", oneOf(&c.OnPropagationError, "ignore", "panic", "panic-on-replicas"), anyTime},
		{"replica-ignore-disk-write-errors", "yes", yesNo(&c.ReplicaIgnoresDiskErrors), anyTime},
		{"min-replicas-to-write min-slaves-to-write", "0", count(&c.MinReplicas), anyTime},
		{"min-replicas-max-lag min-slaves-max-lag", "10", count(&c.MaxLag), anyTime},

		{"maxmemory", "0", size(&c.MaxMemory, 0), anyTime},
		{"maxmemory-policy", "noeviction", oneOf(&c.EvictionPolicy, engine.EvictionPolicyNames...), anyTime},
		{"maxmemory-samples", "5", number(&c.EvictionSamples, 1, 64), anyTime},
		{"maxmemory-clients", "0", share(&c.MaxClientMemory), anyTime},
		{"lazyfree-lazy-eviction", "no", yesNo(&c.Lazy.Eviction), anyTime},
		{"lazyfree-lazy-expire", "no", yesNo(&c.Lazy.Expire), anyTime},
		{"lazyfree-lazy-server-del", "no", yesNo(&c.Lazy.ServerDel), anyTime},
		{"lazyfree-lazy-user-del", "no", yesNo(&c.Lazy.UserDel), anyTime},
		{"lazyfree-lazy-user-flush", "no", yesNo(&c.Lazy.UserFlush), anyTime},
		{"replica-lazy-flush slave-lazy-flush", "no", yesNo(&c.Lazy.ReplicaFlush), anyTime},
		{"activedefrag", "no", yesNo(&c.Defrag.On), anyTime},
		{"active-defrag-ignore-bytes", "100mb", size(&c.Defrag.IgnoreBytes, 1), anyTime},
		{"active-defrag-threshold-lower", "10", number(&c.Defrag.LowerPercent, 0, 1000), anyTime},
		{"active-defrag-threshold-upper", "100", number(&c.Defrag.UpperPercent, 0, 1000), anyTime},
		{"active-defrag-cycle-min", "1", number(&c.Defrag.MinCPUPercent, 1, 99), anyTime},
		{"active-defrag-cycle-max", "25", number(&c.Defrag.MaxCPUPercent, 1, 99), anyTime},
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

		{"busy-reply-threshold lua-time-limit", "5000", long(&c.BusyMillis, 0), anyTime},
		{"latency-tracking", "yes", yesNo(&c.LatencyTracking), anyTime},
		{"latency-tracking-info-percentiles", "50 99 99.9", percentiles(&c.Percentiles), anyTime},
		{"latency-monitor-threshold", "0", long(&c.LatencyMillis, 0), anyTime},
		{"slowlog-log-slower-than commandlog-execution-slower-than", "10000", long(&c.SlowMicros, -1), anyTime},
		{"slowlog-max-len commandlog-slow-execution-max-len", "128", long(&c.SlowLogLen, 0), anyTime},
		{"slowlog-entry-max-argc", "32", number(&c.SlowLogArgs, 2, maxInt32), anyTime},
		{"slowlog-entry-max-string-len", "128", size(&c.SlowLogBytes, 1), anyTime},
		{"tracking-table-max-keys", "1000000", long(&c.TrackingKeys, 0), anyTime},
		{"notify-keyspace-events", "", events(&c.Events), anyTime},
	}
}
