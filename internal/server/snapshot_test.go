//go:build linux

package server_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func dumpOf(s *redistest.Server) string { return filepath.Join(s.Dir, "dump.rdb") }

// forkWithDigest returns the digest at the moment of a BGSAVE: commands that
// arrive together run with no other in between.
func forkWithDigest(t *testing.T, c *redistest.Client) string {
	t.Helper()
	send(t, c, "DEBUG DIGEST", "BGSAVE")
	digest, err := c.Read()
	if err != nil {
		t.Fatal(err)
	}
	expectNext(t, c, "Background saving started")
	return digest.Str
}

func digestOfFile(t *testing.T, path string) string {
	t.Helper()
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	var digester verify.Digester
	if err := in.Feed(&digester); err != nil {
		t.Fatal(err)
	}
	return digester.Sum().String()
}

// startSlowChild returns the process id of a child that will not end by itself.
func startSlowChild(t *testing.T, s *redistest.Server, c *redistest.Client, command string) int {
	t.Helper()
	started := regexp.MustCompile(`started by pid (\d+)`)
	before := len(started.FindAllString(s.Log(), -1))
	c.Must("DEBUG", "POPULATE", "10000")
	c.Must("CONFIG", "SET", "rdb-key-save-delay", "100000")
	c.Must(command)
	var found [][]string
	redistest.Eventually(t, "a child", func() bool { found = started.FindAllStringSubmatch(s.Log(), -1); return len(found) > before })
	c.Must("CONFIG", "SET", "rdb-key-save-delay", "0")
	pid, _ := strconv.Atoi(found[before][1])
	return pid
}

func signal(t *testing.T, pid int, signal unix.Signal) {
	t.Helper()
	if err := unix.Kill(pid, signal); err != nil {
		t.Fatal(err)
	}
}

func awaitNoDrafts(t *testing.T, dir string) {
	t.Helper()
	redistest.Eventually(t, "temporary files to go", func() bool {
		above, _ := filepath.Glob(filepath.Join(dir, "temp-*"))
		below, _ := filepath.Glob(filepath.Join(dir, "*", "temp-*"))
		return len(above)+len(below) == 0
	})
}

func procFile(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	return strings.TrimSpace(string(text))
}

func TestSnapshotHoldsTheMomentOfTheFork(t *testing.T) {
	s := serve(t, "--rdb-key-save-delay", "1000")
	c := s.Connect()
	fill(t, s, 1, 5000)
	keepWriting(t, s, 1)
	keepWriting(t, s, 2)
	digest := forkWithDigest(t, c)
	fill(t, s, 2, 500)
	awaitIdle(t, c)
	if c.Digest() == digest || infoNumber(t, c, "rdb_changes_since_last_save") == 0 {
		t.Fatal("the writes after the fork do not show")
	}
	if got := redistest.Load(t, dumpOf(s)).Digest(); got != digest {
		t.Fatalf("Redis loads %s, want %s", got, digest)
	}
}

// The make target test-forks sets REDISX_FORKS.
func TestForksUnderLoadAndCollections(t *testing.T) {
	forks, err := strconv.Atoi(os.Getenv("REDISX_FORKS"))
	if err != nil {
		forks = 30
	}
	s := serveWith(t, redistest.Options{Env: []string{roleVariable + "=collecting"}, Args: []string{"--child-stall-timeout", "60", "--loglevel", "warning"}})
	c := s.Connect()
	keepWriting(t, s, 1)
	for i := range forks {
		c.Must("CONFIG", "SET", "child-processes", strconv.Itoa(1+i%3))
		digest := forkWithDigest(t, c)
		await(t, c, "rdb_bgsave_in_progress:0")
		if status := c.Info("persistence")["rdb_last_bgsave_status"]; status != "ok" {
			t.Fatalf("fork %d has failed", i)
		}
		if got := digestOfFile(t, dumpOf(s)); got != digest {
			t.Fatalf("fork %d wrote %s, want %s", i, got, digest)
		}
		if i%10 == 0 {
			c.Must("FLUSHALL")
		}
	}
}

func TestIdleSaveCopiesLittle(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	// A collection of the Go heap copies 2 MB whatever the data, so the data must be large beside that.
	c.Must("DEBUG", "POPULATE", "1000000", "key", "160")
	c.Must("BGSAVE")
	// A server that is being asked is not idle.
	redistest.Eventually(t, "the save", func() bool { return strings.Contains(s.Log(), "Saved") })
	await(t, c, "rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:ok", "total_forks:1")
	if copied, used := infoNumber(t, c, "rdb_last_cow_size"), infoNumber(t, c, "used_memory"); copied == 0 || copied*50 >= used {
		t.Fatalf("%d bytes of %d were copied", copied, used)
	}
}

func TestHugePagesAreRejoinedAfterASave(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	hugeKilobytes := func() (n int) {
		_, field, _ := strings.Cut(procFile(s.Process.Pid, "smaps_rollup"), "AnonHugePages:")
		_, _ = fmt.Sscan(field, &n) // 0 stands for unknown
		return n
	}
	c.Must("SELECT", "1") // the child is slow enough never to get here
	c.Must("SETRANGE", "large", "40000000", "x")
	whole := hugeKilobytes()
	if _, _, unknown := unix.Syscall(unix.SYS_MADVISE, 0, 0, unix.MADV_COLLAPSE); whole < 20_000 || unknown != 0 {
		t.Skip("this host has no huge pages to give, or cannot rejoin them")
	}
	child := startSlowChild(t, s, s.Connect(), "BGSAVE")
	for offset := 0; offset < 40_000_000; offset += 1_000_000 {
		c.Must("SETRANGE", "large", strconv.Itoa(offset), "y")
	}
	if split := hugeKilobytes(); split > whole/2 {
		t.Skip("writes do not split huge pages on this host")
	}
	signal(t, child, unix.SIGUSR1)
	redistest.Eventually(t, "huge pages", func() bool { return hugeKilobytes() > whole/2 })
}

func TestChildIsApartAndDiesWithItsParent(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	pid := startSlowChild(t, s, c, "BGSAVE")
	redistest.Eventually(t, "a report", func() bool { return infoNumber(t, c, "current_save_keys_processed") > 0 })
	await(t, c, "current_save_keys_total:10000")
	if name, score := procFile(pid, "comm"), procFile(pid, "oom_score_adj"); name != "redisx-save" || score != "1000" {
		t.Errorf("the child is %q with OOM score %s", name, score)
	}
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, "socket:") {
			t.Errorf("the child holds %s", target)
		}
	}
	expect(t, c, "BGSAVE", "ERR Background save already in progress")
	s.Kill()
	redistest.Eventually(t, "the child to die", func() bool { stat := procFile(pid, "stat"); return stat == "" || strings.Contains(stat, ") Z") })
	serveWith(t, redistest.Options{Dir: s.Dir}).Connect()
	awaitNoDrafts(t, s.Dir)
}

func TestKilledChildStopsWritesUntilASaveSucceeds(t *testing.T) {
	s := serve(t, "--save", "3600 1")
	c := s.Connect()
	signal(t, startSlowChild(t, s, c, "BGSAVE"), unix.SIGKILL)
	await(t, c, "rdb_last_bgsave_status:err")
	expect(t, c, "SET a 1", "MISCONF The last snapshot could not be saved: the child was ended by signal 9")
	expect(t, c, "GET key:1", "value:1")
	await(t, c, "rdb_last_bgsave_status:ok")
	expect(t, c, "SET a 1", "OK")
	awaitNoDrafts(t, s.Dir)
}

func TestProcessesOfASaveFailTogether(t *testing.T) {
	for victim, cause := range []string{"the child was ended by signal 9", "one of the child's processes", "one of the child's processes"} {
		s := serve(t, "--save", "3600 1", "--child-processes", "3", "--rdb-key-save-delay", "20000")
		c := s.Connect()
		c.Must("DEBUG", "POPULATE", "40", "key", "600000")
		c.Must("BGSAVE")
		var pids []int
		redistest.Eventually(t, "three processes", func() bool { pids = descendants(s.Process.Pid); return len(pids) == 3 })
		signal(t, pids[victim], unix.SIGKILL)
		await(t, c, "rdb_last_bgsave_status:err")
		expect(t, c, "SET a 1", "MISCONF The last snapshot could not be saved: "+cause)
		for _, pid := range pids {
			redistest.Eventually(t, "each to die", func() bool { stat := procFile(pid, "stat"); return stat == "" || strings.Contains(stat, ") Z") })
		}
		if _, err := os.Stat(dumpOf(s)); err == nil {
			t.Error("a part of a dump was kept")
		}
		s.Kill()
	}
}

// descendants lists a process before its children.
func descendants(parent int) (pids []int) {
	paths, _ := filepath.Glob("/proc/[0-9]*")
	for _, path := range paths {
		pid, _ := strconv.Atoi(filepath.Base(path))
		if strings.Contains(procFile(pid, "status"), fmt.Sprintf("\nPPid:\t%d\n", parent)) {
			pids = append(append(pids, pid), descendants(pid)...)
		}
	}
	return pids
}

func TestAFailedForkGivesNoFalseOK(t *testing.T) {
	const cause = "fork: cannot allocate memory"
	s := serveWith(t, redistest.Options{Env: []string{roleVariable + "=forkless"}, Args: []string{"--save", "3600 1", "--appendonly", "yes"}})
	c := s.Connect()
	c.Must("SET", "a", "1")
	for _, command := range []string{"BGREWRITEAOF", "BGSAVE"} {
		if reply := c.Do(command); !reply.IsErrorCode("ERR") || !strings.Contains(reply.Str, cause) {
			t.Errorf("%s: got %v", command, reply)
		}
	}
	await(t, c, "rdb_last_bgsave_status:err", "aof_last_bgrewrite_status:err", "total_forks:0")
	if reply := c.Do("SET", "b", "2"); !reply.IsErrorCode("MISCONF") || !strings.Contains(reply.Str, cause) {
		t.Errorf("a write gives %v", reply)
	}

	replica := s.Connect()
	send(t, replica, "SYNC")
	expectClosed(t, replica)

	expect(t, c, "SAVE", "OK") // needs no fork
	expect(t, c, "SET b 2", "OK")
	awaitNoDrafts(t, s.Dir)
	s.Kill()
	expect(t, serveWith(t, redistest.Options{Dir: s.Dir, Args: []string{"--appendonly", "yes"}}).Connect(), "MGET a b", "1 2")
}

func TestStalledChildIsKilled(t *testing.T) {
	s := serve(t, "--child-stall-timeout", "1")
	c := s.Connect()
	signal(t, startSlowChild(t, s, c, "BGSAVE"), unix.SIGSTOP)
	await(t, c, "rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:err")
	if !strings.Contains(s.Log(), "made no progress") {
		t.Error("the log does not say why")
	}
}

func TestFlushAllStopsTheSaveAndAScheduledRewriteFollows(t *testing.T) {
	s := serve(t, "--save", "3600 1", "--appendonly", "yes")
	c := s.Connect()
	startSlowChild(t, s, c, "BGSAVE")
	expect(t, c, "BGREWRITEAOF", "Background append only file rewriting scheduled")
	expect(t, c, "FLUSHALL", "OK")
	if keys := redistest.Load(t, dumpOf(s)).KeyCount(); keys != 0 {
		t.Errorf("the dump has %d keys", keys)
	}
	await(t, c, "rdb_last_bgsave_status:ok", "aof_rewrites:1", "aof_rewrite_in_progress:0", "aof_last_bgrewrite_status:ok")
	awaitNoDrafts(t, s.Dir)
}

func TestSavePointsAndShutdown(t *testing.T) {
	s := serve(t, "--save", "1 2")
	c := s.Connect()
	c.Must("MSET", "a", "1", "b", "2")
	await(t, c, "rdb_saves:1", "rdb_changes_since_last_save:0")
	c.Must("SET", "c", "3")
	signal(t, s.Process.Pid, unix.SIGTERM)
	if status := s.Wait(); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	expect(t, serveWith(t, redistest.Options{Dir: s.Dir}).Connect(), "MGET a b c", "1 2 3")
}

func TestFormatFollowsTheData(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	savesAs := func(magic string) {
		t.Helper()
		c.Must("BGSAVE")
		await(t, c, "rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:ok")
		if dump, _ := os.ReadFile(dumpOf(s)); !strings.HasPrefix(string(dump), magic) || digestOfFile(t, dumpOf(s)) != c.Digest() {
			t.Fatalf("the dump starts with %.9q, want %s", dump, magic)
		}
	}
	fill(t, s, 1, 1000)
	savesAs("REDIS0010")
	c.Must("CONFIG", "SET", "rdb-target", "redis-6.2")
	savesAs("REDIS0009")
	c.Must("HSET", "fields", "f", "v")
	expect(t, c, "HEXPIRE fields 10000 FIELDS 1 f", unsaveable)
	c.Must("CONFIG", "SET", "rdb-target", "")
	expect(t, c, "HEXPIRE fields 10000 FIELDS 1 f", "1")
	savesAs("REDIS0012")
}
