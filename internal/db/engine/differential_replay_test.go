package engine

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// CompareReplays lets each release log a seeded workload, and expects of convert a
// dump with the data that the release has after loading that log. The packages
// that convert import this one, so an outside test brings the function.
func CompareReplays(t *testing.T, convert func(t *testing.T, log, dump string, release redistest.Judge)) {
	eachRound(t, 2, func(_ *testing.T, release redistest.Judge, f family) func(*testing.T, int) exercised {
		// A release is sent the templates of the others too, in case it takes one.
		f.templates = slices.DeleteFunc(f.templates, func(tm template) bool { return !tm.loggedOn.has(release) })
		return func(t *testing.T, seed int) exercised {
			server, log := startLogging(t, release, f.serverArgs, seed)
			c := server.Connect()
			c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
			done := f.fill(t, c, release, seed)
			c.Must("DEBUG", "LOADAOF")
			want := wholeState(c)
			convert(t, log, filepath.Join(server.Dir, "dump.rdb"), release)
			c.Must("DEBUG", "RELOAD", "NOSAVE")
			t.Log("comparing our replay (got) with the server's own (want)")
			redistest.SameState(t, wholeState(c), want)
			return done
		}
	})
}

// startLogging takes turns at a base that is a dump, and one of commands, which
// does not say who wrote it.
func startLogging(t *testing.T, release redistest.Judge, args []string, seed int) (server *redistest.Server, log string) {
	yesOrNo := []string{"no", "yes"}[seed%2]
	args = append([]string{"--appendonly", "yes", "--appendfsync", "no", "--hz", "500", "--aof-use-rdb-preamble", yesOrNo}, args...)
	if log = "appendonlydir"; release == redistest.Redis62 {
		log, args = "appendonly.aof", append(args, "--lua-replicate-commands", yesOrNo)
	}
	server = release.Start(t, args...)
	return server, filepath.Join(server.Dir, log)
}

// fill runs a workload in stretches. Each starts in a database of its own, so
// that later commands do not wipe out a difference.
func (f family) fill(t *testing.T, c *redistest.Client, release redistest.Judge, seed int) exercised {
	const stretches, commandsPerStretch = 5, 200
	rng, done := rand.New(rand.NewPCG(uint64(seed), 1)), exercised{}
	for stretch := range stretches {
		c.Must("SELECT", strconv.Itoa(stretch))
		commands := make([][]string, commandsPerStretch)
		for i := range commands {
			tm, args := f.draw(rng, done)
			if rng.IntN(8) == 0 && tm.garbleOn.has(release) && !tm.byLog {
				args = garble(rng, args)
			}
			// Valkey 9.1 takes such a key for an option, and logs the command without it.
			if len(args) > 1 && args[0] == "HSETEX" && strings.HasSuffix(strings.ToUpper(args[1]), "X") {
				args[1] += "-key"
			}
			commands[i] = args
		}
		done.send(t, c, commands)
		if stretch == 1 {
			c.Must("BGREWRITEAOF")
			redistest.Eventually(t, "the rewrite", func() bool { return c.Info("persistence")["aof_rewrite_in_progress"] == "0" })
		}
	}
	return done
}

// send runs commands in one pipeline, and notes those that succeed.
func (done exercised) send(t *testing.T, c *redistest.Client, commands [][]string) {
	for _, args := range commands {
		if mayBlock(args) {
			c.Send("MULTI")
		}
		if c.Send(args...); mayBlock(args) {
			c.Send("EXEC")
		}
	}
	for _, args := range commands {
		read := func() redistest.Reply {
			reply, err := c.Read()
			if err != nil {
				t.Fatalf("at or after %.60q: %v", args, err)
			}
			return reply
		}
		reply := read()
		if mayBlock(args) {
			read()
			if reply = read(); len(reply.Elems) > 0 {
				reply = reply.Elems[0]
			}
		}
		if reply.Kind != redistest.Error {
			done.add(args)
		}
	}
}

// wholeState adds to a real server's keys all that it tells of streams and functions.
func wholeState(c *redistest.Client) []string {
	// No log holds when a consumer was seen, or where the nodes of a stream end.
	withoutIncidentals := withoutFields("seen-time", "active-time", "radix-tree-keys", "radix-tree-nodes")
	keys := c.Keys()
	for i, key := range keys {
		c.Must("SELECT", strings.TrimPrefix(key.DB, "db"))
		switch {
		case key.Type == "stream":
			keys[i].Value = withoutIncidentals(c.Must("XINFO", "STREAM", key.Name, "FULL", "COUNT", "0")).String()
		case key.Name == "distances": // the last digits depend on the C library
			keys[i].Value = ""
			for pair := range slices.Chunk(c.Must("ZRANGE", key.Name, "0", "-1", "WITHSCORES").Strings(), 2) {
				distance, _ := strconv.ParseFloat(pair[1], 64)
				keys[i].Value += fmt.Sprintf("%s=%.6f ", pair[0], distance)
			}
		}
	}
	return append(redistest.Lines(keys), anyOrder(c.Do("FUNCTION", "LIST", "WITHCODE")).String())
}
