package cmd

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
)

// waysToSend has the flags for RESTORE, for commands, and for both at once.
var waysToSend = [][]string{nil, {"--commands"}, {"--piece-size", "20"}}

func eachJudgeAtOnce(t *testing.T, test func(*testing.T, redistest.Judge)) {
	t.Parallel()
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		t.Parallel()
		test(t, judge)
	})
}

func writeInput(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "in")
	mustNotFail(t, os.WriteFile(path, content, 0o600))
	return path
}

// noise returns letters that do not compress.
func noise(size int) string {
	random, text := rand.New(rand.NewPCG(1, uint64(size))), make([]byte, size)
	for i := range text {
		text[i] = byte('A' + random.IntN(58))
	}
	return string(text)
}

// manyKeys returns a log of strings of 300 bytes.
func manyKeys(t *testing.T, count int) string {
	var log []byte
	value := noise(300)
	for i := range count {
		log = append(log, redistest.Encode("SET", "k:"+strconv.Itoa(i), value)...)
	}
	return writeInput(t, log)
}

// limitedURL adds a user who lacks some commands.
func limitedURL(server *redistest.Server, denied ...string) string {
	name := "u" + strings.Join(denied, "")
	server.Connect().Must(append([]string{"ACL", "SETUSER", name, "on", ">secret-word", "~*", "+@all"}, denied...)...)
	return "unix://" + name + ":secret-word@" + server.Socket
}

func leaveRoom(client *redistest.Client, room int) {
	used, _ := strconv.Atoi(client.Info("memory")["used_memory"])
	client.Must("CONFIG", "SET", "maxmemory", strconv.Itoa(used+room))
}

// reportIn returns the JSON report among warnings and errors.
func reportIn(t *testing.T, output string) (report struct{ Keys, Restored, Failed, Unsent, Evicted int }) {
	t.Helper()
	mustNotFail(t, json.NewDecoder(strings.NewReader(output[strings.Index(output, "{"):])).Decode(&report))
	return report
}

func TestRestoreSeesBeforehandThatDataDoesNotFit(t *testing.T) {
	input := manyKeys(t, 8000)
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t, "--maxmemory-policy", "allkeys-lru")
		client := server.Connect()
		client.Must("SET", "live", "1")
		urls := []string{socketURL(server), limitedURL(server, "-config"), limitedURL(server, "-info")}
		leaveRoom(client, 2<<20)
		for _, url := range urls {
			mustSay(t, runLive(t, 1, "restore", input, url), "under allkeys-lru the server would evict", "Nothing was sent")
		}
		if keys, evicted := client.KeyCount(), client.Info("stats")["evicted_keys"]; keys != 1 || evicted != "0" {
			t.Fatalf("%d keys are there, and %s were evicted", keys, evicted)
		}
		// Room for the data once is enough to restore it again.
		leaveRoom(client, 4<<20)
		mustSay(t, runLive(t, 0, "restore", input, urls[0]), "Restored 8,000 of 8,000")
		mustSay(t, runLive(t, 0, "restore", input, urls[0]), "overwrites them): 8,000")
		mustSay(t, runLive(t, 0, "restore", input, urls[0], "--replace"), "Restored 8,000 of 8,000")
	})
}

func TestRestoreCountsOnlyTheKeysThatEvictionLeaves(t *testing.T) {
	input := manyKeys(t, 5000)
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t, "--maxmemory-policy", "allkeys-random")
		client := server.Connect()
		for _, args := range [][]string{{socketURL(server), "--ignore-maxmemory"}, {limitedURL(server, "-info", "-config")}} {
			client.Must("FLUSHALL", "SYNC")
			leaveRoom(client, 1<<20)
			output := runLive(t, 1, append([]string{"restore", input, "--json"}, args...)...)
			mustSay(t, output, "maxmemory")
			// The search for the keys takes memory too, and may evict some that it has seen.
			report, held := reportIn(t, output), client.KeyCount()
			if report.Keys != 5000 || report.Failed == 0 || report.Restored < held || report.Restored > held+500 || held > 4000 {
				t.Errorf("%q: report is %+v, with %d keys there", args, report, held)
			}
		}
	})
}

func TestRestoreStopsAtTheFirstEviction(t *testing.T) {
	t.Parallel()
	// The estimate assumes that small sets are packed.
	var log []byte
	for i := range 6000 {
		log = append(log, redistest.Log(fmt.Sprintf("SADD k:%d 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16", i))...)
	}
	server := redistest.Start(t, "--maxmemory-policy", "allkeys-lru", "--set-max-intset-entries", "0")
	leaveRoom(server.Connect(), 1<<20)
	output := runLive(t, 1, "restore", writeInput(t, log), socketURL(server), "--json")
	if report := reportIn(t, output); report.Unsent < 3000 || report.Evicted == 0 || report.Failed == 0 {
		t.Errorf("report is %+v", report)
	}
}

func TestRestoreNoticesUntoldEvictionsOfOtherKeys(t *testing.T) {
	t.Parallel()
	input := manyKeys(t, 6000)
	server := redistest.Start(t, "--maxmemory-policy", "volatile-random")
	client, url := server.Connect(), limitedURL(server, "-info", "-config")
	// Overwritten keys add nothing to DBSIZE, and are no loss.
	runLive(t, 0, "restore", input, url)
	runLive(t, 0, "restore", input, url, "--replace")
	for _, flag := range []string{"--replace=false", "--replace"} {
		client.Must("CONFIG", "SET", "maxmemory", "0")
		client.Must("FLUSHALL")
		client.Must("EVAL", "for i = 1, 8000 do redis.call('SETEX', i, 9999, ARGV[1]) end", "0", noise(300))
		leaveRoom(client, 100<<10)
		mustSay(t, runLive(t, 1, "restore", input, url, flag), "keys vanish as others arrive", "Restored 3,000 of 6,000", "Not sent: 3,000")
	}
}

func TestRestoreStopsWhenAllWritesAreRefused(t *testing.T) {
	input := manyKeys(t, 6000)
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		leaveRoom(server.Connect(), 512<<10)
		mustSay(t, runLive(t, 1, "restore", input, socketURL(server)), "under noeviction the server would refuse writes")
		output := runLive(t, 1, "restore", input, socketURL(server), "--ignore-maxmemory")
		mustSay(t, output, "more keys (--json names them): OOM", "Not sent: ", "refuses all writes")
		if lines := strings.Count(output, "\n"); lines > 12 {
			t.Errorf("%d lines:\n%.2000s", lines, output)
		}
	})
}

// dumpWithRepeatedKey has the set s twice, and no checksum.
const dumpWithRepeatedKey = "REDIS0009\xfe\x00\x02\x01s\x01\x01x\x02\x01s\x01\x01y\xff\x00\x00\x00\x00\x00\x00\x00\x00"

func TestRestoreNeverJoinsTwoKeys(t *testing.T) {
	long := noise(50)
	sources := []struct {
		args        []string
		first, last string
	}{
		{[]string{writeInput(t, redistest.Log("SADD s "+long)), writeInput(t, redistest.Log("SADD s b"))}, long, "b"},
		{[]string{writeInput(t, redistest.Log("SADD s a", "SELECT 1", "SADD s "+long)), "--map-db", "1:0"}, "a", long},
		{[]string{writeInput(t, []byte(strings.Replace(dumpWithRepeatedKey, "\x01s", "\x01t", 1))), "--rename-prefix", "t=s"}, "x", "y"},
		{[]string{writeInput(t, []byte(dumpWithRepeatedKey))}, "x", "y"},
	}
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		client := server.Connect()
		for _, source := range sources {
			for _, way := range waysToSend {
				for flags, want := range map[string]string{
					"": "", "--replace --on-conflict error": "", "--replace": source.last,
					"--on-conflict last": source.last, "--on-conflict first": source.first, "--replace --on-conflict first": source.first,
				} {
					client.Must("FLUSHALL", "SYNC")
					args := slices.Concat([]string{"restore"}, source.args, []string{socketURL(server)}, way, strings.Fields(flags))
					if want == "" {
						mustSay(t, runLive(t, 1, args...), "key s of database 0 would be written twice", "Add --on-conflict", "Nothing was sent")
					} else {
						mustSay(t, runLive(t, 0, args...), "Restored 1 of 1 key ", "(--on-conflict): 1")
					}
					if got := strings.Join(client.Must("SMEMBERS", "s").Strings(), " "); got != want {
						t.Errorf("%q: the set is %q, want %q", args, got, want)
					}
				}
			}
		}
	})
}

func TestExportAsCommandsRefusesARepeatedKey(t *testing.T) {
	t.Parallel()
	log, out := writeInput(t, redistest.Log("SADD s a")), filepath.Join(t.TempDir(), "out")
	for _, inputs := range [][]string{{writeInput(t, []byte(dumpWithRepeatedKey))}, {log, log}} {
		args := append([]string{"export", "--format", "resp"}, inputs...)
		output := runLive(t, 1, args...) + runLive(t, 1, append(args, "-o", out)...)
		mustSay(t, output, "key s of database 0 would be written twice")
		if _, err := os.Stat(out); err == nil || strings.Contains(output, "SADD") {
			t.Errorf("%q: an output is left:\n%s", args, output)
		}
	}
}

func TestRestoreForAUserWithoutDangerousCommands(t *testing.T) {
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server, sample := judge.Start(t), redistest.Testdata(t, "servers/redis-6.2.rdb")
		// The category has RESTORE, INFO and CONFIG.
		url := strings.Replace(limitedURL(server, "-@dangerous"), "-@", "-%40", 1)
		mustSay(t, runLive(t, 0, "restore", sample, url), "("+string(judge)+")", "does not tell its evictions")
		open := judge.Start(t)
		client := open.Connect()
		runLive(t, 0, "restore", sample, socketURL(open))
		want := judge.Load(t, sample).State()
		redistest.SameState(t, server.Connect().State(), want)
		redistest.SameState(t, client.State(), want)
	})
}

func TestRestoreDryRunOnlyReads(t *testing.T) {
	input := writeInput(t, redistest.Log("SET there new", "RPUSH fresh a b", "SET old 1 PXAT 5", "SELECT 99", "SET far 1"))
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		client := server.Connect()
		client.Must("SET", "there", "mine")
		for _, way := range waysToSend {
			args := append([]string{"restore", input, socketURL(server), "--dry-run"}, way...)
			mustSay(t, runLive(t, 1, args...), "Would restore 1 of 4 keys", "overwrites them): 1", "keeps them): 1", "key far in database 99", "Would fail: 1")
			mustSay(t, runLive(t, 0, append(args, "--replace", "--db", "0")...), "Would restore 2 of 3 keys", "Would overwrite, as they exist: 1")
		}
		if changes := client.Info("persistence")["rdb_changes_since_last_save"]; changes != "1" {
			t.Errorf("the server counts %s changes, want only the test's own", changes)
		}
	})
}

func TestRestoreUnderLowSizeLimits(t *testing.T) {
	var items []string
	for i := range 50 {
		items = append(items, noise(30_000+i))
	}
	huge := noise(1_200_000)
	input := writeInput(t, slices.Concat(
		redistest.Encode(append([]string{"RPUSH", "list"}, items...)...),
		redistest.Log("SET small 1", "SET string "+huge, "HSET item f "+huge),
	))
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		for limit, failed := range map[string]int{"proto-max-bulk-len": 2, "client-query-buffer-limit": 1} {
			server := judge.Start(t, "--"+limit, "1mb")
			client := server.Connect()
			mustSay(t, runLive(t, 1, "restore", input, socketURL(server), "--dry-run"), fmt.Sprint("Would fail: ", failed))
			for _, url := range []string{socketURL(server), limitedURL(server, "-config")} {
				client.Must("FLUSHALL", "SYNC")
				mustSay(t, runLive(t, 1, "restore", input, url), "key item in database 0: a string or item in it is larger", fmt.Sprint("Failed: ", failed))
				if !slices.Equal(client.Must("LRANGE", "list", "0", "-1").Strings(), items) || client.KeyCount() != 4-failed ||
					failed == 1 && client.Must("GET", "string").Str != huge {
					t.Errorf("under %s, %s holds %q or other values", limit, url, client.Must("KEYS", "*").Strings())
				}
			}
		}
	})
}

func TestRestoreIntoAMovingSlot(t *testing.T) {
	long := noise(50)
	input := writeInput(t, redistest.Log("RPUSH {a}stayed "+long, "RPUSH {a}moved "+long, "RPUSH {a}new "+long, "PEXPIREAT {a}new 4102444800000", "SET b 1"))
	eachJudgeAtOnce(t, func(t *testing.T, judge redistest.Judge) {
		// The importer has no slots yet, as a node that was just added.
		url, nodes := startCluster(t, judge, 1)
		owner, importer, moving := nodes[0], nodes[1], strconv.Itoa(slot.Of([]byte("a")))
		importer.Must("CLUSTER", "SETSLOT", moving, "IMPORTING", owner.Must("CLUSTER", "MYID").Str)
		// read follows ASK, as a client would.
		read := func(args ...string) redistest.Reply {
			if reply := owner.Do(args...); !reply.IsErrorCode("ASK") {
				return reply
			}
			importer.Must("ASKING")
			return importer.Must(args...)
		}
		for _, way := range waysToSend {
			owner.Must("FLUSHALL", "SYNC")
			importer.Must("FLUSHALL", "SYNC")
			owner.Must("CLUSTER", "SETSLOT", moving, "STABLE")
			owner.Must("RPUSH", "{a}stayed", "old")
			owner.Must("CLUSTER", "SETSLOT", moving, "MIGRATING", importer.Must("CLUSTER", "MYID").Str)
			read("RPUSH", "{a}moved", "old")
			for _, round := range []struct{ flag, said, want string }{{"--replace=false", "Restored 2 of 4", "old"}, {"--replace", "Restored 4 of 4", long}} {
				mustSay(t, runLive(t, 0, append([]string{"restore", input, url, round.flag, "--timeout", "20s"}, way...)...), round.said)
				for key, want := range map[string]string{"{a}stayed": round.want, "{a}moved": round.want, "{a}new": long} {
					if got := read("LRANGE", key, "0", "-1").Strings(); !slices.Equal(got, []string{want}) || (read("TTL", key).Int > 0) != (key == "{a}new") {
						t.Errorf("%q %s: %s is %q with TTL %v, want %q", way, round.flag, key, got, read("TTL", key), want)
					}
				}
				if keys := owner.KeyCount() + importer.KeyCount(); keys != 4 {
					t.Errorf("%q %s: the nodes hold %d keys, want 4", way, round.flag, keys)
				}
			}
		}
	})
}
