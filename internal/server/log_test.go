//go:build linux

package server_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func inBothLayouts(t *testing.T, test func(t *testing.T, args []string)) {
	for _, layout := range []string{"dir", "single"} {
		t.Run(layout, func(t *testing.T) { test(t, []string{"--appendonly", "yes", "--aof-layout", layout}) })
	}
}

// logOf returns the AOF directory or the single file.
func logOf(s *redistest.Server) string {
	path := filepath.Join(s.Dir, "appendonly.aof")
	if _, err := os.Stat(path); err != nil {
		return filepath.Join(s.Dir, "appendonlydir")
	}
	return path
}

func lastPartOf(s *redistest.Server) string {
	if parts, _ := filepath.Glob(filepath.Join(logOf(s), "*.incr.aof")); len(parts) > 0 {
		return parts[len(parts)-1]
	}
	return logOf(s)
}

func restart(t *testing.T, s *redistest.Server, args ...string) *redistest.Server {
	t.Helper()
	s.Kill()
	return serveWith(t, redistest.Options{Dir: s.Dir, Args: args})
}

func TestRedisLoadsEveryKindOfFile(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		for _, preamble := range []string{"yes", "no"} {
			args := append(args, "--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", preamble, "--rdb-key-save-delay", "500")
			s := serve(t, args...)
			c := s.Connect()
			fill(t, s, 1, 4000)
			sameData(t, redistest.Load(t, logOf(s)), c)
			stop := keepWriting(t, s, 2)
			c.Must("BGREWRITEAOF")
			await(t, c, "aof_rewrites:1", "aof_rewrite_in_progress:0", "aof_last_bgrewrite_status:ok")
			stop()
			fill(t, s, 3, 200)
			c.Must("SAVE")
			awaitNoDrafts(t, s.Dir)
			judge := redistest.Load(t, logOf(s))
			sameData(t, judge, c)
			sameData(t, redistest.Load(t, dumpOf(s)), c)
			sameData(t, restart(t, s, args...).Connect(), judge)
		}
	})
}

func TestLoadsTheFilesOfRedis(t *testing.T) {
	redis := redistest.Start(t, "--appendonly", "yes")
	c := redis.Connect()
	fill(t, redis, 1, 2000)
	c.Must("BGREWRITEAOF")
	awaitIdle(t, c)
	fill(t, redis, 2, 1000)
	c.Must("SAVE")
	redis.Kill()
	for _, path := range []string{dumpOf(redis), logOf(redis)} {
		s := serveWith(t, redistest.Options{Dir: redis.Dir, Args: []string{"--appendonly", map[bool]string{true: "no", false: "yes"}[path == dumpOf(redis)]}})
		sameData(t, s.Connect(), redistest.Load(t, path))
		s.Kill()
	}
}

// countUp runs transactions until the connection breaks. Both counters of a
// writer move together.
func countUp(c *redistest.Client, writer int, acked *atomic.Int64) {
	for {
		c.Send("MULTI")
		c.Send("INCR", fmt.Sprint("a", writer))
		c.Send("SET", "padding", strings.Repeat("x", 500))
		c.Send("INCR", fmt.Sprint("b", writer))
		c.Send("EXEC")
		for range 5 {
			reply, err := c.Read()
			if err != nil {
				return
			}
			if len(reply.Elems) == 3 {
				acked.Store(reply.Elems[0].Int)
			}
		}
	}
}

func TestKillLosesNothingAcknowledged(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		for seed, policy := range []string{"always", "everysec", "no"} {
			// With these, a rewrite is running most of the time.
			args := append(args, "--appendfsync", policy, "--auto-aof-rewrite-min-size", "1", "--hz", "200")
			random := rand.New(rand.NewPCG(uint64(seed), 0))
			var acked [3]atomic.Int64
			s := serve(t, args...)
			for range 4 {
				var writers sync.WaitGroup
				goal := acked[0].Load() + 20 + random.Int64N(200)
				for i := range acked {
					c := s.Connect()
					writers.Go(func() { countUp(c, i, &acked[i]) })
				}
				redistest.Eventually(t, "writes and a rewrite", func() bool {
					return acked[0].Load() >= goal && strings.Contains(s.Log(), "Log rewrite started")
				})
				s = restart(t, s, args...)
				writers.Wait()
				c := s.Connect()
				for i := range acked {
					got := c.Must("MGET", fmt.Sprint("a", i), fmt.Sprint("b", i)).Strings()
					n, _ := strconv.ParseInt(got[0], 10, 64)
					if want := acked[i].Swap(n); got[0] != got[1] || n < want || n > want+1 {
						t.Fatalf("%s: the counters are %v after %d acknowledged transactions", policy, got, want)
					}
				}
			}
			s.Kill()
		}
	})
}

func limitFileSize(t *testing.T, s *redistest.Server, size uint64) {
	t.Helper()
	if err := unix.Prlimit(s.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil); err != nil {
		t.Fatal(err)
	}
}

// A limit on the size of files fails writes as a full disk does, and needs no mount.
func TestFullDiskGivesNoFalseOK(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		args = append(args, "--rdbcompression", "no")
		s := serve(t, args...)
		c := s.Connect()
		limitFileSize(t, s, 100_000)
		acked, value := 0, strings.Repeat("x", 7000)
		for c.Do("RPUSH", "list", value).Kind == redistest.Integer {
			acked++
		}
		if reply := c.Do("SET", "a", "1"); !reply.IsErrorCode("MISCONF") || !strings.Contains(reply.Str, "file too large") {
			t.Fatalf("got %v", reply)
		}
		expect(t, redistest.Load(t, logOf(s)), "LLEN list", strconv.Itoa(acked))
		expect(t, c, "LLEN list", strconv.Itoa(acked))
		expect(t, c, "PING", "MISCONF Errors writing to the AOF file")
		limitFileSize(t, s, 50_000)
		expect(t, c, "SAVE", "ERR")
		c.Must("BGSAVE")
		await(t, c, "aof_last_write_status:err", "rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:err")
		limitFileSize(t, s, unix.RLIM_INFINITY)
		await(t, c, "aof_last_write_status:ok")
		expect(t, c, "PING", "PONG")
		expect(t, c, "SET a 1", "OK")
		digest := c.Digest()
		if got := restart(t, s, args...).Connect().Digest(); got != digest {
			t.Fatalf("the log gives %s, want %s", got, digest)
		}
	})
}

func TestOnlyTheWritesOfAPipelineAreRefused(t *testing.T) {
	s := serve(t, "--appendonly", "yes")
	c := s.Connect()
	c.Must("SET", "old", strings.Repeat("x", 50_000))
	limitFileSize(t, s, 50_000)
	send(t, c, "ECHO before", "SET a 1", "STRLEN old", "INCR n", "ECHO after")
	for _, want := range []string{"before", "MISCONF", "50000", "MISCONF", "after"} {
		expectNext(t, c, want)
	}
}

func TestKilledRewriteAndDeletedLogAreSurvived(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		s := serve(t, args...)
		c := s.Connect()
		signal(t, startSlowChild(t, s, c, "BGREWRITEAOF"), unix.SIGKILL)
		await(t, c, "aof_last_bgrewrite_status:err")
		expect(t, c, "FLUSHALL", "OK")
		fill(t, s, 1, 500)
		awaitNoDrafts(t, s.Dir)
		sameData(t, redistest.Load(t, logOf(s)), c)
		if err := os.RemoveAll(logOf(s)); err != nil {
			t.Fatal(err)
		}
		await(t, c, "aof_rewrites:2", "aof_rewrite_in_progress:0", "aof_last_write_status:ok")
		fill(t, s, 2, 500)
		sameData(t, redistest.Load(t, logOf(s)), c)
	})
}

func TestTornTailIsCutAndOtherDamageStopsTheStart(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		s := serve(t, args...)
		s.Connect().Must("SET", "a", "1")
		s.Kill()
		path := lastPartOf(s)
		sound, _ := os.ReadFile(path)
		startWith := func(tail string, more ...string) (*redistest.Client, error) {
			s.Kill()
			if err := os.WriteFile(path, append(sound, tail...), 0o600); err != nil {
				t.Fatal(err)
			}
			s = restart(t, s, append(args, more...)...)
			return s.TryConnect()
		}
		for _, tail := range []string{"*3\r\n$3\r\nSET", "\x00\x00\x00\x00", string(redistest.Log("MULTI", "SET a 2"))} {
			if _, err := startWith(tail, "--aof-load-truncated", "no"); err == nil {
				t.Fatalf("%q was cut without leave", tail)
			}
			c, err := startWith(tail)
			if err != nil {
				t.Fatal(err)
			}
			expect(t, c, "GET a", "1")
			saved, _ := filepath.Glob(path + ".cut-*")
			if kept, _ := os.ReadFile(saved[len(saved)-1]); string(kept) != tail {
				t.Fatalf("kept %q, want %q", kept, tail)
			}
		}
		if _, err := startWith("junk" + string(redistest.Log("SET b 1", "SET c 1", "SET d 1"))); err == nil || !strings.Contains(err.Error(), "redisx repair") {
			t.Fatalf("got %v", err)
		}
	})
}

func TestTurningTheLogOnKeepsTheData(t *testing.T) {
	inBothLayouts(t, func(t *testing.T, args []string) {
		s := serve(t)
		s.Connect().Must("SET", "a", "1")
		s.Connect().Must("SAVE")
		s = restart(t, s, args...)
		c := s.Connect()
		expect(t, c, "INCR a", "2")
		expect(t, c, "WAITAOF 1 0 0", "1 0")
		await(t, c, "aof_unsynced_bytes:0")
		c.Must("CONFIG", "SET", "appendonly", "no")
		expect(t, c, "INCR a", "3")
		stop := keepWriting(t, s, 1)
		c.Must("CONFIG", "SET", "appendonly", "yes")
		awaitIdle(t, c)
		stop()
		digest := c.Digest()
		for _, layout := range []string{"single", "dir", "single"} {
			s = restart(t, s, "--appendonly", "yes", "--aof-layout", layout)
			if got := s.Connect().Digest(); got != digest {
				t.Fatalf("%s: got %s, want %s", layout, got, digest)
			}
			s.Connect().Must("INCR", "restarts")
			digest = s.Connect().Digest()
		}
	})
}

func TestBaseOfCommandsStartsWithItsTime(t *testing.T) {
	s := serve(t, "--appendonly", "yes", "--aof-layout", "single", "--aof-use-rdb-preamble", "no", "--aof-timestamp-enabled", "yes")
	c := s.Connect()
	c.Must("SET", "a", "1")
	c.Must("BGREWRITEAOF")
	awaitIdle(t, c)
	if text, _ := os.ReadFile(logOf(s)); !strings.HasPrefix(string(text), "#TS:") {
		t.Fatalf("the log is %q", text)
	}
	expect(t, redistest.Load(t, logOf(s)), "GET a", "1")
}

func TestKeysThatExpiredInTheDumpAreGoneAtTheStart(t *testing.T) {
	s := serve(t)
	c := s.Connect()
	c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	c.Must("SET", "stays", "1")
	c.Must("SET", "goes", "1", "PX", "1")
	c.Must("DEBUG", "SLEEP", "0.002")
	c.Must("SAVE")
	await(t, restart(t, s).Connect(), "rdb_last_load_keys_loaded:1", "rdb_last_load_keys_expired:1")
}

func TestUpgradeThatRedisLeftHalfDoneIsFinished(t *testing.T) {
	dir := t.TempDir()
	err := errors.Join(os.Mkdir(filepath.Join(dir, "appendonlydir"), 0o700),
		os.WriteFile(filepath.Join(dir, "appendonly.aof"), redistest.Log("SET a 1"), 0o600),
		os.WriteFile(filepath.Join(dir, "appendonlydir/appendonly.aof.manifest"), []byte("file appendonly.aof seq 1 type b\n"), 0o600))
	if err != nil {
		t.Fatal(err)
	}
	s := serveWith(t, redistest.Options{Dir: dir, Args: []string{"--appendonly", "yes"}})
	expect(t, s.Connect(), "INCR a", "2")
	expect(t, redistest.Load(t, logOf(s)), "GET a", "2")
}
