package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/repeatedkeys"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/rdb"
)

// replayed is a replay and its result.
type replayed struct {
	loader  *replay.Loader
	history *replay.History
	// records has those of a dump that a keyspace does not keep.
	records []rdb.Record
}

// A replay of less than this is over before leaving out keys, or more cores, would help.
const (
	selectFromBytes = 1 << 20
	spreadFromWork  = 4096
)

// room returns how much data a replay may hold in memory. The rest of the limit is
// for the program, for the slack of its allocators, and for the later stages.
func (d *Data) room() int64 {
	const program = 24 << 20
	limit := d.in.MemoryLimit()
	return max(max(limit-limit/3-program, limit/8)/int64(max(d.purpose.Inputs, 1)), 1)
}

// spares reports whether the process stays well within the limit with this much more.
func (d *Data) spares(size int64) bool {
	most := d.in.MemoryLimit() - d.in.MemoryLimit()/8 - size
	if memcheck.Used() > most {
		debug.FreeOSMemory()
	}
	return memcheck.Used() <= most
}

// newReplay fills in the options that all replays of the data have.
func (d *Data) newReplay(opts replay.Options) *replayed {
	history := d.choice.NewPass()
	opts.Input, opts.Size, opts.History, opts.Origin, opts.Foreseen = d.in.Path, d.in.Size, history, d.Evidence(), d.traits.Needs
	opts.JSON, opts.Dropped, opts.Modules = true, d.droppedModules, d.modulePolicy()
	opts.NewEngine, opts.Threads, opts.SpreadAt, opts.Room = d.newEngine, d.in.Threads(), spreadFromWork, d.room()
	if d.footprint != nil {
		opts.Room -= d.footprint.Memory()
	}
	opts.Spares = d.spares
	d.last = &replayed{loader: replay.New(d.newEngine(), opts), history: history}
	return d.last
}

func (d *Data) newEngine() *engine.Engine {
	e := OfflineEngine(keyspace.New(), d.opts.Now.UnixMilli())
	e.Idempotence = engine.IdempotenceLimits{Seconds: d.in.Origin().StreamIdmpDuration, Entries: d.in.Origin().StreamIdmpMaxSize}
	e.Scripting.Interrupted = d.in.Context().Err
	return e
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
	err = r.loader.Finish(err)
	if damage, found := errors.AsType[*rdb.FormatError](err); found && !errors.Is(err, ErrCannotReplay) {
		// It may have come to light after the walk, in a partition.
		err = in.Explain(in.Parts[max(slices.IndexFunc(in.Parts, func(p *source.Part) bool { return p.Path == damage.File }), 0)], err)
	}
	if err != nil && !errors.Is(err, replay.ErrStopped) {
		return err
	}
	return r.history.Finish(in.Path)
}

// maxTries bounds the replays that find out which keys scripts touch. Each shows
// more of them, since a script may take the name of one key from another.
const maxTries = 4

// replayWhole replays the input until it has had all the keys that it needs.
func (d *Data) replayWhole() error {
	opts := replay.Options{Pinned: new(replay.Names)}
	// What is dropped for its module is counted, wanted or not.
	if d.purpose.Wanted != nil && d.in.Rereadable() && d.in.Size >= selectFromBytes && d.droppedModules.IsEmpty() {
		opts.Selection = replay.NewSelection(d.purpose.Wanted)
		defer opts.Selection.Close()
	}
	for try := 1; ; try++ {
		err := d.tryWhole(opts)
		if opts.Selection != nil && (errors.Is(err, errRepeatedKey) || errors.As(err, new(*rdb.FormatError))) {
			// The fault is to be told as a replay of all the keys tells it.
			opts.Selection, err = nil, replay.ErrAgain
		}
		if !errors.Is(err, replay.ErrAgain) {
			return err
		}
		if !d.in.Rereadable() {
			return fmt.Errorf("%s: %w: a script touches keys that it does not declare, which takes a second reading; save the pipe to a file first",
				d.in.Path, memcheck.ErrExhausted)
		}
		d.whole.loader.Close()
		if try > maxTries {
			opts.Pinned.AddAll()
		}
	}
}

func (d *Data) tryWhole(opts replay.Options) (err error) {
	defer memcheck.Recover(&err)
	opts.Record = func(rec *rdb.Record) {
		if rec.Kind == rdb.RecordAux || rec.Kind == rdb.RecordServerData {
			d.whole.records = append(d.whole.records, CloneRecord(rec))
		}
	}
	d.whole = d.newReplay(opts)
	err = d.whole.walk(d.in, opts.Selection != nil, func(part *source.Part, r *rdb.Reader) error {
		defer func() { d.header = r.Header() }()
		if opts.Selection == nil {
			return d.whole.loader.Dump(part.Path, r)
		}
		return d.whole.loader.DumpThrough(part.Path, r, d.copyWatched)
	})
	loader := d.whole.loader
	if (err == nil || errors.Is(err, ErrCannotReplay)) && loader.OutgrewDoubt() && d.in.Rereadable() && d.traits.Needs != loader.Needs {
		d.traits.Needs = loader.Needs
		return replay.ErrAgain
	}
	if err != nil {
		return err
	}
	d.traits = loader.Traits
	return d.settleCarried(loader)
}

var errRepeatedKey = errors.New("a key is repeated")

// copyWatched looks for repeats among all the keys, of which the sink keeps only some.
func (d *Data) copyWatched(dst rdb.Sink, r *rdb.Reader) error {
	watch := repeatedkeys.NewWatch(dst, d.in.Threads(), d.room())
	defer watch.Close()
	err := rdb.Copy(watch, r)
	if err == nil && watch.Found() {
		return errRepeatedKey
	}
	return err
}

// CloneRecord returns a copy that outlives the call to a sink.
func CloneRecord(rec *rdb.Record) rdb.Record {
	clone := *rec
	clone.Name, clone.Value = bytes.Clone(rec.Name), bytes.Clone(rec.Value)
	return clone
}

func (r *replayed) feed(in *source.Input, sink rdb.Sink) error {
	if err := replay.SaveRecords(sink, r.records); err != nil {
		return err
	}
	return r.loader.Save(&savedSink{Sink: sink, in: in})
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
