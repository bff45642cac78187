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

// shapes make data sets of some megabytes. Each call gives the commands for one key.
var shapes = []struct {
	name string
	keys int
	fill func(g generator, i int)
}{
	{"tiny keys", 60_000, func(g generator, i int) {
		g.send("SET", "k"+strconv.Itoa(i), strconv.Itoa(g.IntN(20_000)))
	}},
	{"cache", 8_000, func(g generator, _ int) {
		g.send("SET", "page:"+g.word(10, 60), g.word(1, 1<<g.IntN(13)), "EX", "1000000")
	}},
	{"small collections", 12_000, func(g generator, i int) { g.collection(i, 1+g.IntN(24), 20) }},
	{"large collections", 100, func(g generator, i int) { g.collection(i, 100+g.IntN(2000), 20+i) }},
	{"streams", 40, func(g generator, i int) {
		key := "events:" + strconv.Itoa(i)
		for n := range 1000 {
			id := fmt.Sprintf("%d-%d", 1_700_000_000_000+(n>>(i%2*6))*37, n%(1<<(i%2*6)))
			g.send("XADD", key, id, "kind", g.word(3, 9), "body", g.word(1, 80))
		}
		g.send("XGROUP", "CREATE", key, "workers", "0")
		for n := range 4 {
			g.send("XREADGROUP", "GROUP", "workers", "worker-"+strconv.Itoa(n), "COUNT", "100", "STREAMS", key, ">")
		}
	}},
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

func (g generator) collection(i, items, longest int) {
	command := []string{[]string{"RPUSH", "SADD", "SADD", "ZADD", "HMSET"}[i%5], "c:" + strconv.Itoa(i)}
	for range items {
		switch i % 5 {
		case 2:
			command = append(command, strconv.Itoa(g.IntN(1<<20)))
		case 3:
			command = append(command, strconv.FormatFloat(float64(g.IntN(1e6))/4, 'f', -1, 64), g.word(4, longest))
		case 4:
			command = append(command, g.word(4, 12), g.word(1, longest))
		default:
			command = append(command, g.word(4, longest))
		}
	}
	g.send(command...)
}

// itemsOnly makes a sink take no blocks, as from a JSON Lines export.
type itemsOnly struct{ rdb.Sink }

func (s itemsOnly) BeginKey(key *rdb.Key) (rdb.Form, error) {
	_, err := s.Sink.BeginKey(key)
	return rdb.FormItems, err
}

func feed(t *testing.T, dump []byte, sink func(rdb.Header) rdb.Sink) {
	t.Helper()
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err == nil {
		err = rdb.Copy(sink(r.Header()), r)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// TestAgainstUsedMemory compares with a server that has just loaded the data.
// To measure another server, set REDISX_MODEL_SERVER to its command, and
// REDISX_MODEL_ALLOCATOR to its allocator.
func TestAgainstUsedMemory(t *testing.T) {
	allocator, err := ParseAllocator(cmp.Or(os.Getenv("REDISX_MODEL_ALLOCATOR"), "jemalloc"))
	if err != nil {
		t.Fatal(err)
	}
	opts := redistest.Options{Command: strings.Fields(os.Getenv("REDISX_MODEL_SERVER"))}
	if len(opts.Command) == 0 {
		opts.Command = nil
	}
	for _, shape := range shapes {
		t.Run(shape.name, func(t *testing.T) {
			source := redistest.StartWith(t, opts)
			c, sent := source.Connect(), 0
			if build := c.Info("memory")["mem_allocator"]; opts.Command == nil && !strings.HasPrefix(build, "jemalloc") {
				t.Skipf("this redis-server is built with %s", build)
			}
			g := generator{rand.New(rand.NewPCG(1, 2)), func(args ...string) { c.Send(args...); sent++ }}
			for i := range shape.keys {
				if shape.fill(g, i); sent > 500 || i == shape.keys-1 {
					for ; sent > 0; sent-- {
						if reply, err := c.Read(); err != nil || reply.Kind == redistest.Error {
							t.Fatal(reply, err)
						}
					}
				}
			}
			c.Must("SAVE")
			dump, err := os.ReadFile(filepath.Join(source.Dir, "dump.rdb"))
			loaded := opts
			loaded.Dir = t.TempDir()
			if err = errors.Join(err, os.WriteFile(filepath.Join(loaded.Dir, "dump.rdb"), dump, 0o600)); err != nil {
				t.Fatal(err)
			}
			judge := redistest.StartWith(t, loaded).Connect()
			used, _ := strconv.ParseFloat(judge.Info("memory")["used_memory"], 64)
			for _, asItems := range []bool{false, true} {
				total := estimate(t, dump, allocator, asItems, judge)
				off := 100 * (float64(total) - used) / used
				if t.Logf("items=%v used_memory %.0f, model %d: %+.1f%%", asItems, used, total, off); math.Abs(off) > 5 {
					t.Fail()
				}
			}
		})
	}
}

// estimate also checks a sample of encodings and lengths against the judge.
func estimate(t *testing.T, dump []byte, allocator Allocator, asItems bool, judge *redistest.Client) int64 {
	t.Helper()
	lengthCommands := [...]string{rdb.TypeString: "STRLEN", "LLEN", "SCARD", "ZCARD", "HLEN", "XLEN"}
	var total, keys, expiring int64
	meter := &Meter{Report: func(key *rdb.Key, u *Usage) error {
		if total, keys = total+u.Bytes, keys+1; key.HasExpiry {
			expiring++
		}
		if keys > 100 {
			return nil
		}
		encoding, length := judge.Must("OBJECT", "ENCODING", string(key.Name)).Str, judge.Must(lengthCommands[key.Type], string(key.Name)).Int
		// Redis 5.0 has no name for the encoding of a stream.
		if u.Encoding != encoding && encoding != "unknown" || u.Length != length {
			t.Errorf("%s is %s of length %d, want %s of %d", key.Name, u.Encoding, u.Length, encoding, length)
		}
		return nil
	}}
	feed(t, dump, func(h rdb.Header) rdb.Sink {
		if meter.Model = NewModel(target.Of(h), allocator); asItems {
			return itemsOnly{meter}
		}
		return meter
	})
	return total + meter.Model.Idle() + meter.Model.SpareSlots(keys) + meter.Model.SpareSlots(expiring)
}

func TestBlocksAndItemsAgreeOnTheLargestElement(t *testing.T) {
	dump, err := os.ReadFile(redistest.Testdata(t, "servers/redis-7.4.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	var seen [2][]string
	for i := range seen {
		meter := &Meter{Model: NewModel(target.Target{}, Jemalloc), FindLargest: true, Report: func(key *rdb.Key, u *Usage) error {
			seen[i] = append(seen[i], fmt.Sprintf("%q %d %d", key.Name, u.Length, u.Largest))
			return nil
		}}
		feed(t, dump, func(rdb.Header) rdb.Sink { return []rdb.Sink{meter, itemsOnly{meter}}[i] })
	}
	redistest.SameState(t, seen[0], seen[1])
}

func TestNearestModel(t *testing.T) {
	for name, want := range map[string]string{
		"redis-2.8": "redis-5.0 false", "redis-6.2": "redis-6.2 true", "redis-7.4": "redis-7.4 true",
		"redis-8.10": "redis-7.4 false", "valkey-8": "valkey-8.0 true", "valkey-9": "valkey-8.0 false",
	} {
		release, err := target.Parse(name)
		if m := NewModel(release, Libc); err != nil || fmt.Sprint(m, m.Exact) != want {
			t.Errorf("%s is modelled by %v %v, want %s (%v)", name, m, m.Exact, want, err)
		}
	}
}
