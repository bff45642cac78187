//go:build linux

package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/dev/redistest"
)

const unsaveable = "ERR The data could not be saved after this write"

func TestShutdownRewritesALogThatWasTamperedWith(t *testing.T) {
	replace := func(path string) error {
		info, err := os.Stat(path)
		if err == nil {
			err = os.WriteFile(path+".new", make([]byte, info.Size()), 0o600)
		}
		if err != nil {
			return err
		}
		return os.Rename(path+".new", path)
	}
	harms := map[string]func(string) error{
		"deleted": os.RemoveAll, "replaced": replace, "cut": func(path string) error { return os.Truncate(path, 40) },
	}
	round := 0
	for _, victim := range []string{"appendonlydir/*.incr.aof", "appendonlydir/*.base.rdb", "appendonlydir/*.manifest", "appendonlydir", "appendonly.aof"} {
		for name, harm := range harms {
			if victim == "appendonlydir" && name != "deleted" {
				continue
			}
			t.Run(filepath.Base(victim)+" "+name, func(t *testing.T) {
				layout := map[bool]string{true: "single", false: "dir"}[victim == "appendonly.aof"]
				s := serve(t, "--appendonly", "yes", "--appendfsync", "always", "--aof-layout", layout, "--hz", "1")
				c := s.Connect()
				c.Must("SET", "in base", "1")
				c.Must("BGREWRITEAOF")
				awaitIdle(t, c)
				c.Must("SET", "in tail", "2")
				awaitNoDrafts(t, s.Dir)
				paths, _ := filepath.Glob(filepath.Join(s.Dir, victim))
				if err := harm(paths[len(paths)-1]); err != nil {
					t.Fatal(err)
				}
				if round++; round%2 == 0 {
					signal(t, s.Process.Pid, unix.SIGTERM)
				} else {
					send(t, c, "SHUTDOWN NOSAVE")
				}
				if status := s.Wait(); status != 0 {
					t.Fatalf("exit status %d", status)
				}
				if got := flat(redistest.Load(t, logOf(s)).Must("MGET", "in base", "in tail")); got != "1 2" {
					t.Errorf("Redis loads %q", got)
				}
			})
		}
	}
}

func TestWritesThatCouldNotBeSavedAreRefused(t *testing.T) {
	const ofValkey = "PHSET v /a FIELDS 1 f 1"
	s := serve(t, "--save", "3600 1")
	c := s.Connect()
	prepare := func() {
		for _, command := range []string{"FLUSHALL", "SADD set m", "XADD x 1-1 f v", "XGROUP CREATE x g 0", "XREADGROUP GROUP g c STREAMS x >"} {
			c.Must(strings.Fields(command)...)
		}
	}
	for _, ofRedis := range []string{
		"ARSET a 0 v", "ARINSERT a v", "BLESS SET set NO-EVICT", "SEXPIRE set 1000 MEMBERS 1 m", "SADDEX set EX 1000 MEMBERS 1 n",
		"XADD x IDMP p i * f v", "XCFGSET x IDMP-MAXSIZE 7", "XIDMPRECORD x p i 1-1", "XNACK x g FAIL IDS 1 1-1",
	} {
		for _, order := range [][2]string{{ofRedis, ofValkey}, {ofValkey, ofRedis}} {
			prepare()
			c.Must(strings.Fields(order[0])...)
			before := c.Digest()
			expect(t, c, order[1], unsaveable)
			expect(t, c, "DEBUG RELOAD", "OK")
			expect(t, c, order[1], unsaveable)
			if c.Digest() != before {
				t.Errorf("%q has changed the data", order[1])
			}
		}
	}

	prepare()
	c.Must("ARSET", "a", "0", "v")
	payload := c.Must("DUMP", "a").Str
	expect(t, c, "EVAL redis.call('set','k',1)return(redis.pcall('phset','v','/a','fields',1,'f',1)) 0", unsaveable)
	expect(t, c, "DEL a", "1")
	expect(t, c, ofValkey, "OK")
	if reply := c.Do("RESTORE", "a", "0", payload); !strings.HasPrefix(reply.Str, unsaveable) || !strings.Contains(reply.Str, `"v"`) {
		t.Errorf("RESTORE gives %v", reply)
	}
	expect(t, c, "CONFIG SET rdb-target redis-8.8", "ERR CONFIG SET failed")
	expect(t, c, "SAVE", "OK")
}

func TestOldTargetRefusesNewData(t *testing.T) {
	source := serve(t).Connect()
	source.Must("HSETEX", "h", "EX", "1000", "FIELDS", "1", "f", "v")
	c := serve(t, "--rdb-target", "redis-4.0").Connect()
	c.Must("HSET", "h", "f", "v")
	for _, command := range [][]string{
		{"XADD", "x", "*", "f", "v"}, {"XGROUP", "CREATE", "x", "g", "0", "MKSTREAM"}, {"HGETEX", "h", "EX", "9", "FIELDS", "1", "f"},
		{"FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() end)"}, {"RESTORE", "k", "0", source.Must("DUMP", "h").Str},
	} {
		if reply := c.Do(command...); !strings.HasPrefix(reply.Str, unsaveable) {
			t.Errorf("%s gives %v", command[0], reply)
		}
	}
	expect(t, c, "SAVE", "OK")
}

func TestLoadedDataThatCannotBeSavedCanBeDeleted(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "appendonly.aof"), redistest.Log("ARSET a 0 v", "PHSET p /a FIELDS 1 f 1"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := serveWith(t, redistest.Options{Dir: dir, Args: []string{"--appendonly", "yes", "--aof-layout", "single", "--save", "3600 1"}}).Connect()
	expect(t, c, "SET k v", "MISCONF")
	expect(t, c, "DEL p", "1")
	expect(t, c, "SAVE", "OK")
	expect(t, c, "SET k v", "OK")
}

func TestMissingLockIsWarnedOf(t *testing.T) {
	s := serveWith(t, redistest.Options{Env: []string{roleVariable + "=lockless"}})
	expect(t, s.Connect(), "SET a 1", "OK")
	if !strings.Contains(s.Log(), "Nothing keeps a second server out") || !strings.Contains(s.Log(), "no locks available") {
		t.Errorf("the messages are %q", s.Log())
	}
}
