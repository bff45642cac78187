package cmd

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func TestRestoreDryRunForeseesRefusedWrites(t *testing.T) {
	input := writeInput(t, redistest.Log("SET a:there new", "RPUSH a:list x y", "XADD b:stream 1-1 f v", "SADD b:set "+strings.Repeat("m ", 30)+"n"))
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		client := server.Connect()
		compare := func(status int, url string, way ...string) {
			t.Helper()
			client.Must("CONFIG", "RESETSTAT")
			before := client.Digest()
			args := append([]string{"restore", input, url, "--json"}, way...)
			foreseen := reportIn(t, runLive(t, status, append(args, "--dry-run")...))
			for name, stats := range client.Info("commandstats") {
				if slices.Contains([]string{"cmdstat_restore", "cmdstat_exec", "cmdstat_rpush"}, name) && !strings.HasPrefix(stats, "calls=0,") {
					t.Errorf("the dry run has %s: %s", name, stats)
				}
			}
			if client.Digest() != before {
				t.Error("the dry run has changed the data")
			}
			if happened := reportIn(t, runLive(t, status, args...)); happened != foreseen {
				t.Errorf("%s %v: foresaw %+v, and got %+v", url, way, foreseen, happened)
			}
			client.Do("DEL", "a:list", "b:stream", "b:set")
		}
		client.Must("SET", "a:there", "mine")
		for _, way := range [][]string{nil, {"--commands"}, {"--commands", "--replace"}} {
			compare(1, limitedURL(server, "-@write"), way...)
			compare(1, limitedURL(server, "resetkeys", "~a*"), way...)
			compare(1, limitedURL(server, "-restore", "-rpush"), way...)
			compare(0, limitedURL(server, "-restore"), way...)
		}
		mustSay(t, runLive(t, 0, "restore", input, limitedURL(server, "-multi"), "--dry-run"), "cannot tell whether it would take writes", "Would create: 3")
		client.Must("CONFIG", "SET", "min-replicas-to-write", "1")
		compare(1, socketURL(server))
	})
}

func TestRestoreBringsOneTenantBack(t *testing.T) {
	t.Parallel()
	server := redistest.Redis74.Start(t, "--appendonly", "yes", "--appendfsync", "always", "--aof-timestamp-enabled", "yes")
	client := server.Connect()
	client.Must("MSET", "t:acme:plan", "gold", "t:acme:seats", "5", "t:other:plan", "free")
	client.Must("RPUSH", "t:acme:jobs", "a", "b")
	// The server stamps its log by a clock that it reads ten times a second.
	moment := time.Now().Truncate(time.Second).Add(time.Second)
	redistest.Eventually(t, "the log has a later second", func() bool {
		client.Must("INCR", "tick")
		return strings.Contains(runLive(t, 0, "log", server.Dir, "--since", fmt.Sprint(moment.Unix())), "tick")
	})
	client.Must("DEL", "t:acme:plan", "t:acme:jobs")
	client.Must("MSET", "t:acme:seats", "0", "t:other:plan", "paid")

	args := []string{"restore", filepath.Join(server.Dir, "appendonlydir"), socketURL(server), "--match", "t:acme:*", "--before", moment.Format(time.DateTime)}
	mustSay(t, runLive(t, 0, append(args, "--dry-run")...), "Would create: 2", "key t:acme:jobs in database 0", "overwrites them): 1\n  key t:acme:seats in database 0")
	var report struct {
		ExistingKeys []struct{ Key string } `json:"existing_keys"`
	}
	mustNotFail(t, json.Unmarshal([]byte(runLive(t, 0, append(args, "--json")...)), &report))
	if len(report.ExistingKeys) != 1 || report.ExistingKeys[0].Key != "t:acme:seats" || client.Must("GET", "t:acme:seats").Str != "0" {
		t.Errorf("left alone: %v", report.ExistingKeys)
	}
	runLive(t, 0, append(args, "--replace")...)
	got := append(client.Must("MGET", "t:acme:plan", "t:acme:seats", "t:other:plan").Strings(), client.Must("LRANGE", "t:acme:jobs", "0", "-1").Strings()...)
	if !slices.Equal(got, []string{"gold", "5", "paid", "a", "b"}) {
		t.Errorf("the server has %q", got)
	}
	args[4] = "t:nobody:*"
	mustSay(t, runLive(t, 0, args...), "going back leaves no keys")
}

func TestRestoreDryRunOnACluster(t *testing.T) {
	input := manyKeys(t, 50)
	for _, judge := range []redistest.Judge{redistest.Redis88, redistest.Valkey91} {
		nodes := judge.StartCluster(t, 2).Nodes
		for _, way := range waysToSend {
			mustSay(t, runLive(t, 0, append([]string{"restore", input, fmt.Sprint("redis://127.0.0.1:", nodes[0].Port), "--dry-run"}, way...)...), "Would create: 50")
		}
		if count := nodes[0].Client.KeyCount() + nodes[1].Client.KeyCount(); count != 0 {
			t.Errorf("the dry run has left %d keys", count)
		}
	}
}
