package archive

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/rdb"
)

// epoch is the moment from which the tests count milliseconds.
const epoch = 1_780_000_000_000

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// builder writes an archive by hand. Its keys are strings in database 0.
type builder struct {
	t          *testing.T
	ctx        context.Context
	dir        string
	store      store.Store
	recipients compression.Recipients
	tip        Part
}

func newBuilder(t *testing.T) *builder {
	b := &builder{t: t, ctx: t.Context(), dir: t.TempDir()}
	var err error
	b.store, err = store.Open(b.ctx, b.dir)
	must(t, err)
	_, err = WriteMarker(b.ctx, b.store)
	must(t, err)
	return b
}

func (b *builder) put(name string, content []byte) {
	must(b.t, store.Put(b.ctx, b.store, name, bytes.NewReader(content)))
}

func (b *builder) chain(at int64, shard string, keys ...string) Part {
	b.tip = Part{Chain: ChainName(epoch+at, shard), To: epoch + at, Stream: follow.Position{ID: fmt.Sprint("id", at)}}
	return b.base(keys...)
}

// base adds one at the end of the chain.
func (b *builder) base(keys ...string) Part {
	base := Part{Chain: b.tip.Chain, IsBase: true, From: b.tip.To, To: b.tip.To, Offset: b.tip.End(), Stream: b.tip.Stream}
	if len(keys) == 0 {
		base.Flags = Empty
	}
	var object bytes.Buffer
	must(b.t, base.SealDump(&object, b.recipients, func(dst io.Writer) error {
		w, err := rdb.NewWriter(dst, rdb.WriterOptions{Format: rdb.Format{Dialect: rdb.Redis, Version: 10}})
		must(b.t, err)
		for _, key := range keys {
			must(b.t, w.Put(&rdb.Entry{Name: key, Type: rdb.TypeString, Value: "v"}))
		}
		return w.Close()
	}))
	b.put(base.Name(), object.Bytes())
	b.tip = base
	return base
}

// segment takes commands such as "120 SET a v", which start with their stamps. Each gets a frame.
func (b *builder) segment(to int64, flags Flags, commands ...string) Part {
	p := Part{Chain: b.tip.Chain, From: b.tip.To, To: epoch + to, Offset: b.tip.End(), Stream: b.tip.Stream, Flags: flags}
	var frames []byte
	for _, command := range commands {
		words := strings.Fields(command)
		stamp, err := strconv.ParseInt(words[0], 10, 64)
		must(b.t, err)
		log := aof.AppendCommand(aof.AppendCommand(aof.AppendTimestampMilli(nil, epoch+stamp), "SELECT", "0"), words[1:]...)
		frames, p.Size = AppendFrame(frames, log), p.Size+int64(len(log))
	}
	object, err := p.SealFrames(frames, b.recipients)
	must(b.t, err)
	b.put(p.Name(), object)
	b.tip = p
	return p
}

// merge adds the segment that joins some others, which stay.
func (b *builder) merge(run ...Part) Part {
	var frames []byte
	for _, p := range run {
		object, err := store.ReadAll(b.ctx, b.store, p.Name())
		must(b.t, err)
		frames = append(frames, object...)
	}
	merged := run[len(run)-1]
	merged.From, merged.Offset, merged.Size = run[0].From, run[0].Offset, merged.End()-run[0].Offset
	object, err := merged.SealFrames(frames, nil)
	must(b.t, err)
	b.put(merged.Name(), object)
	return merged
}

func (b *builder) remove(parts ...Part) {
	for _, p := range parts {
		must(b.t, b.store.Delete(b.ctx, p.Name()))
	}
}

func (b *builder) roster(since int64, shards ...Shard) {
	r := Roster{epoch + since, shards}
	b.put(r.Name(), r.Content())
}

func (b *builder) open() *Archive {
	a, err := Find(b.ctx, b.dir)
	must(b.t, err)
	return a
}

func moment(at int64) time.Time { return time.UnixMilli(epoch + at).Add(time.Nanosecond) }

func until(at int64) dataset.History { return dataset.History{Until: moment(at)} }

type nameSink struct {
	rdb.Discard
	names []string
}

func (s *nameSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.names = append(s.names, string(key.Name))
	return rdb.FormSkip, nil
}

// readKeys returns the sorted names of the keys, and the warnings.
func readKeys(ctx context.Context, path string, h dataset.History, opener source.Opener) (keys, warnings string, err error) {
	in, err := source.Open(source.WithOpeners(dataset.WithHistory(ctx, h), opener), path, source.OpenOptions{})
	if err != nil {
		return "", "", err
	}
	defer in.Close()
	run, err := pipeline.Load([]*source.Input{in}, pipeline.Options{LoadOptions: dataset.LoadOptions{History: h}})
	if err != nil {
		return "", "", err
	}
	defer run.Close()
	sink := new(nameSink)
	err = run.Feed(run.Data[0], sink)
	slices.Sort(sink.names)
	return strings.Join(sink.names, " "), strings.Join(append(in.Warnings, run.Warnings()...), "\n"), err
}

// holds demands some keys, and a warning with some text, or none.
func (b *builder) holds(h dataset.History, keys, warning string) {
	b.t.Helper()
	got, warnings, err := readKeys(b.ctx, b.dir, h, Open)
	if err != nil || got != keys || !strings.Contains(warnings, warning) || warning == "" && warnings != "" {
		b.t.Errorf("%+v: keys %q, want %q; warnings %q, want %q: %v", h, got, keys, warnings, warning, err)
	}
}

func (b *builder) fails(h dataset.History) error {
	b.t.Helper()
	keys, _, err := readKeys(b.ctx, b.dir, h, Open)
	if err == nil {
		b.t.Fatalf("%+v: got the keys %q, want an error", h, keys)
	}
	return err
}
