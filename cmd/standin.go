package cmd

import (
	"os"
	"path/filepath"
	"strings"
)

// standIns maps the names under which redisx can be linked to its commands.
var standIns = map[string]string{
	"redis-check-aof": "aof-check", "valkey-check-aof": "aof-check",
	"redis-check-rdb": "rdb-check", "valkey-check-rdb": "rdb-check",
}

func standInFor(program string) (command string, ok bool) {
	command, ok = standIns[strings.TrimSuffix(filepath.Base(program), ".exe")]
	return command, ok
}

func standsInForValkey() bool { return strings.HasPrefix(filepath.Base(os.Args[0]), "valkey-") }
