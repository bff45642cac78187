package mirror

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

const library = "#!lua name=%s\nredis.register_function('%[1]s', function() return %d end)"

func loadLibrary(s *side, name string, result int) {
	s.client.Must("FUNCTION", "LOAD", "REPLACE", fmt.Sprintf(library, name, result))
}

func libraryCount(s *side) int { return len(s.do("FUNCTION LIST").Elems) }

func TestEveryKindOfDataArrivesInBothPhases(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Valkey91)
	write := func(p string) {
		loadLibrary(from, p, 1)
		commands := "SET @k v EX 1000;HSET @h a 1 b 2;HEXPIRE @h 1000 FIELDS 1 a;XADD @x 1 f v;XADD @x 2 f v;XGROUP CREATE @x g 0;" +
			"XREADGROUP GROUP g c COUNT 1 STREAMS @x >;SETRANGE @big 5000000 x;PFADD @p a;PUBLISH c m;" +
			"SELECT 5;ZADD @z 1.5 m;COPY @z @y DB 6;MOVE @z 7;SELECT 0"
		from.do(strings.Split(strings.ReplaceAll(commands, "@", p), ";")...)
		from.client.Must("RESTORE", p+"r", "0", from.do("DUMP "+p+"h").Str)
	}
	write("before")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	sameData(t, from, to)
	write("after")
	from.do("SWAPDB 6 7", "SELECT 6", "ZADD afterz 2 n", "SELECT 0")
	r.finish()
	sameData(t, from, to)
	if libraryCount(to) != 2 || r.Status().FullSyncs != 1 || r.Status().Copies != 0 {
		t.Errorf("%d libraries, and %+v", libraryCount(to), r.Status())
	}
}

func TestFiltersAndFlushesSpareOtherKeys(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis88), startServer(t, redistest.Redis70)
	to.do("SET new:own 1", "SET other 1")
	loadLibrary(to, "own", 1)
	loadLibrary(from, "sent", 1)
	from.do("SELECT 2", "SET old:two 1", "SELECT 1", "SET old:a 1", "SET skipped 1")
	r := startSync(t, from, to, Options{Steps: transform.Steps{
		Filter: transform.Filter{Match: []string{"old:*"}},
		Edits:  transform.Edits{MapDB: map[int]int{1: 0, 2: 0}, Renames: []transform.Rename{{From: "old:", To: "new:"}}},
	}})
	expect := func(want string) {
		t.Helper()
		r.catchUp()
		var got []string
		for _, key := range to.client.Keys() {
			got = append(got, strings.TrimPrefix(key.DB, "db")+" "+key.Name)
		}
		wanted := strings.Split(want, ",")
		redistest.SameState(t, sorted(got), sorted(wanted))
	}
	expect("0 new:own,0 other,0 new:a,0 new:two")
	from.do("MSET old:b 1 also 1 old:moved 1", "RENAME skipped old:c", "RENAME old:a out", "DEL old:own old:b", "MOVE old:moved 2")
	expect("0 new:own,0 other,0 new:c,0 new:two,0 new:moved")
	from.do("FLUSHDB")
	expect("0 new:own,0 other,0 new:two,0 new:moved")
	from.do("FLUSHALL", "SET old:last 1", "FUNCTION FLUSH")
	expect("0 new:own,0 other,0 new:last")
	if to.do("FCALL own 0").Int != 1 || libraryCount(to) != 1 {
		t.Error("FUNCTION FLUSH must remove the source's library alone")
	}
	from.do("SET old:own 2")
	if r.failsWith("new:own", "--replace"); to.do("GET new:own").Str != "1" {
		t.Error("the target's own key was overwritten")
	}
}

func TestRefusedPartialResyncLeavesNoDeletedKey(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74, "--repl-backlog-size", "16kb"), startServer(t, redistest.Redis70)
	opts := Options{StateDir: t.TempDir()}
	to.do("SET before 1")
	from.do("SET kept 1", "SET loaded 1")
	loadLibrary(from, "dropped", 1)
	r := startSync(t, from, to, opts)
	r.catchUp()
	from.do("SET streamed 1")
	r.finish()
	to.do("SET meanwhile 1")
	from.do("DEL loaded streamed", "FUNCTION DELETE dropped")
	for range 20 {
		from.do("SET kept " + strings.Repeat("x", 10_000))
	}
	opts.Once = true
	r = startSync(t, from, to, opts)
	if err := r.wait(); err != nil || !r.hasWarned("refuses a partial resync") {
		t.Fatalf("%v, %q", err, r.warnings)
	}
	if to.do("DEL before meanwhile").Int != 2 || libraryCount(to) != 0 || from.counter("stats", "sync_full") != 2 {
		t.Error("want the target's own keys, no library and two full syncs")
	}
	sameData(t, from, to)
}

func TestKeysThatExpireEarlyAtTheTargetComeBack(t *testing.T) {
	for _, delay := range []string{"snapshot", "link", "no sync"} {
		t.Run(delay, func(t *testing.T) {
			t.Parallel()
			from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis88)
			proxy, opts := to.behindProxy(), Options{StateDir: t.TempDir()}
			soon := time.Now().Add(2500 * time.Millisecond)
			from.do("SET renewed 5", "SET counted 5", "SET renamed 5", "RPUSH popped a b", "SET lapsed 1", "HSET hash f 5 g 6")
			for _, key := range []string{"renewed", "counted", "renamed", "popped", "lapsed"} {
				from.do(fmt.Sprint("PEXPIREAT ", key, " ", soon.UnixMilli()))
			}
			from.do(fmt.Sprint("HPEXPIREAT hash ", soon.UnixMilli(), " FIELDS 1 f"))
			if delay == "snapshot" {
				from.do("CONFIG SET rdb-key-save-delay 450000")
			}
			r := startSync(t, from, to, opts)
			switch delay {
			case "snapshot":
				redistest.Eventually(t, "the source has forked", func() bool { return from.counter("persistence", "rdb_bgsave_in_progress") == 1 })
			case "link":
				r.catchUp()
				proxy.SetDown(true)
			default:
				r.catchUp()
				r.breakOff()
			}
			from.do("INCR counted", "PERSIST counted", "EXPIRE renewed 1000", "RENAME renamed other", "EXPIRE other 1000",
				"LMOVE popped queue LEFT LEFT", "HINCRBY hash f 1", "HEXPIRE hash 1000 FIELDS 1 f")
			time.Sleep(time.Until(soon))
			to.await("EXISTS lapsed", "0")
			if proxy.SetDown(false); delay == "no sync" {
				r = startSync(t, from, to, opts)
			}
			r.catchUp()
			sameData(t, from, to)
		})
	}
}

func TestKeysThatExpireAtBothEndsNeedNoCopy(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
	r := startSync(t, from, to, Options{})
	r.catchUp()
	from.do("SET k 1 PX 20", "HSET h f 1 g 1", "HPEXPIRE h 20 FIELDS 1 f")
	from.await("EXISTS k", "0")
	from.await("HEXISTS h f", "0")
	from.do("INCR k", "HINCRBY h f 1")
	r.finish()
	if sameData(t, from, to); r.Status().Copies != 0 {
		t.Errorf("%+v", r.Status())
	}
}

func TestRelativeTimesDoNotDrift(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis62), startServer(t, redistest.Redis74)
	opts := Options{StateDir: t.TempDir(), Once: true}
	startSync(t, from, to, opts).finish()
	from.do("SETEX k 1000 v")
	time.Sleep(1500 * time.Millisecond)
	startSync(t, from, to, opts).finish()
	if late := to.do("PTTL k").Int - from.do("PTTL k").Int; late > 1000 || to.do("GET k").Str != "v" {
		t.Errorf("the key expires %d ms late", late)
	}
}

func TestNothingIsWrittenAfterARefusal(t *testing.T) {
	for name, c := range map[string]struct {
		source, target string
		args           []string
		edits          transform.Edits
		want           string
	}{
		"existing key": {target: "SET k own", want: "already has 1 key of the source: k"},
		"no room":      {source: "DEBUG POPULATE 5000 key 1000", args: []string{"--maxmemory", "3mb"}, want: "maxmemory of"},
		"database":     {source: "MOVE k 9", args: []string{"--databases", "4"}, want: "database 9, which the target lacks"},
		"field expiry": {source: "HEXPIRE h 1000 FIELDS 1 f", want: "hash field expiry"},
		"vector set":   {source: "VADD v VALUES 1 1 e", want: "vector sets"},
		"two into one": {source: "COPY k k DB 1", edits: transform.Edits{MapDB: map[int]int{1: 0}}, want: "two keys of the source would become key k"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := startServer(t, redistest.Redis88), startServer(t, redistest.Redis70, c.args...)
			from.do("SET k v", "HSET h f v", orPing(c.source))
			to.do(orPing(c.target))
			before := to.state()
			r := startSync(t, from, to, Options{Once: true, Steps: transform.Steps{Edits: c.edits}})
			if r.failsWith(c.want); r.result.Began {
				t.Error("it says that it has begun")
			}
			redistest.SameState(t, to.state(), before)
		})
	}
}

func TestATargetThatIsTheSourceIsRefused(t *testing.T) {
	t.Parallel()
	master, replica := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
	startSync(t, master, &side{t: t, url: "unix://" + master.server.Socket}, Options{}).failsWith("is the source")
	replica.replicate(master.server.Addr)
	startSync(t, replica, master, Options{}).failsWith("is the source, or its master")
	startSync(t, master, replica, Options{}).failsWith("is a replica")
}

func TestWhatCannotBeExpressedStopsTheRun(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis88), startServer(t, redistest.Redis62)
	opts := Options{StateDir: t.TempDir()}
	r := startSync(t, from, to, opts)
	r.catchUp()
	from.do("INCR n", "HSET h f v", "HEXPIRE h 1000 FIELDS 1 f", "INCR n")
	r.failsWith("HPEXPIREAT", "key h", "--allow-loss")
	opts.AllowLoss = true
	r = startSync(t, from, to, opts)
	if r.finish(); to.do("GET n").Str != "2" || to.do("HGET h f").Str != "v" || r.Status().Lost != 1 || !r.hasWarned("field expiry") {
		t.Errorf("%q, %+v", to.state(), r.Status())
	}
}

func TestEveryReplyIsChecked(t *testing.T) {
	for name, c := range map[string]struct{ harm, mend, want string }{
		"wrong type": {"SET list text", "PING", "WRONGTYPE"},
		"forbidden":  {"ACL SETUSER default -rpush", "ACL SETUSER default +rpush", "NOPERM"},
		"full":       {"CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", "OOM"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
			opts := Options{StateDir: t.TempDir()}
			r := startSync(t, from, to, opts)
			r.catchUp()
			to.do(c.harm)
			from.do("MULTI", "RPUSH list a", "INCR n", "EXEC")
			r.failsWith("RPUSH on key list", c.want)
			to.do(c.mend)
			startSync(t, from, to, opts).finish()
			sameData(t, from, to)
		})
	}
}

func TestEvictionEndsTheRun(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70, "--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	for i := range 50 {
		from.do(fmt.Sprintf("SETRANGE k%d 100000 x", i))
	}
	r.Stop()
	r.failsWith("evicts keys")
}

func TestTransactionsShowWhole(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Valkey91)
	proxy := to.behindProxy()
	r := startSync(t, from, to, Options{})
	r.catchUp()
	padding := "SET padding " + strings.Repeat("x", 40_000)
	for i := range 300 {
		if from.do("MULTI", "INCR a", padding, "INCR b", "EXEC"); i%100 == 50 {
			proxy.Cut()
		}
		if pair := to.do("MGET a b").Strings(); pair[0] != pair[1] {
			t.Fatalf("the target shows %q", pair)
		}
	}
	r.finish()
	sameData(t, from, to)
}

func TestAWriteHeldUpInAnOldConnectionNeverArrives(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
	opts := Options{StateDir: t.TempDir()}
	r := startSync(t, from, to, opts)
	r.finish()
	old := to.server.Connect()
	old.Must("CLIENT", "SETNAME", r.clientName())
	startSync(t, from, to, opts).finish()
	if reply, err := old.Try("INCR", "n"); err == nil {
		t.Errorf("the old connection still writes: %v", reply)
	}
}

func TestSmallBuffersAndIdleTimeoutsDropNoLink(t *testing.T) {
	t.Parallel()
	from := startServer(t, redistest.Redis70, "--repl-backlog-size", "16kb", "--client-output-buffer-limit", "replica 2mb 0 0")
	to := startServer(t, redistest.Redis70, "--timeout", "1")
	from.do("DEBUG POPULATE 500")
	r := startSync(t, from, to, Options{KeysPerSecond: 200})
	r.await("keys arrive", func(s Status) bool { return s.Keys > 0 })
	// Four times the buffer is written while the snapshot loads.
	for i := range 80 {
		from.do(fmt.Sprint("SET big", i%2, " ", strings.Repeat("x", 100_000)))
		redistest.Eventually(t, "the buffer is empty", func() bool {
			return strings.Contains(from.do("CLIENT LIST TYPE replica").Str, " omem=0 ") || r.Status().SpooledBytes > int64(i)*100_000
		})
	}
	r.finish()
	to.client = to.server.Connect()
	if sameData(t, from, to); r.Status().FullSyncs != 1 || r.Status().Reconnects != 0 {
		t.Errorf("%+v", r.Status())
	}
}

func TestSnapshotGoesOnAfterCutLinks(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis62)
	proxy := to.behindProxy()
	from.do("DEBUG POPULATE 20000")
	r := startSync(t, from, to, Options{KeysPerSecond: 20_000})
	for _, keys := range []int64{5000, 12000} {
		redistest.Eventually(t, "keys arrive", func() bool { return to.do("DBSIZE").Int > keys })
		proxy.Cut()
	}
	r.finish()
	calls, _, _ := strings.Cut(to.client.Info("commandstats")["cmdstat_restore"], ",")
	if from.client.Digest() != to.client.Digest() || r.Status().FullSyncs != 1 || calls > "calls=25000" {
		t.Errorf("RESTORE has %s, and %+v", calls, r.Status())
	}
}

func TestServersThatForbidCommands(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis70)
	from.do("ACL SETUSER sync on >pw +psync +replconf +info", "RPUSH l a", "SET k v EX 1000", "SET plain v")
	to.do("ACL SETUSER sync on >pw ~* +@all -@dangerous +info -multi -mset")
	proxy := to.behindProxy()
	for _, s := range []*side{from, to} {
		s.url = strings.Replace(s.url, "//", "//sync:pw@", 1)
	}
	r := startSync(t, from, to, Options{})
	r.catchUp()
	sameData(t, from, to)
	resume := proxy.Stall()
	from.do("MULTI", "RPUSH l b", "INCR n", "EXEC")
	proxy.Cut()
	resume()
	from.do("FLUSHDB", "RPUSH l c")
	r.finish()
	sameData(t, from, to)
}

func TestCommandsThatAClusterCannotTake(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis62), startCluster(t, redistest.Redis74, 3)
	r := startSync(t, from, to, Options{})
	r.catchUp()
	from.do("MSET a 1 b 2 c 3", "FLUSHALL", "MSET a 1 b 2 d 4 e 5", "DEL a b", "MULTI", "INCR d", "INCR e", "INCR d", "EXEC", "RENAME d f")
	sha := from.client.Must("SCRIPT", "LOAD", "redis.call('INCR', 'e') return redis.call('INCR', 'g')").Str
	from.do("EVALSHA " + sha + " 0")
	r.finish()
	sameData(t, from, to)
}

func TestFlushOfOneShardLeavesTheOthers(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis70, 2), startServer(t, redistest.Redis70)
	from.do("SET a 1", "SET b 1", "SET c 1", "SET d 1")
	r := startSync(t, from, to, Options{})
	r.catchUp()
	from.client.Must("FLUSHALL")
	r.finish()
	sameData(t, from, to)
}

func TestCutover(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, redistest.Redis74, 2), startServer(t, redistest.Valkey91)
	from.do("SET first 1")
	to.do("SET own 1")
	stop := startWriter(from, 6)
	r := startSync(t, from, to, Options{Pause: time.Hour})
	if err := r.wait(); err != nil {
		t.Fatal(err)
	}
	// The writer is still at it, and is held back.
	to.do("DEL own")
	sameData(t, from, to)
	if found := r.result.Cutover; found.SourceKeys != int64(len(from.state())) || found.TargetKeys != found.SourceKeys || found.Sampled == 0 {
		t.Errorf("%+v", found)
	}
	for _, client := range from.masters() {
		client.Must("CLIENT", "UNPAUSE")
	}
	stop()
}

func TestCutoverThatFindsADifferenceUnpauses(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis70)
	opts := Options{StateDir: t.TempDir()}
	from.do("MSET a 1 b 2")
	startSync(t, from, to, opts).finish()
	to.do("SET b 3")
	opts.Pause = time.Hour
	startSync(t, from, to, opts).failsWith("differ in 1 key", "Do not switch")
	from.do("SET a 2")
}

func TestAStateServesOneSync(t *testing.T) {
	t.Parallel()
	from, to, other := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
	opts := Options{StateDir: t.TempDir()}
	from.do("MSET a 1 b 2")
	r := startSync(t, from, to, opts)
	r.catchUp()
	startSync(t, from, to, opts).failsWith("in use by another sync")
	r.finish()
	startSync(t, from, other, opts).failsWith("belongs to a sync from")
	startSync(t, other, to, opts).failsWith("belongs to a sync from")
	startSync(t, from, to, Options{StateDir: opts.StateDir, Steps: transform.Steps{Filter: transform.Filter{DBs: []int{1}}}}).failsWith("other filters")

	to.do("FLUSHALL")
	startSync(t, from, to, opts).finish()
	sameData(t, from, to)

	rewrite := func(old, changed string) {
		path := filepath.Join(opts.StateDir, recordName)
		text, err := os.ReadFile(path)
		if err != nil || os.WriteFile(path, []byte(strings.Replace(string(text), old, changed, 1)), 0o600) != nil {
			t.Fatal("cannot change", path)
		}
	}
	rewrite(`"Running": false`, `"Running": true`)
	rewrite(`"Boot": "`, `"Boot": "another`)
	from.do("DEL a")
	r = startSync(t, from, to, opts)
	if r.finish(); !r.hasWarned("machine has restarted") {
		t.Error("a crash of the machine went unnoticed")
	}
	sameData(t, from, to)
	rewrite(`"Version": 1`, `"Version": 2`)
	startSync(t, from, to, opts).failsWith("version 2")
}

func TestSourceLinkBreaksDuringTheSnapshot(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74, "--rdb-key-save-delay", "200"), startServer(t, redistest.Redis74)
	proxy := from.behindProxy()
	from.do("DEBUG POPULATE 10000")
	r := startSync(t, from, to, Options{})
	redistest.Eventually(t, "keys arrive", func() bool { return to.do("DBSIZE").Int > 0 })
	from.do("CONFIG SET rdb-key-save-delay 0", "DEL "+to.do("RANDOMKEY").Str)
	proxy.Cut()
	if r.finish(); from.client.Digest() != to.client.Digest() {
		t.Error("the digests differ")
	}
}

func TestValuesThatHaveExpiredOnTheWayReplaceOldOnes(t *testing.T) {
	for _, judge := range []redistest.Judge{redistest.Redis74, redistest.Redis88, redistest.Valkey91} {
		t.Run(string(judge), func(t *testing.T) {
			t.Parallel()
			from, to := startServer(t, redistest.Redis74), startServer(t, judge)
			to.do("SET key old", "SET hash old")
			from.do("DEBUG SET-ACTIVE-EXPIRE 0", "SET key v PX 1", "HSET hash f v", "HPEXPIRE hash 20 FIELDS 1 f")
			time.Sleep(30 * time.Millisecond)
			startSync(t, from, to, Options{Replace: true}).finish()
			if to.do("EXISTS key").Int != 0 || len(to.do("HGETALL hash").Elems) != 0 {
				t.Errorf("the target has %q", to.state())
			}
		})
	}
}

// fillLongKeys writes one of each kind of key that is sent while it is read.
func fillLongKeys(s *side, tag int) {
	s.client.Must("EVAL", `for i = 1, 21000 do
		redis.call('SADD', KEYS[1], 'm' .. i) redis.call('ZADD', KEYS[2], i / 7, i) redis.call('HSET', KEYS[3], i, i)
	end
	for i = 1, 1100 do redis.call('RPUSH', KEYS[4], string.rep('x', 5000) .. i) end
	redis.call('EXPIRE', KEYS[1], 1000) redis.call('HEXPIRE', KEYS[3], 1000, 'FIELDS', 1, 7)`,
		"4", fmt.Sprintf("{%d}s", tag), fmt.Sprintf("{%d}z", tag), fmt.Sprintf("{%d}h", tag), fmt.Sprintf("{%d}l", tag))
}

func TestLongKeysArriveAlsoInAMovingSlot(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startCluster(t, redistest.Valkey91, 2)
	from.do("DEBUG POPULATE 100")
	fillLongKeys(from, 0)
	fillLongKeys(from, 1)
	holder, taker := to.cluster.Nodes[0], to.cluster.Nodes[1]
	if ownerOfTag(to, 0) == taker {
		holder, taker = taker, holder
	}
	at := fmt.Sprint(slotOfTag(0))
	taker.Client.Must("CLUSTER", "SETSLOT", at, "IMPORTING", holder.ID)
	holder.Client.Must("CLUSTER", "SETSLOT", at, "MIGRATING", taker.ID)
	r := startSync(t, from, to, Options{})
	r.catchUp()
	from.do("MULTI", "INCR {0}a", "INCR {0}b", "EXEC", "RPUSH {0}l more")
	r.finish()
	for _, node := range []*redistest.Node{taker, holder} {
		node.Client.Must("CLUSTER", "SETSLOT", at, "NODE", taker.ID)
	}
	sameData(t, from, to)
}

func TestLinkOfAHostedSourceHasCommandsOfItsOwn(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis70), startServer(t, redistest.Redis70)
	r := startSync(t, from, to, Options{})
	r.catchUp()
	from.do("INCR n", "DEBUG REPLICATE REPLCONF hosted-heartbeat 1", "INCR n", "WAIT 1 0")
	if got := to.do("GET n").Str; got != "2" {
		t.Errorf("after WAIT the target has %q", got)
	}
	from.do("DEBUG REPLICATE NEWCOMMAND n")
	r.failsWith("NEWCOMMAND", "does not have this command")
}

func TestKeysPassIntoAndOutOfFiltersOnValues(t *testing.T) {
	for name, c := range map[string]struct {
		filter        transform.Filter
		before, after string
	}{
		"type":   {transform.Filter{Types: []rdb.Type{rdb.TypeHash, rdb.TypeZSet}}, "h overwritten renamed", "h moved z"},
		"size":   {transform.Filter{MinSize: new(int64(5))}, "long", "h z"},
		"expiry": {transform.Filter{Expiring: true}, "long", "h"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis70)
			from.do("HSET h f 1", "HSET overwritten f 1", "HSET renamed f 1", "SET long 123456 EX 1000")
			r := startSync(t, from, to, Options{Steps: transform.Steps{Filter: c.filter}})
			expect := func(names string) {
				r.catchUp()
				want := slices.DeleteFunc(from.client.Keys(), func(k redistest.Key) bool { return !slices.Contains(strings.Fields(names), k.Name) })
				redistest.SameState(t, to.state(), redistest.Lines(want))
			}
			expect(c.before)
			from.do("HSET h field 2", "EXPIRE h 1000", "SET overwritten 1", "RENAME renamed moved", "SET long 1", "ZADD z 1 m", "INCR n")
			expect(c.after)
		})
	}
}

func TestSwapsAfterTheLastMarkAreNotRepeated(t *testing.T) {
	t.Parallel()
	from, to := startServer(t, redistest.Redis74), startServer(t, redistest.Redis74)
	opts, earlier := Options{StateDir: t.TempDir()}, t.TempDir()
	from.do("SET a 1", "SELECT 1", "SET b 1")
	startSync(t, from, to, opts).finish()
	copyMarks := func(from, to string) {
		marks, _ := filepath.Glob(filepath.Join(from, markPrefix+"*"))
		for _, path := range marks {
			text, err := os.ReadFile(path)
			if err != nil || os.WriteFile(filepath.Join(to, filepath.Base(path)), text, 0o600) != nil {
				t.Fatal("cannot copy", path)
			}
		}
	}
	copyMarks(opts.StateDir, earlier)
	from.do("INCR b", "SWAPDB 0 1", "INCR a")
	startSync(t, from, to, opts).finish()
	if err := (&state{dir: opts.StateDir}).removeAll(markPrefix); err != nil {
		t.Fatal(err)
	}
	copyMarks(earlier, opts.StateDir)
	r := startSync(t, from, to, opts)
	r.finish()
	if sameData(t, from, to); r.Status().FullSyncs != 0 || r.Status().Copies != 2 {
		t.Errorf("%+v", r.Status())
	}
}
