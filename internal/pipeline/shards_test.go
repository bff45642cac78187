package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

const library = "#!lua name=lib\nredis.register_function('f', function() return 1 end)"

// dumpOf has the library, and string keys given as names and values in turn.
func dumpOf(t *testing.T, pairs ...string) []byte {
	t.Helper()
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Version: 10}})
	must(t, err)
	must(t, w.Record(&rdb.Record{Kind: rdb.RecordFunction, Value: []byte(library)}))
	for pair := range slices.Chunk(pairs, 2) {
		_, err := w.BeginKey(&rdb.Key{Name: []byte(pair[0]), Type: rdb.TypeString, Len: 1})
		must(t, err)
		must(t, w.Element(&rdb.Element{Kind: rdb.ElementItem, Value: []byte(pair[1])}))
		must(t, w.EndKey())
	}
	must(t, w.Close())
	return dump.Bytes()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// openShards opens two shards, of a base and a log each. Key b is of the first one's
// slots, and a of the second's.
func openShards(t *testing.T, bases, logs [2][]byte) (in *source.Input, opens *int) {
	t.Helper()
	opens = new(int)
	stream := func(path string, role aof.PartType, shape source.Shape, content []byte) source.Stream {
		return source.Stream{Path: path, Type: role, Shape: shape, Size: int64(len(content)), Open: func(context.Context) (io.ReadCloser, error) {
			*opens++
			return io.NopCloser(bytes.NewReader(content)), nil
		}}
	}
	ctx := source.WithOpeners(t.Context(), func(in *source.Input) (bool, error) {
		in.Describe("archive")
		for i, slots := range []slot.Range{{First: 0, Last: 8191}, {First: 8192, Last: 16383}} {
			shard := in.AddShard(fmt.Sprint("shard", i), slot.Ranges{slots})
			must(t, shard.AddStream(stream(fmt.Sprint("base", i), aof.Base, source.ShapeRDB, bases[i])))
			must(t, shard.AddStream(stream(fmt.Sprint("log", i), aof.Incr, source.ShapeAOF, logs[i])))
		}
		return true, nil
	})
	in, err := source.Open(ctx, "somewhere", source.OpenOptions{Threads: 1})
	must(t, err)
	t.Cleanup(func() { _ = in.Close() })
	return in, opens
}

// collector lists strings as name=value, and libraries.
type collector struct {
	rdb.Discard
	lines []string
	name  string
}

func (c *collector) Record(rec *rdb.Record) error {
	if rec.Kind == rdb.RecordFunction {
		c.lines = append(c.lines, "library")
	}
	return nil
}

func (c *collector) BeginKey(key *rdb.Key) (rdb.Form, error) {
	c.name = string(key.Name)
	return rdb.FormItems, nil
}

func (c *collector) Element(e *rdb.Element) error {
	c.lines = append(c.lines, c.name+"="+string(e.Value))
	return nil
}

func expectData(t *testing.T, in *source.Input, want ...string) {
	t.Helper()
	run, err := pipeline.Load([]*source.Input{in}, pipeline.Options{})
	must(t, err)
	defer run.Close()
	var got collector
	must(t, run.Feed(run.Data[0], &got))
	if slices.Sort(got.lines); !slices.Equal(got.lines, want) {
		t.Errorf("%s holds %q, want %q", in.Path, got.lines, want)
	}
}

func expectConverted(t *testing.T, in *source.Input, opts pipeline.ConvertOptions, want ...string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "out")
	result, err := pipeline.Convert([]*source.Input{in}, path, opts)
	must(t, err)
	if result.Shape != source.ShapeRDB {
		t.Errorf("the output has the shape %s", result.Shape)
	}
	out, err := source.Open(t.Context(), path, source.OpenOptions{})
	must(t, err)
	defer out.Close()
	expectData(t, out, want...)
}

func TestShardsAreReplayedApartAndReadAsOne(t *testing.T) {
	flushed := aof.AppendCommand(aof.AppendCommand(nil, "FLUSHALL"), "SET", "{a}2", "new")
	in, opens := openShards(t, [2][]byte{dumpOf(t, "b", "1"), dumpOf(t, "a", "1")}, [2][]byte{aof.AppendCommand(nil, "INCR", "b"), flushed})
	if *opens != 0 {
		t.Errorf("Open fetched %d parts", *opens)
	}
	expectData(t, in, "b=2", "library", "{a}2=new")
	expectConverted(t, in, pipeline.ConvertOptions{}, "b=2", "library", "{a}2=new")
	if _, err := pipeline.Rewrite(in, pipeline.ConvertOptions{}); err == nil {
		t.Error("shards were rewritten in place")
	}
}

func TestTheOwnerOfASlotWinsAConflict(t *testing.T) {
	in, _ := openShards(t, [2][]byte{dumpOf(t, "a", "stale", "b", "right", "{a}moved", "only"), dumpOf(t, "b", "stale", "a", "right")}, [2][]byte{})
	if _, err := pipeline.Convert([]*source.Input{in}, filepath.Join(t.TempDir(), "out"), pipeline.ConvertOptions{}); err == nil {
		t.Error("a key in two shards was taken with no policy")
	}
	// The new names have other slots, which must not count.
	opts := pipeline.ConvertOptions{OnConflict: transform.ConflictOwner, Edits: transform.Edits{Renames: []transform.Rename{{To: "{b}"}}}}
	expectConverted(t, in, opts, "library", "{b}a=right", "{b}b=right", "{b}{a}moved=only")
}
