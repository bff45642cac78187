package engine

import (
	"os"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
)

// A write that the engine replays and the table of releases forgets would let
// "check --target" pass a log that the target cannot load.
func TestReleasesKnowEveryWrite(t *testing.T) {
	var options redistest.Options
	if path := os.Getenv("REDISX_REDIS_SERVER"); path != "" {
		options.Command = []string{path}
	}
	redis := redistest.StartWith(t, options).Connect()
	release, ok := target.ForRelease(target.Redis, redis.Info("server")["redis_version"])
	if !ok {
		t.Fatal("the server's release is unknown")
	}
	for _, command := range builtinCommands().all {
		has := len(redis.Must("COMMAND", "INFO", command.Name).Elems[0].Elems) > 0
		if said := release.Meets(target.ForCommand(toArgs([]string{command.Name}))); command.Is(Write) && said != has {
			t.Errorf("%s has %s: %t, but the table says %t", release, command.Name, has, said)
		}
	}
}

func TestReleasesKnowNewerOptions(t *testing.T) {
	for command, want := range map[string]string{
		"BITOP AND one diff":                     "redis-2.8",
		"BITOP DIFF1 a b c":                      "redis-8.2",
		"ZUNIONSTORE d 2 a count":                "redis-2.8",
		"ZINTERSTORE d 1 a AGGREGATE COUNT":      "redis-8.8",
		"HSETEX h FNX PXAT 5 FIELDS 1 nx xx":     "redis-8.0",
		"HSETEX h NX FIELDS 1 f v":               "valkey-9.0",
		"CLUSTER SYNCSLOTS FINISH STATE success": "valkey-9.0",
	} {
		if got := (target.Target{}).Raise(target.ForCommand(toArgs(strings.Fields(command)))); got.String() != want {
			t.Errorf("%s needs %s, want %s", command, got, want)
		}
	}
}
