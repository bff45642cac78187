//go:build linux

package server_test

import (
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func addMembers(c *redistest.Client, key string, count int) {
	args := []string{"SADD", key}
	for i := range count {
		args = append(args, "member:"+strconv.Itoa(i))
	}
	c.Do(args...)
}

func TestEachSettingFreesItsDeletionsLazily(t *testing.T) {
	c := serve(t).Connect()
	empty := infoNumber(t, c, "used_memory_dataset")
	for setting, commands := range map[string][]string{
		"":           {"UNLINK s", "FLUSHDB ASYNC", "FLUSHALL ASYNC"},
		"user-del":   {"DEL s"},
		"user-flush": {"FLUSHDB", "FLUSHALL"},
		"server-del": {"SET s v", "SINTERSTORE s none", "SUNIONSTORE s s"},
		"expire":     {"PEXPIRE s 1", "EXPIRE s -1"},
		"eviction":   {"CONFIG SET maxmemory-policy allkeys-lru maxmemory 1"},
	} {
		for _, command := range commands {
			for _, value := range []string{"no", "yes"} {
				expect(t, c, "CONFIG RESETSTAT", "OK")
				if setting != "" {
					expect(t, c, "CONFIG SET lazyfree-lazy-"+setting+" "+value, "OK")
				}
				addMembers(c, "s", 3000)
				c.Do(strings.Fields(command)...)
				if setting != "server-del" {
					await(t, c, "used_memory_dataset:"+strconv.Itoa(empty))
				}
				await(t, c, "lazyfree_pending_objects:0")
				if freed, lazy := infoNumber(t, c, "lazyfreed_objects"), setting == "" || value == "yes"; freed > 1 || lazy != (freed == 1) {
					t.Errorf("%s under %s %s: %d values were freed lazily", command, setting, value, freed)
				}
				expect(t, c, "CONFIG SET maxmemory 0", "OK")
				expect(t, c, "FLUSHALL SYNC", "OK")
			}
		}
		if setting != "" {
			expect(t, c, "CONFIG SET lazyfree-lazy-"+setting+" no", "OK")
		}
	}
}

func TestNoKeyIsEvictedForWhatWaitsToBeFreed(t *testing.T) {
	c := serve(t, "--maxmemory-policy", "allkeys-random").Connect()
	expect(t, c, "DEBUG POPULATE 1000", "OK")
	limit := infoNumber(t, c, "used_memory") + 100_000
	addMembers(c, "s", 100_000)
	send(t, c, "UNLINK s", fmt.Sprint("CONFIG SET maxmemory ", limit), "SET k v", "DBSIZE")
	for _, want := range []string{"1", "OK", "OK", "1001"} {
		expectNext(t, c, want)
	}
	await(t, c, "lazyfreed_objects:1", "evicted_keys:0")
}

func TestAChildSavesWhatIsFreedMeanwhileAndCompactionWaitsForIt(t *testing.T) {
	s := serve(t, "--active-defrag-ignore-bytes", "1mb", "--active-defrag-cycle-min", "25", "--save", "")
	c := s.Connect()
	fill(t, s, 1, 500)
	addMembers(c, "set", 20_000)
	expect(t, c, "DEBUG POPULATE 50000 key 200", "OK")
	c.Do("EVAL", "for i = 0, 49999 do if i % 10 > 0 then redis.call('del', 'key:' .. i) end end", "0")
	want, gaps := c.Digest(), infoNumber(t, c, "allocator_frag_bytes")
	expect(t, c, "CONFIG SET rdb-key-save-delay 100", "OK")
	send(t, c, "BGSAVE", "UNLINK set", "CONFIG SET activedefrag yes")
	for _, reply := range []string{"Background", "1", "OK"} {
		expectNext(t, c, reply)
	}
	before := c.Digest()
	redistest.Eventually(t, "the gaps to close", func() bool {
		info := c.Info("everything")
		if info["rdb_bgsave_in_progress"] == "1" && info["active_defrag_hits"] != "0" {
			t.Fatal("data has moved while a child lives")
		}
		left, _ := strconv.Atoi(info["allocator_frag_bytes"])
		return left < gaps/2 && info["allocator_rss_bytes"] == "0" && info["active_defrag_running"] == "0"
	})
	if c.Digest() != before {
		t.Error("compaction has changed the data")
	}
	if expect(t, c, "DEBUG RELOAD NOSAVE", "OK"); c.Digest() != want {
		t.Error("the dump differs from the data at the fork")
	}
}

func TestClientsAreEvictedForAllThatTheyHold(t *testing.T) {
	s := serve(t, "--maxmemory", "100mb", "--maxmemory-clients", "2%")
	control, small := s.Connect(), s.Connect()
	expect(t, control, "CLIENT NO-EVICT ON", "OK")
	expect(t, control, "SETRANGE k 300000 x", "300001")
	long := strings.Repeat("x", 10_000)
	for i, commands := range [][]string{
		{"PING", "GET k"}, {"MULTI", "SET k #"}, {"PING", "WATCH #"}, {"PING", "SUBSCRIBE #"}, {"PING", "PSUBSCRIBE #"},
		{"PING", "CLIENT TRACKING ON BCAST PREFIX #"}, {"BLPOP none 0", "PING #"}, {"PING", "MGET k k k k k k k k"},
	} {
		c := s.Connect()
		c.Send(strings.Fields(commands[0])...)
		for n := range 300 {
			c.Send(strings.Fields(strings.Replace(commands[1], "#", fmt.Sprint(n, long), 1))...)
		}
		_ = c.Flush() // the server may hang up first
		await(t, control, fmt.Sprint("evicted_clients:", i+1), "connected_clients:2", "client_output_buffer_limit_disconnections:0")
	}
	expect(t, small, "PING", "PONG")
	await(t, control, "total_watched_keys:0", "pubsub_channels:0", "tracking_total_prefixes:0", "evicted_keys:0")
	if overhead := infoNumber(t, control, "used_memory_overhead"); overhead > 1<<20+1000 {
		t.Errorf("the overhead is still %d", overhead)
	}
}

func TestMasterReplicaAndExemptClientsAreNotEvicted(t *testing.T) {
	master := serveWith(t, redistest.Options{TCP: true, Args: []string{"--maxmemory-clients", "1", "--repl-diskless-sync-delay", "0"}})
	c := master.Connect()
	replica := serve(t, "--maxmemory-clients", "1", "--replicaof", "127.0.0.1", strconv.Itoa(master.Port)).Connect()
	await(t, replica, "master_link_status:up")
	send(t, c, "CLIENT NO-EVICT ON", "SETRANGE k 200000 x", "GET k")
	for _, want := range []string{"OK", "200001", "\x00"} {
		expectNext(t, c, want)
	}
	c.Do("SET", "k", strings.Repeat("x", 5<<20))
	expect(t, c, "WAIT 1 20000", "1")
	await(t, c, "evicted_clients:0", "sync_full:1", "sync_partial_ok:0")
	expect(t, replica, "STRLEN k", "5242880")
}

func TestQueuedRepliesArriveWholeAndInOrder(t *testing.T) {
	c, random := serve(t).Connect(), rand.New(rand.NewPCG(1, 1))
	value := make([]byte, 6<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	c.Do("SET", "k", string(value))
	var ends []int
	for range 150 {
		ends = append(ends, random.IntN(min(len(value), 2<<random.IntN(24))))
		c.Send("GETRANGE", "k", "0", strconv.Itoa(ends[len(ends)-1]))
	}
	for i, end := range ends {
		if reply, err := c.Read(); err != nil || reply.Str != string(value[:end+1]) {
			t.Fatalf("reply %d has %d bytes, want %d: %v", i, len(reply.Str), end+1, err)
		}
	}
}

func TestMemoryOfClientsGoesBackToTheSystem(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	expect(t, c, "SETRANGE k 1000000 x", "1000001")
	expect(t, c, "SETRANGE large 30000000 x", "30000001")
	before := infoNumber(t, c, "used_memory_rss")
	deaf := []*redistest.Client{s.Connect(), s.Connect()}
	send(t, deaf[0], slices.Repeat([]string{"GET k"}, 50)...)
	send(t, deaf[1], "GET large")
	redistest.Eventually(t, "the replies", func() bool { return infoNumber(t, c, "mem_clients_normal") > 70<<20 })
	if grown := infoNumber(t, c, "used_memory_rss") - before; grown > 95<<20 {
		t.Errorf("80 MB of replies take %d bytes", grown)
	}
	expect(t, c, "MEMORY DOCTOR", "* ")
	expect(t, c, "CLIENT KILL TYPE normal", "2")
	redistest.Eventually(t, "the memory to go back", func() bool { return infoNumber(t, c, "used_memory_rss") < before+10<<20 })
}

func TestLatencyHistogram(t *testing.T) {
	c := serve(t, "--latency-monitor-threshold", "20", "--latency-tracking-info-percentiles", "0", "99.5").Connect()
	send(t, c, "DEBUG SLEEP 0", "DEBUG SLEEP 0.04", "CONFIG SET latency-tracking no", "DEBUG SLEEP 0", "CONFIG SET latency-tracking yes")
	for range 5 {
		expectNext(t, c, "OK")
	}
	expect(t, c, "LATENCY HISTOGRAM Debug get nothing", "debug|sleep calls 2 histogram_usec ")
	buckets := c.Do("LATENCY", "HISTOGRAM", "debug|sleep").Elems[1].Elems[3].Elems
	bound, _ := strconv.Atoi(buckets[len(buckets)-2].Str)
	if bound < 40_000 || bound&(bound-1) != 0 || buckets[len(buckets)-1].Str != "2" {
		t.Errorf("the buckets are %v", buckets)
	}
	var least, most float64
	line := c.Info("latencystats")["latency_percentiles_usec_debug|sleep"]
	if _, err := fmt.Sscanf(line, "p0=%f,p99.5=%f", &least, &most); err != nil || most < 40_000 || most <= float64(bound/2) || most > float64(bound) {
		t.Errorf("the percentiles are %s, under a bound of %d", line, bound)
	}
	if report := flat(c.Do("LATENCY", "DOCTOR")); !strings.Contains(report, "SLOWLOG GET") {
		t.Errorf("the doctor says %q", report)
	}
}

// The fields that the manual lists as left out.
var lackingFields = strings.Fields(`allocator_muzzy atomicvar_api cluster_connections current_cow_size_age dump_payload_sanitizations
	gcc_version instantaneous_input_repl_kbps instantaneous_output_repl_kbps io_threaded_reads_processed io_threaded_writes_processed
	listener0 listener1 lru_clock mem_cluster_links mem_overhead_db_hashtable_rehashing module_fork_in_progress module_fork_last_cow_size
	monotonic_clock redis_build_id redis_git_dirty redis_git_sha1 reply_buffer_expands reply_buffer_shrinks slave_expires_tracked_keys
	used_cpu_sys_main_thread used_cpu_user_main_thread used_memory_lua used_memory_lua_human used_memory_vm_eval
	used_memory_vm_functions used_memory_vm_total used_memory_vm_total_human`)

func TestInfoFollowsRedis(t *testing.T) {
	ours, theirs := serve(t).Connect(), redistest.Redis74.Start(t).Connect()
	for _, c := range []*redistest.Client{ours, theirs} {
		c.Do("FUNCTION", "LOAD", library)
		send(t, c, "HELLO 3", "SET a 1 EX 1000", "WATCH a b", "CLIENT TRACKING ON", "MGET a b c")
		for range 5 {
			expectNext(t, c, "")
		}
	}
	got, want := ours.Info("all"), theirs.Info("all")
	for name := range want {
		_, has := got[name]
		if perCommand := strings.HasPrefix(name, "cmdstat_") || strings.HasPrefix(name, "latency_p"); !perCommand && has == slices.Contains(lackingFields, name) {
			t.Errorf("has %s: %v", name, has)
		}
	}
	for name := range strings.FieldsSeq("number_of_functions watching_clients total_watched_keys tracking_total_keys tracking_total_items") {
		if got[name] != want[name] {
			t.Errorf("%s is %s, want %s", name, got[name], want[name])
		}
	}
	var ttl int
	if _, err := fmt.Sscanf(got["db0"], "keys=1,expires=1,avg_ttl=%d", &ttl); err != nil || ttl < 900_000 || ttl > 1000_000 {
		t.Errorf("db0 is %s", got["db0"])
	}
	figures := map[string]int{}
	for pair := range slices.Chunk(ours.Do("MEMORY", "STATS").Elems, 2) {
		figures[pair[0].Str], _ = strconv.Atoi(pair[1].Str)
	}
	if figures["keys.count"] != 1 || figures["dataset.bytes"] != 24 || figures["overhead.total"]+24 != figures["total.allocated"] {
		t.Errorf("MEMORY STATS gives %v", figures)
	}
}

const library = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"

func TestRedisLoadsTheFunctionsThatItsClientFetches(t *testing.T) {
	cli := redistest.Require(t, "redis-cli")
	s := serve(t)
	c, dir := s.Connect(), t.TempDir()
	c.Do("FUNCTION", "LOAD", library)
	expect(t, c, "SET k v", "OK")
	expect(t, c, "REPLCONF rdb-filter-only keys", "ERR Unsupported rdb-filter-only option: keys")
	if output, err := exec.Command(cli, "-s", s.Socket, "--functions-rdb", filepath.Join(dir, "dump.rdb")).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	loaded := redistest.StartWith(t, redistest.Options{Dir: dir}).Connect()
	expect(t, loaded, "FCALL one 0", "1")
	expect(t, loaded, "DBSIZE", "0")
}
