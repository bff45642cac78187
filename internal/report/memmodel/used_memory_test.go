package memmodel

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// shape is a data set of one type and encoding, of about a megabyte.
type shape struct {
	name string
	keys int
	// needs is a command that the server must know.
	needs string
	fill  func(g generator, key string)
}

var shapes = []shape{
	{"string int", 20_000, "SET", func(g generator, key string) { g.send("SET", key, strconv.Itoa(g.IntN(20_000))) }},
	{"string short", 9000, "SET", func(g generator, key string) { g.send("SET", key+g.word(0, 40), g.word(0, 50)) }},
	{"string medium", 4000, "SET", func(g generator, key string) { g.send("SET", key+g.word(0, 140), g.word(40, 130)) }},
	{"string long", 1500, "SET", func(g generator, key string) { g.send("SET", key, g.word(1, 1<<g.IntN(13))) }},
	{"list small", 4000, "RPUSH", func(g generator, key string) { g.words("RPUSH", key, 1+g.IntN(24), 20) }},
	{"list large", 30, "RPUSH", func(g generator, key string) { g.words("RPUSH", key, 300+g.IntN(1000), 80) }},
	{"set of integers", 3000, "SADD", func(g generator, key string) {
		g.items("SADD", key, 1+g.IntN(40), func() []string { return []string{strconv.Itoa(g.IntN(1 << 20))} })
	}},
	{"set small", 3000, "SADD", func(g generator, key string) { g.words("SADD", key, 1+g.IntN(24), 20) }},
	{"set small table", 1000, "SADD", func(g generator, key string) { g.words("SADD", key, 1+g.IntN(24), 120) }},
	{"set large", 30, "SADD", func(g generator, key string) { g.words("SADD", key, 130+g.IntN(2000), 20) }},
	{"zset small", 3000, "ZADD", func(g generator, key string) { g.zset(key, 1+g.IntN(24), 20) }},
	{"zset small skiplist", 500, "ZADD", func(g generator, key string) { g.zset(key, 1+g.IntN(24), 120) }},
	{"zset large", 15, "ZADD", func(g generator, key string) { g.zset(key, 130+g.IntN(2000), 30) }},
	{"hash small", 3000, "HSET", func(g generator, key string) { g.hash(key, 1+g.IntN(24), 20) }},
	{"hash small table", 800, "HSET", func(g generator, key string) { g.hash(key, 1+g.IntN(24), 200) }},
	{"hash with one long value", 500, "HSET", func(g generator, key string) {
		g.hash(key, 1+g.IntN(60), 12)
		g.send("HSET", key, g.word(4, 12), g.word(65, 90))
	}},
	{"hash large", 20, "HSET", func(g generator, key string) { g.hash(key, 520+g.IntN(1500), 30) }},
	{"fields expire: small", 2000, "HPEXPIREAT", func(g generator, key string) { g.expire(key, g.hash(key, 1+g.IntN(12), 20), 1) }},
	{"fields expire: some", 500, "HPEXPIREAT", func(g generator, key string) {
		fields := g.hash(key, 2+g.IntN(40), 140)
		g.expire(key, fields[:len(fields)/2], 3_600_000)
	}},
	{"fields expire: at once", 15, "HPEXPIREAT", func(g generator, key string) { g.expire(key, g.hash(key, 130+g.IntN(1500), 30), 1) }},
	{"fields expire: in a minute", 15, "HPEXPIREAT", func(g generator, key string) { g.expire(key, g.hash(key, 130+g.IntN(1500), 30), 60_000) }},
	{"fields expire: in a day", 15, "HPEXPIREAT", func(g generator, key string) { g.expire(key, g.hash(key, 130+g.IntN(1500), 30), 86_400_000) }},
	{"stream small", 1500, "XADD", func(g generator, key string) { g.stream(key, 1+g.IntN(5), g.IntN(2), 1) }},
	{"stream large", 15, "XADD", func(g generator, key string) { g.stream(key, 1000, 0, 0) }},
	{"stream pending", 10, "XADD", func(g generator, key string) { g.stream(key, 600, 1+g.IntN(3), 100) }},
	{"array dense", 500, "ARSET", func(g generator, key string) { g.array(key, 1+g.IntN(60), 1) }},
	{"array sparse", 60, "ARSET", func(g generator, key string) { g.array(key, 1+g.IntN(60), 1<<g.IntN(20)) }},
}

type generator struct {
	*rand.Rand
	send func(...string)
}

func (g generator) word(least, most int) string {
	word := make([]byte, least+g.IntN(most-least+1))
	for i := range word {
		word[i] = byte('a' + g.IntN(26))
	}
	return string(word)
}

func (g generator) items(command, key string, count int, item func() []string) {
	args := []string{command, key}
	for range count {
		args = append(args, item()...)
	}
	g.send(args...)
}

func (g generator) words(command, key string, count, longest int) {
	g.items(command, key, count, func() []string { return []string{g.word(4, longest)} })
}

func (g generator) zset(key string, count, longest int) {
	g.items("ZADD", key, count, func() []string { return []string{fmt.Sprint(float64(g.IntN(1e6)) / 4), g.word(4, longest)} })
}

func (g generator) hash(key string, count, longest int) (fields []string) {
	g.items("HSET", key, count, func() []string {
		fields = append(fields, g.word(4, 12))
		return []string{fields[len(fields)-1], g.word(1, longest)}
	})
	return fields
}

const farFuture = 4_000_000_000_000

// expire gives the fields times that lie within a span of milliseconds.
func (g generator) expire(key string, fields []string, span int64) {
	for _, field := range fields {
		g.send("HPEXPIREAT", key, strconv.FormatInt(farFuture+g.Int64N(span), 10), "FIELDS", "1", field)
	}
}

// stream lets each of four consumers in each group read some entries.
func (g generator) stream(key string, entries, groups, read int) {
	burst := 6 * g.IntN(2)
	for n := range entries {
		id := fmt.Sprintf("%d-%d", 1_700_000_000_000+int64(n>>burst)*37, n%(1<<burst))
		g.send("XADD", key, id, "kind", g.word(3, 9), "body", g.word(1, 80))
	}
	for group := range groups {
		name := "workers-" + strconv.Itoa(group)
		g.send("XGROUP", "CREATE", key, name, "0")
		for n := range min(4, entries) {
			g.send("XREADGROUP", "GROUP", name, "worker-"+strconv.Itoa(n), "COUNT", strconv.Itoa(read), "STREAMS", key, ">")
		}
	}
}

func (g generator) array(key string, count, step int) {
	for n := range count {
		g.send("ARSET", key, strconv.Itoa(n*step), g.word(1, 40))
	}
}

// TestAgainstUsedMemory holds each judge to 5%. To measure another server, set
// REDISX_MODEL_SERVER to its command, and REDISX_MODEL_ALLOCATOR to its allocator.
func TestAgainstUsedMemory(t *testing.T) {
	if command := strings.Fields(os.Getenv("REDISX_MODEL_SERVER")); len(command) > 0 {
		allocator, err := ParseAllocator(cmp.Or(os.Getenv("REDISX_MODEL_ALLOCATOR"), "jemalloc-bundled"))
		if err != nil {
			t.Fatal(err)
		}
		server := redistest.StartWith(t, redistest.Options{Command: command})
		compareShapes(t, server, func(*redistest.Client) Allocator { return allocator })
		return
	}
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		compareShapes(t, judge.Start(t), func(c *redistest.Client) Allocator {
			if build := c.Info("memory")["mem_allocator"]; !strings.HasPrefix(build, "jemalloc") {
				t.Skipf("this server is built with %s", build)
			}
			if strings.Contains(c.Must("MEMORY", "MALLOC-STATS").Str, "Quantum size: 16") {
				return Jemalloc
			}
			return BundledJemalloc
		})
	})
}

// compareShapes judges the empty server, and then each shape by what loading it adds,
// so that no error hides behind another.
func compareShapes(t *testing.T, server *redistest.Server, allocatorOf func(*redistest.Client) Allocator) {
	c := server.Connect()
	idle := usedMemory(c.Must("INFO", "memory"))
	_, _ = c.Try("DEBUG", "REPLYBUFFER", "RESIZING", "0") // a release without this resizes nothing
	judge := func(name string, modelled, used int64) {
		off := 100 * float64(modelled-used) / float64(used)
		if t.Logf("%-40s used_memory %8d, model %8d: %+.1f%%", name, used, modelled, off); math.Abs(off) > 5 {
			t.Errorf("%s is off by more than 5%%", name)
		}
	}
	save := func() []byte {
		c.Must("SAVE")
		dump, err := os.ReadFile(filepath.Join(server.Dir, "dump.rdb"))
		if err != nil {
			t.Fatal(err)
		}
		return dump
	}
	r, err := rdb.NewReader(bytes.NewReader(save()), rdb.ReaderOptions{})
	if err != nil {
		t.Fatal(err)
	}
	model := NewModel(target.Of(r.Header()), allocatorOf(c))
	// An empty server's size varies with its build, its clients and the commands that it has seen.
	if t.Logf("no data: used_memory %d, model %d", idle, model.Idle()); max(idle-model.Idle(), model.Idle()-idle) > 100_000 {
		t.Error("an empty server is off by more than 100 KB")
	}
	flush(c) // the first call of a command takes memory for good
	for _, s := range shapes {
		if known := c.Must("COMMAND", "INFO", s.needs); len(known.Elems[0].Elems) == 0 {
			continue
		}
		fill(t, c, s)
		for _, name := range []string{s.name, s.name + ", keys expire"} {
			if name != s.name && model.keys != nameInObject && s.needs != "SET" {
				continue // a time takes the same there, whatever the value
			}
			if name != s.name {
				c.Must("DEBUG", "RELOAD", "NOSAVE")
				c.Must("EVAL", expireScript, "0", strconv.FormatInt(farFuture, 10))
			}
			dump := save()
			c.Must("DEBUG", "RELOAD", "NOSAVE")
			fromBlocks, fromItems := estimate(t, dump, model, false, c), estimate(t, dump, model, true, c)
			freed := flush(c)
			if judge(name, fromBlocks, freed); fromItems != fromBlocks {
				judge(name+", as items", fromItems, freed)
			}
		}
	}
}

const expireScript = `for _, key in ipairs(redis.call("KEYS", "*")) do redis.call("PEXPIREAT", key, ARGV[1]) end`

func usedMemory(info redistest.Reply) int64 {
	_, text, _ := strings.Cut(info.Str, "used_memory:")
	n, _ := strconv.ParseInt(strings.Fields(text)[0], 10, 64)
	return n
}

// flush returns what the data took. In a transaction, the server frees nothing else meanwhile.
func flush(c *redistest.Client) int64 {
	c.Must("MULTI")
	c.Must("INFO", "memory")
	c.Must("FLUSHALL", "SYNC")
	c.Must("INFO", "memory")
	replies := c.Must("EXEC").Elems
	return usedMemory(replies[0]) - usedMemory(replies[2])
}

func fill(t *testing.T, c *redistest.Client, s shape) {
	sent := 0
	g := generator{rand.New(rand.NewPCG(1, 2)), func(args ...string) { c.Send(args...); sent++ }}
	for i := range s.keys {
		if s.fill(g, "k:"+strconv.Itoa(i)); sent < 500 && i < s.keys-1 {
			continue
		}
		for ; sent > 0; sent-- {
			if reply, err := c.Read(); err != nil || reply.Kind == redistest.Error {
				t.Fatal(reply, err)
			}
		}
	}
}

// estimate also checks a sample of encodings and lengths against the judge.
func estimate(t *testing.T, dump []byte, model *Model, asItems bool, judge *redistest.Client) int64 {
	t.Helper()
	lengthCommands := [...]string{rdb.TypeString: "STRLEN", "LLEN", "SCARD", "ZCARD", "HLEN", "XLEN", rdb.TypeArray: "ARCOUNT"}
	var total, keys, expiring int64
	meter := &Meter{Model: model, Report: func(key *rdb.Key, u *Usage) error {
		if total, keys = total+u.Bytes, keys+1; key.HasExpiry {
			expiring++
		}
		if keys > 10 && (key.Type != rdb.TypeString || keys > 100) {
			return nil
		}
		judge.Send("OBJECT", "ENCODING", string(key.Name))
		judge.Send(lengthCommands[key.Type], string(key.Name))
		encoding, encodingErr := judge.Read()
		length, lengthErr := judge.Read()
		// Redis 5.0 has no name for the encoding of a stream.
		if u.Encoding != encoding.Str && encoding.Str != "unknown" || u.Length != length.Int {
			t.Errorf("%s is %s of length %d, want %s of %s", key.Name, u.Encoding, u.Length, encoding.Str, length.Str)
		}
		return errors.Join(encodingErr, lengthErr)
	}}
	feed(t, dump, func(rdb.Header) rdb.Sink {
		if asItems {
			return itemsOnly{meter}
		}
		return meter
	})
	return total + model.SpareSlots(keys) + model.SpareSlots(expiring)
}
