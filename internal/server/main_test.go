//go:build linux

package server_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/fork/forktest"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/server"
	"github.com/redisx/redisx/internal/server/config"
)

// roleVariable makes the test binary a server; "collecting" adds constant
// allocation and forced collections, under "forkless" every fork fails, and under
// "lockless" every flock.
const roleVariable = "REDISX_TEST_SERVER"

var garbage atomic.Pointer[[]byte]

func TestMain(m *testing.M) {
	role := os.Getenv(roleVariable)
	if role == "" {
		os.Exit(m.Run())
	}
	for i := 0; role == "collecting" && i < 2; i++ {
		go func() {
			for n := 0; ; n++ {
				block := make([]byte, n%4096)
				if garbage.Store(&block); n%256 == 0 {
					runtime.GC()
					time.Sleep(time.Millisecond)
				}
			}
		}()
	}
	settings, err := config.Parse(os.Args[1:], os.Stdin)
	if err == nil && role == "forkless" {
		err = forktest.RefuseForks()
	}
	if err == nil && role == "lockless" {
		err = forktest.RefuseLocks()
	}
	if err == nil {
		err = server.Run(settings, server.Options{Version: "test", Output: os.Stdout})
	}
	if err != nil {
		fmt.Println(advice.Text(err))
		os.Exit(2)
	}
}

func serveWith(t *testing.T, options redistest.Options) *redistest.Server {
	t.Helper()
	options.Command = []string{os.Args[0], "--enable-debug-command", "yes"}
	options.Env = append([]string{roleVariable + "=plain"}, options.Env...)
	s := redistest.StartWith(t, options)
	t.Cleanup(func() {
		if log := s.Log(); t.Failed() {
			t.Log(log[max(len(log)-3000, 0):])
		}
	})
	return s
}

func serve(t *testing.T, args ...string) *redistest.Server {
	t.Helper()
	return serveWith(t, redistest.Options{Args: args})
}

// expect runs a command given as words, and checks how its reply starts.
func expect(t *testing.T, c *redistest.Client, command, want string) {
	t.Helper()
	if got := c.Do(strings.Fields(command)...); !strings.HasPrefix(flat(got), want) {
		t.Fatalf("%s: got %q, want %q", command, flat(got), want)
	}
}

func expectNext(t *testing.T, c *redistest.Client, want string) {
	t.Helper()
	if got, err := c.Read(); err != nil || !strings.HasPrefix(flat(got), want) {
		t.Fatalf("got %q, %v; want %q", flat(got), err, want)
	}
}

// expectClosed reads to the end of the connection.
func expectClosed(t *testing.T, c *redistest.Client) {
	t.Helper()
	for {
		if _, err := c.Read(); os.IsTimeout(err) {
			t.Fatal("the connection is still open")
		} else if err != nil {
			return
		}
	}
}

// flat gives the scalars of a reply between spaces.
func flat(r redistest.Reply) string {
	if r.Kind == redistest.Null {
		return "nil"
	}
	if len(r.Elems) == 0 {
		return r.Str
	}
	var words []string
	for _, element := range r.Elems {
		words = append(words, flat(element))
	}
	return strings.Join(words, " ")
}

func send(t *testing.T, c *redistest.Client, commands ...string) {
	t.Helper()
	for _, command := range commands {
		c.Send(strings.Fields(command)...)
	}
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
}

func infoNumber(t *testing.T, c *redistest.Client, name string) int {
	t.Helper()
	n, err := strconv.Atoi(c.Info("everything")[name])
	if err != nil {
		t.Fatalf("INFO %s: %v", name, err)
	}
	return n
}

// await waits until INFO has all the fields, each given as name:value.
func await(t *testing.T, c *redistest.Client, fields ...string) {
	t.Helper()
	redistest.Eventually(t, strings.Join(fields, " "), func() bool {
		info := c.Info("everything")
		for _, field := range fields {
			if name, value, _ := strings.Cut(field, ":"); info[name] != value {
				return false
			}
		}
		return true
	})
}

func awaitIdle(t *testing.T, c *redistest.Client) {
	t.Helper()
	await(t, c, "rdb_bgsave_in_progress:0", "aof_rewrite_in_progress:0", "aof_rewrite_scheduled:0")
}

func sameData(t *testing.T, got, want *redistest.Client) {
	t.Helper()
	gotDigest, wantDigest := got.Digest(), want.Digest()
	if redistest.SameState(t, got.State(), want.State()); gotDigest != wantDigest {
		t.Fatalf("the digest is %s, want %s", gotDigest, wantDigest)
	}
}

// In a write, # is a small number, % a larger one and ~ a long value. Scores are
// whole, as releases of Redis print others differently, and nothing expires
// while a test runs.
var writes = strings.FieldsFunc(`SET s# v%|SET s# ~ EX 10000%|APPEND s# %|INCRBY n# %|INCRBYFLOAT f# 0.5|SETBIT b# % 1|DEL s# l#|EXPIRE h# 10000%
RPUSH l# % ~|LPOP l#|LMOVE l# l# LEFT RIGHT|SADD e# % % m%|SADD i# % %|SPOP e#|SUNIONSTORE e# e# i#|HSET h# f% % g# ~|HDEL h# f%|HINCRBY h# n %
ZADD z# % m% % m%|ZPOPMIN z#|ZINCRBY z# % m#|XADD x# * f %|XTRIM x# MAXLEN 2#|XGROUP CREATE x# g 0 MKSTREAM|XREADGROUP GROUP g c COUNT 2 STREAMS x# >
PFADD p# % %|RENAME s# s#|SELECT 0|SELECT 3|MULTI;INCR n#;SELECT 1;RPUSH l# %;EXEC|EVAL redis.call('incr','n#')redis.call('sadd','e#',%) 0`,
	func(r rune) bool { return r == '|' || r == '\n' })

func randomWrite(r *rand.Rand) (commands []string) {
	var text strings.Builder
	for _, c := range writes[r.IntN(len(writes))] {
		switch c {
		case '#':
			text.WriteString(strconv.Itoa(r.IntN(10)))
		case '%':
			text.WriteString(strconv.Itoa(r.IntN(1000)))
		case '~':
			text.WriteString(strings.Repeat("xy", 1+r.IntN(60)))
		default:
			text.WriteRune(c)
		}
	}
	return strings.Split(text.String(), ";")
}

func writeRandomly(c *redistest.Client, r *rand.Rand, count int) error {
	sent := 0
	for range count {
		for _, command := range randomWrite(r) {
			c.Send(strings.Fields(command)...)
			sent++
		}
	}
	for range sent {
		if _, err := c.Read(); err != nil {
			return err
		}
	}
	return nil
}

func fill(t *testing.T, s *redistest.Server, seed uint64, count int) {
	t.Helper()
	if err := writeRandomly(s.Connect(), rand.New(rand.NewPCG(seed, 0)), count); err != nil {
		t.Fatal(err)
	}
}

// keepWriting makes random writes until stop is called or the test ends.
func keepWriting(t *testing.T, s *redistest.Server, seed uint64) (stop func()) {
	t.Helper()
	var stopped atomic.Bool
	var writer sync.WaitGroup
	c, r := s.Connect(), rand.New(rand.NewPCG(seed, 1))
	writer.Go(func() {
		for round := 1; !stopped.Load(); round++ {
			err := writeRandomly(c, r, 10)
			if err == nil && round%500 == 0 {
				_, err = c.Try("FLUSHDB") // keeps the data small
			}
			if err != nil {
				t.Error(err)
				return
			}
			time.Sleep(200 * time.Microsecond) // leaves some of a small machine to the rest of the test
		}
	})
	stop = func() { stopped.Store(true); writer.Wait() }
	t.Cleanup(stop)
	return stop
}
