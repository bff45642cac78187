package engine

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// replayWords replays commands whose words are separated by |, and returns the first refusal.
func (r coreRig) replayWords(commands ...string) error {
	var s Session
	for _, command := range commands {
		if err := r.Replay(&s, bytes.Split([]byte(command), []byte("|"))); err != nil {
			return err
		}
	}
	r.host.heard = nil
	return nil
}

func TestTimesAreLoggedAsAbsolute(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "SET k v EX 2 GET;TTL k", "$-1 :2", "0 SET k v PXAT 2100")
	r.expect(s, "PSETEX k 1499 v;TTL k;PTTL k", "+OK :1 :1499", "0 SET k v PXAT 1599")
	r.expect(s, "EXPIRE k 5 GT;EXPIRETIME k", ":1 :5", "0 PEXPIREAT k 5100")
	r.expect(s, "GETEX k PX 7;GETEX k PERSIST", "$1 v $1 v", "0 PEXPIREAT k 107", "0 PERSIST k")
	r.expect(s, "PEXPIRE k 0", ":1", "0 DEL k")
	r.expect(s, "SET k v EX 9223372036854775;INCRBYFLOAT k 1.50", "+OK -ERR value is not a valid float", "0 SET k v PXAT 9223372036854775100")
	r.expect(s, "SET k v PX 9223372036854775807", "-ERR invalid expire time in 'set' command")
	r.expect(s, "INCRBYFLOAT f 1.50;FLUSHDB ASYNC;FLUSHALL x;DBSIZE", "$3 1.5 +OK -ERR syntax error :0", "0 SET f 1.5 KEEPTTL", "0 FLUSHDB ASYNC")
}

func TestNewerFormsAreLoggedForOlderServers(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "SET k a IFEQ a;SET k a IFNE a;SET k b IFEQ x", "$-1 +OK $-1", "0 SET k a")
	r.expect(s, "SET k c IFDEQ E6C632B61E964E1F;SET k d IFDNE e6c632b61e964e1f", "+OK +OK", "0 SET k c", "0 SET k d")
	r.expect(s, "BITOP DIFF out k none;BITOP ANDOR out k", ":1 -ERR BITOP ANDOR must be called with at least two source keys.", "0 SET out d")
	r.expect(s, "BITFIELD b OVERFLOW FAIL SET u2 0 9;STRLEN b", "*1 $-1 :1", "0 BITFIELD b OVERFLOW FAIL SET u2 0 9")
}

func TestPastTimesDeleteNothingInReplay(t *testing.T) {
	r := newCoreRig(t)
	if err := r.replayWords("SET|k|1", "EXPIREAT|k|0", "INCR|k", "PERSIST|k", "SETEX|old|10|v"); err != nil {
		t.Fatal(err)
	}
	r.expect(new(Session), "GET k;PEXPIRETIME old", "$1 2 :10100")
}

func TestExpiredKeysAreNotListed(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	due := func() { r.ks.DB(0).AddString([]byte("due"), nil, 99, true) }
	due()
	r.Replica = true
	r.expect(s, "KEYS *;SCAN 0;RANDOMKEY", "*0 *2 $1 0 *0 $3 due")
	r.Replica = false
	r.ks.DB(0).AddString([]byte("due too"), nil, 99, true)
	r.Run(s, toArgs([]string{"SCAN", "0"}))
	slices.Sort(r.host.heard)
	r.expect(s, "PING", "*2 $1 0 *0 +PONG", "0 DEL due", "0 DEL due too")
	due()
	r.expect(s, "RANDOMKEY", "$-1", "0 DEL due")
}

func TestScanVisitsEveryKeyInSteps(t *testing.T) {
	live, seen, calls := serveEngine(t, nil), map[string]bool{}, 0
	for i := range 500 {
		live.Must("SET", fmt.Sprint(i), "v")
	}
	for cursor := "0"; calls == 0 || cursor != "0"; calls++ {
		reply := live.Must("SCAN", cursor)
		cursor = reply.Elems[0].Str
		for _, key := range reply.Elems[1].Strings() {
			seen[key] = true
		}
	}
	if len(seen) != 500 || calls < 10 {
		t.Errorf("%d keys in %d calls", len(seen), calls)
	}
}

func TestRedisRestoresOurDumps(t *testing.T) {
	live, redis := serveEngine(t, nil), startJudge(t, redistest.Redis70, nil).connect(t)
	for _, command := range []string{"SET s text", "RPUSH l a 1", "SADD t a b", "SADD i 1 2", "HSET h f v", "ZADD z 1.5 m"} {
		args := strings.Fields(command)
		live.Must(args...)
		redis.Must("RESTORE", args[1], "0", live.Must("DUMP", args[1]).Str)
	}
	if got, want := redis.State(), live.State(); !slices.Equal(got, want) {
		t.Errorf("Redis holds %q, want %q", got, want)
	}
	live.Must("HPEXPIREAT", "h", "4000000000000", "FIELDS", "1", "f")
	live.Must("RESTORE", "copy", "0", live.Must("DUMP", "h").Str)
	if got := live.Must("HPEXPIRETIME", "copy", "FIELDS", "1", "f").String(); got != "[:4000000000000]" {
		t.Errorf("the restored field expires at %s", got)
	}
}

func TestReplayRefusesRatherThanLoseAValue(t *testing.T) {
	r := newCoreRig(t)
	for _, command := range []string{"RESTORE|k|0|not a payload", fmt.Sprint("SETRANGE|k|", keyspace.MaxValueLen, "|x"), "SETBIT|k|99999999999999|1"} {
		if r.replayWords(command) == nil {
			t.Errorf("%s was passed over", command)
		}
	}
}

func TestDestinationsCountAsKeys(t *testing.T) {
	for command, want := range map[string][]int{
		"SORT k BY store GET store STORE a STORE b": {1, 9},
		"SORT k LIMIT 0 1":                          {1},
		"GEORADIUS k 0 0 1 km STORE a STOREDIST b":  {1, 9},
		"BITOP AND d a b":                           {2, 3, 4},
	} {
		args := bytes.Fields([]byte(command))
		if c, err := catalogue.Resolve(args); err != nil || !slices.Equal(c.Keys.Append(nil, args), want) {
			t.Errorf("%s: error %v, or keys other than %v", command, err, want)
		}
	}
}

func TestCorruptSketchIsLeftAlone(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.expect(s, "PFADD p a;APPEND p junk", ":1 :25", "0 PFADD p a", "0 APPEND p junk")
	const refusal = "-" + string(errCorruptSketch) + " "
	r.expect(s, "PFCOUNT p;PFMERGE q p;PFDEBUG TODENSE p;STRLEN p", refusal+refusal+refusal+":25")
}

func TestCommonWritesDoNotAllocate(t *testing.T) {
	r, s := newCoreRig(t), new(Session)
	r.Logging = false
	for _, command := range []string{
		"SET k v", "SET k v PXAT 4000000000000", "PEXPIREAT k 4000000000001", "RENAME k k", "MSET a 1 b 2", "DEL a", "INCR n",
		"INCRBYFLOAT f 0.25", "SETRANGE k 1 x", "SETBIT k 70 1", "BITFIELD k INCRBY u8 0 1", "PFADD p a b",
	} {
		args := bytes.Fields([]byte(command))
		if n := testing.AllocsPerRun(20, func() { _ = r.Replay(s, args) }); n > 0 {
			t.Errorf("%s allocates %v times", command, n)
		}
	}
}
