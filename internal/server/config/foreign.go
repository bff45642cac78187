package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// refused lists the directives that restrict access or change what the server
// is. To ignore one would leave the data more open than its owner believes.
var refused = map[string]struct{ harmless, lacking string }{
	"aclfile":         {"", "ACL users"},
	"user":            {"", "ACL users"},
	"rename-command":  {"", "renamed commands"},
	"tls-port":        {"0", "TLS"},
	"tls-replication": {"no", "TLS"},
	"cluster-enabled": {"no", "cluster mode"},
	"loadmodule":      {"", "modules"},
	"sentinel":        {"", "Sentinel"},
}

// foreignDefaults answers CONFIG GET for settings that clients commonly ask
// about, with the value that comes nearest to what this server does.
var foreignDefaults = map[string]string{
	"activedefrag": "no", "activerehashing": "yes", "cluster-enabled": "no", "daemonize": "no",
	"dynamic-hz": "no", "io-threads": "1", "lazyfree-lazy-eviction": "no", "lazyfree-lazy-expire": "no",
	"lazyfree-lazy-server-del": "no", "lazyfree-lazy-user-del": "no", "lazyfree-lazy-user-flush": "no",
	"list-compress-depth": "0", "maxmemory-clients": "0", "repl-backlog-ttl": "0",
	"sanitize-dump-payload": "clients", "supervised": "no", "tls-port": "0",
}

// Directives of Redis and Valkey that tune what this server does not have.
var (
	ignoredNames = strings.Fields(`acl-pubsub-default acllog-max-len active-expire-effort always-show-logo
		aof-disable-auto-gc availability-zone bind-source-addr dual-channel-replication-enabled
		enable-module-command events-per-io-thread extended-redis-compatibility hide-user-data-from-log
		ignore-warnings jemalloc-bg-thread key-load-delay list-max-ziplist-entries list-max-ziplist-value
		loading-process-events-interval-bytes locale-collate log-format log-timestamp-format
		lua-replicate-commands maxmemory-eviction-tenacity proc-title-template propagation-error-behavior
		rdb-del-sync-files rdb-version-check repl-disable-tcp-nodelay replica-announced
		replica-full-sync-buffer-limit replica-ignore-disk-write-errors replica-lazy-flush set-proc-title
		slave-lazy-flush socket-mark-id`)
	ignoredPrefixes = strings.Fields(`active-defrag- cluster- commandlog- crash- io-threads- latency-tracking
		lazyfree- max-new- oom-score-adj syslog- tls-`)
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
