package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// refused lists the directives that promise what this server does not do, unless
// they have the harmless value.
var refused = map[string]struct{ harmless, lacking string }{
	"cluster-enabled": {"no", "cluster mode"},
	"gopher-enabled":  {"no", "Gopher"},
	"hash-seed":       {"", "a fixed order of SCAN"},
	"import-mode":     {"no", "import mode"},
	"loadmodule":      {"", "modules"},
	"rdma-port":       {"0", "RDMA"},
	"sentinel":        {"", "running as a Sentinel"},
}

// foreignDefaults answers CONFIG GET for the settings without effect that clients
// and tools ask about, with the value that comes nearest to what this server does.
var foreignDefaults = map[string]string{
	"active-expire-effort": "1", "activerehashing": "yes", "cluster-enabled": "no", "daemonize": "no", "dynamic-hz": "no",
	"enable-module-command": "no", "io-threads": "1", "io-threads-do-reads": "no", "list-compress-depth": "0",
	"maxmemory-eviction-tenacity": "10", "oom-score-adj": "no", "repl-disable-tcp-nodelay": "no", "sanitize-dump-payload": "clients",
	"syslog-enabled": "no", "tls-session-caching": "no",
}

// Directives of Redis and Valkey that tune what this server does not have, or that
// bound or permit something which it never does.
var (
	ignoredNames = strings.Fields(`always-show-logo aof-disable-auto-gc aof-load-corrupt-tail-max-size availability-zone
		debug-context dual-channel-replication-enabled enable-debug-assert events-per-io-thread
		extended-redis-compatibility ignore-warnings jemalloc-bg-thread key-memory-histograms
		lazyexpire-nested-arbitrary-keys list-max-ziplist-entries list-max-ziplist-value
		loading-process-events-interval-bytes locale-collate log-format log-timestamp-format lookahead
		lua-enable-deprecated-api lua-enable-insecure-api lua-replicate-commands mptcp prefetch-batch-max-size
		proc-title-template rdb-version-check repl-mptcp repl-rdb-channel replica-full-sync-buffer-limit set-proc-title
		tls-dh-params-file tls-prefer-server-ciphers use-exit-on-panic watchdog-period`)
	ignoredPrefixes = strings.Fields(`active-defrag- array- cluster- commandlog- crash- io-threads-
		min-io-threads- min-string-size- oom-score-adj rdma- slot-migration- syslog- tls-session- vset-`)
)

func isIgnored(name string) bool {
	_, hasDefault := foreignDefaults[name]
	return hasDefault || slices.Contains(ignoredNames, name) || strings.HasSuffix(name, "cpulist") ||
		slices.ContainsFunc(ignoredPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// setForeign takes a directive that this server does not act on.
func (c *Config) setForeign(name, value string) error {
	const mostIgnored = 512
	if r, found := refused[name]; found {
		if !strings.EqualFold(value, r.harmless) {
			return fmt.Errorf("redisx does not support %s, and will not run as if it did; remove the directive, or use redis-server", r.lacking)
		}
		return nil
	}
	if _, seen := c.ignored[name]; !isIgnored(name) || !seen && len(c.ignored) >= mostIgnored {
		return ErrUnknown
	}
	ignored := map[string]string{}
	maps.Copy(ignored, c.ignored)
	ignored[name], c.ignored = value, ignored
	return nil
}
