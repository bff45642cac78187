package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/redisx/redisx/aof"
)

const (
	year2100  = 4102444800000
	tinyKeys  = 10_000_000
	blobKeys  = 400
	blobBytes = 1 << 20
)

var vocabulary = strings.Fields("red green blue small large cotton steel paper north south sale new used boxed spare blank")

// workload writes seeded commands.
type workload struct {
	*rand.Rand
	out   *aof.Writer
	scale float64
}

func (w workload) send(args ...string) {
	w.out.Begin(len(args))
	for _, arg := range args {
		w.out.ArgString(arg)
	}
}

func scaled(n int, scale float64) int { return max(int(float64(n)*scale), 1) }

func (w workload) count(n int) int        { return scaled(n, w.scale) }
func (w workload) number(bits int) string { return strconv.FormatUint(w.Uint64()>>(64-bits), 10) }
func (w workload) hex(bits int) string    { return strconv.FormatUint(w.Uint64()>>(64-bits), 16) }
func (w workload) word() string           { return vocabulary[w.IntN(len(vocabulary))] }

func named(prefix string, n int) string { return prefix + strconv.Itoa(n) }

func (w workload) document() string {
	tags := make([]string, 1+w.IntN(24))
	for i := range tags {
		tags[i] = w.word()
	}
	return fmt.Sprintf(`{"id":%s,"token":"%016x%016x","tags":["%s"]}`, w.number(40), w.Uint64(), w.Uint64(), strings.Join(tags, `","`))
}

// sendSome sends a command with between one and most groups of further arguments.
func (w workload) sendSome(command, key string, most int, group func() []string) {
	args := []string{command, key}
	for range 1 + w.IntN(most) {
		args = append(args, group()...)
	}
	w.send(args...)
}

// shop is many small keys of every type, and one big key of each.
func (w workload) shop() {
	for i := range w.count(1_500_000) {
		args := []string{"SET", fmt.Sprintf("session:%016x", w.Uint64()), w.document()}
		if i%3 == 0 {
			args = append(args, "PXAT", strconv.Itoa(year2100+i))
		}
		w.send(args...)
	}
	for i := range w.count(500_000) {
		w.send("SET", named("counter:", i), w.number(20))
		w.send("HSET", named("user:", i), "name", w.hex(48), "age", strconv.Itoa(18+w.IntN(73)), "plan", w.word(), "seen", w.number(40))
	}
	for i := range w.count(100_000) {
		w.sendSome("RPUSH", named("cart:", i), 20, func() []string { return []string{"sku-" + w.number(24)} })
		w.sendSome("SADD", named("friends:", i), 40, func() []string { return []string{w.number(20)} })
		w.sendSome("ZADD", named("recent:", i), 16, func() []string { return []string{w.number(31), "p" + w.number(20)} })
	}
	for i := range w.count(500_000) {
		w.send("HSET", "big:hash", named("f", i), w.hex(48)+w.hex(48))
		w.send("ZADD", "big:zset", strconv.FormatFloat(w.Float64()*1e6, 'g', -1, 64), named("player", i))
		w.send("SADD", "big:set", "m"+w.hex(48))
		w.send("RPUSH", "big:list", "job-"+w.hex(64))
		w.send("XADD", "big:stream", strconv.Itoa(1700000000000+i)+"-0", "kind", w.word(), "n", strconv.Itoa(i))
	}
}

// churn is a log in which most writes are later overwritten.
func (w workload) churn() {
	w.send("SELECT", "0")
	for i := range w.count(4_000_000) {
		switch k, percent := w.IntN(w.count(300_000)), w.IntN(100); {
		case percent < 35:
			w.send("SET", named("session:", k), w.document())
		case percent < 50:
			w.send("INCRBY", named("counter:", k), strconv.Itoa(1+w.IntN(9)))
		case percent < 68:
			w.send("HSET", named("user:", k), w.word(), w.number(32))
		case percent < 76:
			w.send("ZADD", named("board:", k%20), w.number(24), named("player", k))
		case percent < 83:
			w.send("RPUSH", named("queue:", k%1000), named("job-", i))
		case percent < 89:
			w.send("LPOP", named("queue:", k%1000))
		case percent < 94:
			w.send("SADD", named("tag:", k%5000), named("item", w.IntN(300)))
		case percent < 98:
			w.send("PEXPIREAT", named("session:", k), strconv.Itoa(year2100+i))
		default:
			w.send("DEL", named("session:", k))
		}
	}
}

func (w workload) tiny() {
	for i := range w.count(tinyKeys) {
		w.send("SET", named("k:", i), w.hex(32))
	}
}

func (w workload) blobs() {
	noise, value := rand.NewChaCha8([32]byte{}), make([]byte, blobBytes)
	for i := range w.count(blobKeys) {
		_, _ = noise.Read(value) // it cannot fail
		w.send("SET", named("k:", i), string(value))
	}
}
