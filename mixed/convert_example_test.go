package mixed_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

func ExampleConvert() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.4.rdb", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	out, opts := filepath.Join(dir, "valkey.rdb"), mixed.ConvertOptions{Target: "valkey-8"}
	_, err = mixed.Convert([]*mixed.Input{in}, out, opts)
	if refused, ok := errors.AsType[*mixed.LossError](err); ok {
		fmt.Println("would lose", refused.Losses[0].What)
	}
	opts.AllowLoss = true
	result, err := mixed.Convert([]*mixed.Input{in}, out, opts)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("wrote", result.Format)
	// Output:
	// would lose hash field expiry
	// wrote Redis RDB 11
}

func ExampleConvertTo() {
	const incr = "*2\r\n$4\r\nINCR\r\n$4\r\nhits\r\n"
	commands := incr + "*1\r\n$8\r\nFLUSHALL\r\n" + incr
	in, err := mixed.Open(context.Background(), "-", mixed.OpenOptions{Stdin: strings.NewReader(commands)})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()

	var opts mixed.ConvertOptions
	opts.History.SkipCommands = []string{"FLUSHALL"}
	var out strings.Builder
	if _, err := mixed.ConvertTo(&out, []*mixed.Input{in}, opts); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Fields(out.String()))
	// Output: [*2 $6 SELECT $1 0 *3 $3 SET $4 hits $1 2]
}

// keyCounter is an rdb.Sink that needs no values.
type keyCounter struct {
	rdb.Discard
	keys int
}

func (c *keyCounter) BeginKey(*rdb.Key) (rdb.Form, error) {
	c.keys++
	return rdb.FormSkip, nil
}

func ExampleInput_Feed() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.4-preamble", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()

	var counter keyCounter
	filter := mixed.Filter{DBs: []int{0}, Types: []rdb.Type{rdb.TypeHash}}
	if err := in.Feed(filter.Wrap(&counter)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(counter.keys, "hashes")
	// Output: 34 hashes
}

func ExampleSplit() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.0.rdb", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	shards, err := mixed.EvenShards(2)
	if err != nil {
		log.Fatal(err)
	}
	_, written, err := mixed.Split(in, "shards", shards, mixed.ConvertOptions{DryRun: true})
	if err != nil {
		log.Fatal(err)
	}
	for _, shard := range written {
		fmt.Println(shard.Name, shard.Slots)
	}
	// Output:
	// shard-0 [0-8191]
	// shard-1 [8192-16383]
}

// Copy every key of any input, mask the values, and write a checked dump.
func ExampleConvert_transform() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.4-preamble", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	mask := func(e *rdb.Entry) error {
		e.MapValues(func(string) string { return "***" })
		return nil
	}
	result, err := mixed.ConvertTo(io.Discard, []*mixed.Input{in}, mixed.ConvertOptions{Shape: mixed.ShapeRDB, Transform: mask})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Keys, "keys")
	// Output: 730 keys
}

func ExampleInput_Entries() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.4-preamble", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	hashes := 0
	for entry, err := range in.Entries() {
		if err != nil {
			log.Fatal(err)
		}
		if entry.Type == rdb.TypeHash {
			hashes++
		}
	}
	fmt.Println(hashes, "hashes")
	// Output: 95 hashes
}
