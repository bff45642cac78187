package dataset

import (
	"bytes"
	"errors"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// replayed is a keyspace and the replay that filled it.
type replayed struct {
	keyspace *keyspace.Keyspace
	loader   *replay.Loader
	history  *replay.History
	// records has those of a dump that a keyspace does not keep.
	records []rdb.Record
}

func (d *Data) newReplay(record func(*rdb.Record)) (*replayed, error) {
	history, err := d.opts.History.resolve(d.in)
	if err != nil {
		return nil, err
	}
	opts := replay.Options{Input: d.in.Path, Size: d.in.Size, History: history, Record: record, Origin: d.Evidence(), Foreseen: d.traits.Needs}
	if d.opts.DropModules || d.opts.AroundModules {
		opts.Modules = replay.DropModules
	} else if d.purpose.CarryModules {
		opts.Modules = replay.CarryModules
	}
	ks := keyspace.New()
	e := OfflineEngine(ks, d.opts.Now.UnixMilli())
	e.Idempotence = engine.IdempotenceLimits{Seconds: d.in.Origin().StreamIdmpDuration, Entries: d.in.Origin().StreamIdmpMaxSize}
	e.Scripting.Interrupted = d.in.Context().Err
	d.last = &replayed{keyspace: ks, loader: replay.New(e, opts), history: history}
	return d.last, nil
}

// OfflineEngine returns an engine for replay, which gives the same result every time.
func OfflineEngine(ks *keyspace.Keyspace, now int64) *engine.Engine {
	e := engine.New(ks, engine.Options{})
	// The server that wrote the log may have had a higher limit than the default.
	e.Now, e.MaxStringLen, e.Repeatable = now, keyspace.MaxValueLen, true
	return e
}

// walk replays the input, whose dumps go to dump.
func (r *replayed) walk(in *source.Input, deep bool, dump func(*source.Part, *rdb.Reader) error) error {
	err := in.Walk(source.Visitor{
		Dump: dump, Deep: deep, Annotations: r.history != nil,
		Log: func(part *source.Part, log *aof.Reader) error { return r.loader.Log(part.Path, log) },
	})
	if err != nil && !errors.Is(err, replay.ErrStopped) {
		return err
	}
	return r.history.Finish(in.Path)
}

func (d *Data) replayWhole() (err error) {
	defer memcheck.Recover(&err)
	d.whole, err = d.newReplay(func(rec *rdb.Record) {
		if rec.Kind == rdb.RecordAux || rec.Kind == rdb.RecordServerData {
			d.whole.records = append(d.whole.records, CloneRecord(rec))
		}
	})
	if err != nil {
		return err
	}
	err = d.whole.walk(d.in, false, func(part *source.Part, r *rdb.Reader) error {
		defer func() { d.header = r.Header() }()
		return d.whole.loader.Dump(part.Path, r)
	})
	d.traits = d.whole.loader.Traits
	return err
}

// CloneRecord returns a copy that outlives the call to a sink.
func CloneRecord(rec *rdb.Record) rdb.Record {
	clone := *rec
	clone.Name, clone.Value = bytes.Clone(rec.Name), bytes.Clone(rec.Value)
	return clone
}

func (r *replayed) feed(in *source.Input, sink rdb.Sink) error {
	for i := range r.records {
		if err := sink.Record(&r.records[i]); err != nil {
			return err
		}
	}
	return r.keyspace.Save(&savedSink{Sink: sink, in: in}, keyspace.SaveOptions{Access: true})
}

// savedSink takes the save of a keyspace, which by itself cannot be cancelled.
type savedSink struct {
	rdb.Sink
	in   *source.Input
	keys int
}

func (s *savedSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.keys++; s.keys%4096 == 0 && s.in.Context().Err() != nil {
		return rdb.FormSkip, s.in.Context().Err()
	}
	return s.Sink.BeginKey(key)
}
