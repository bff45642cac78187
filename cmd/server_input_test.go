package cmd

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
)

func digestOf(t *testing.T, args ...string) string {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(runLive(t, 0, append([]string{"digest"}, args...)...)), "\n")
	return lines[len(lines)-1][:40]
}

// readEveryWay gives an input to each reading command, and returns all that they said.
// The input holds the data of the file called like.
func readEveryWay(t *testing.T, input, like string, flags ...string) (said string) {
	t.Helper()
	out := func(name string) string { return filepath.Join(t.TempDir(), name) }
	run := func(args ...string) string {
		text := runLive(t, 0, append(args, flags...)...)
		said += text
		return text
	}
	keys := strings.Fields(runLive(t, 0, "keys", like, "--db", "0", "--match", "[a-z]*"))
	run("diff", input, like)
	run("get", input, keys[0])
	mustSay(t, run("keys", input), keys...)
	mustSay(t, run("check", input), "is sound")
	mustSay(t, run("digest", input), digestOf(t, like))
	run("check", input, "--json", "--target", "redis-8.8")
	run("inspect", input, "--json")
	mustSay(t, run("inspect", input), "Libraries 1\n")
	run("memory", input, "--json")
	page := out("page.html")
	run("memory", input, "--html", page)
	html, err := os.ReadFile(page)
	mustNotFail(t, err)
	for _, args := range [][]string{{"export"}, {"convert"}, {"rewrite"}, {"split", "--shards", "2"}} {
		path := out("out")
		run(append(args, input, "-o", path)...)
		runLive(t, 0, "diff", like, path)
	}
	mustSay(t, runLive(t, 2, append([]string{"rewrite", input}, flags...)...), "cannot be rewritten in place")
	return said + string(html)
}

func TestAServerIsAnInput(t *testing.T) {
	t.Parallel()
	const password = "s3cr3t-word"
	server := redistest.StartWith(t, redistest.Options{TCP: true, Args: []string{"--repl-diskless-sync-delay", "0"}})
	client := server.Connect()
	runLive(t, 0, "restore", liveSample(t), socketURL(server))
	client.Must("ACL", "SETUSER", "hosted", "on", ">"+password, "~*", "+@all", "-sync", "-psync", "-replconf")
	client.Must("ACL", "SETUSER", "admin", "on", ">"+password, "~*", "+@all")
	admin, hosted := "redis://admin:"+password+"@"+server.Addr, "valkey://hosted:"+password+"@"+server.Addr
	replicated, scanned := readEveryWay(t, admin, liveSample(t)), readEveryWay(t, hosted, liveSample(t))
	if strings.Contains(replicated, "no single moment") {
		t.Error("a server that allows SYNC was scanned")
	}
	mustSay(t, scanned, "refuses SYNC", "no single moment")
	syncs := client.Info("stats")["sync_full"]
	said := replicated + scanned + runLive(t, 0, "diff", admin, hosted, "--scan", "--rate", "100000")
	if now := client.Info("stats")["sync_full"]; now != syncs {
		t.Errorf("--scan raised the full syncs from %s to %s", syncs, now)
	}

	client.Must("CONFIG", "RESETSTAT")
	runLive(t, 0, "get", hosted, "l:27")
	// One DUMP tries the command, and a key of that name may be in each of two databases.
	if calls, _, _ := strings.Cut(client.Info("commandstats")["cmdstat_dump"], ","); calls != "calls=2" && calls != "calls=3" {
		t.Errorf("one key took DUMP %s", calls)
	}

	copied, backup := redistest.Start(t), filepath.Join(t.TempDir(), "backup.rdb")
	target := copied.Connect()
	said += runLive(t, 0, "restore", admin, socketURL(copied)) + runLive(t, 0, "backup", hosted, "-o", backup)
	redistest.SameState(t, target.State(), client.State())
	redistest.SameState(t, redistest.Load(t, backup).State(), client.State())

	for _, args := range [][]string{
		{"log", admin}, {"repair", admin, "-o", backup}, {"digest", admin, admin}, {"check", admin + "/x", "--json"},
		{"digest", "redis://nobody:" + password + "@" + server.Addr}, {"inspect", "redis://" + server.Addr + "?password=" + password},
	} {
		said += runLive(t, 2, args...)
	}
	if strings.Contains(said, password) {
		t.Errorf("the password shows: %s", said[max(strings.Index(said, password)-100, 0):][:120])
	}
}

func TestEachOfTwoServersHasItsOwnPassword(t *testing.T) {
	var urls []string
	for _, n := range []string{"1", "2"} {
		server := redistest.Start(t, "--repl-diskless-sync-delay", "0")
		server.Connect().Must("CONFIG", "SET", "requirepass", "word"+n)
		t.Setenv("REDISX_PASSWORD_"+n, "word"+n)
		urls = append(urls, socketURL(server))
	}
	runLive(t, 0, "diff", urls[0], urls[1])
	mustSay(t, runLive(t, 2, "diff", urls[1], urls[0]), "WRONGPASS")
}

func TestASentinelStandsForItsMaster(t *testing.T) {
	t.Parallel()
	master := redistest.StartWith(t, redistest.Options{TCP: true, Args: []string{"--repl-diskless-sync-delay", "0"}})
	master.Connect().Must("SET", "only", "1")
	mustSay(t, runLive(t, 0, "keys", redistest.Redis70.StartSentinel(t, master, 0).URL), "only\n")
}

func TestAClusterAndItsBackupAreInputs(t *testing.T) {
	t.Parallel()
	cluster := redistest.Redis70.StartCluster(t, 3)
	dir := t.TempDir()
	want, backup := filepath.Join(dir, "want.rdb"), filepath.Join(dir, "backup")
	runLive(t, 0, "convert", liveSample(t), "-o", want, "--db", "0")
	runLive(t, 0, "restore", want, cluster.URL)
	runLive(t, 0, "backup", cluster.URL, "-o", backup)
	readEveryWay(t, "redis://"+cluster.Nodes[2].Addr, want)
	readEveryWay(t, backup, want)
	runLive(t, 0, "diff", cluster.URL, want, "--scan")
	mustSay(t, runLive(t, 2, "repair", backup, "-o", filepath.Join(dir, "out")), "one at a time")
}

func TestNoKeyOfAMigratingSlotIsLost(t *testing.T) {
	t.Parallel()
	cluster := redistest.Redis70.StartCluster(t, 2)
	from, to := cluster.Nodes[0], cluster.AddMaster()
	number := strconv.Itoa(slot.Of([]byte("b")))
	for i := range 4 {
		from.Client.Must("SET", fmt.Sprint("{b}", i), "owner's")
	}
	to.Client.Must("CLUSTER", "SETSLOT", number, "IMPORTING", from.ID)
	from.Client.Must("CLUSTER", "SETSLOT", number, "MIGRATING", to.ID)
	from.Client.Must("MIGRATE", "127.0.0.1", strconv.Itoa(to.Port), "{b}0", "0", "10000")
	// The node that has this key owns no slot.
	for _, flags := range [][]string{nil, {"--scan"}} {
		mustSay(t, runLive(t, 0, append([]string{"keys", cluster.URL}, flags...)...), "{b}0\n", "{b}1\n")
	}

	to.Client.Must("ASKING")
	to.Client.Must("SET", "{b}1", "stale")
	backup := filepath.Join(t.TempDir(), "backup")
	runLive(t, 0, "backup", cluster.URL, "-o", backup)
	mustSay(t, runLive(t, 0, "check", backup), "{b}1 of database 0 would be written twice")
	mustSay(t, runLive(t, 0, "get", backup, "{b}1", "--on-conflict", "owner"), "owner's")
	runLive(t, 1, "diff", backup, cluster.URL)
	mustSay(t, runLive(t, 0, "diff", backup, cluster.URL, "--on-conflict", "owner"), "No difference in 4 keys")
	files, err := filepath.Glob(filepath.Join(backup, "*")) // the index too
	mustNotFail(t, err)
	for _, inputs := range [][]string{{backup}, files, {cluster.URL}} {
		convert := append([]string{"convert", "-o", filepath.Join(t.TempDir(), "merged.rdb")}, inputs...)
		runLive(t, 1, convert...)
		mustSay(t, runLive(t, 0, append(convert, "--on-conflict", "owner")...), "4 keys", "Settled 1 conflict")
		if got := redistest.Load(t, convert[2]).Must("MGET", "{b}0", "{b}1").Strings(); got[0] != "owner's" || got[1] != "owner's" {
			t.Errorf("%q gives %q", inputs, got)
		}
	}
}
