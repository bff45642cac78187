package mixed

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// ErrCannotReplay matches the error for a log that is sound as a file, but whose
// result cannot be known: it has an unknown command, say, or lacks the moment
// that a [History] asks for.
var ErrCannotReplay = replay.ErrRefused

// LoadOptions adjust Load.
type LoadOptions struct {
	History History
	// DropModules leaves out the values, aux data, key metadata and commands of
	// modules. Without it, a module's command cannot be replayed.
	DropModules bool
	// AroundModules replays a log around the commands of modules, for a sink that
	// may need no more of a module's key than its name. Feed fails if the sink asks
	// for the value of one, which only the module could work out.
	AroundModules bool
	// Now is when the relative expiry times of old logs start; by default the
	// present, as on a server. It deletes nothing.
	Now time.Time

	// carryModules sets the commands of modules aside; see replay.CarryModules.
	carryModules bool
	// replayAll loads every key of a base, whatever the logs touch.
	replayAll bool
	// target is the release that the data is meant for, or zero.
	target target.Target
}

// Data is what a server would hold after loading an input, with nothing expired.
//
// A dump or an export streams, in bounded memory. A log is replayed in memory;
// where it follows a larger dump, only the keys that it touches are held there,
// and the others stream.
type Data struct {
	in     *Input
	opts   LoadOptions
	header rdb.Header
	traits replay.Traits

	// whole has all the data, if it does not stream.
	whole *replayed
	// footprint has the keys that are kept from streaming, or is nil if the
	// input has no commands.
	footprint *replay.Footprint
	// last is the latest replay, for what it has to report.
	last *replayed
	// deep has values checked that a sink skips or takes raw.
	deep bool
	// unchecked says that a dump without a checksum has streamed.
	unchecked bool
	dropped   moduleDrops
	closed    bool
}

// Feed gives a sink all the data of the input. See [Data.Feed].
func (in *Input) Feed(sink rdb.Sink) error {
	data, err := in.Load(LoadOptions{})
	if err != nil {
		return err
	}
	defer data.Close()
	return data.Feed(sink)
}

// Load prepares the input's data, which may mean replaying it. Close the result
// before the input.
func (in *Input) Load(opts LoadOptions) (*Data, error) {
	if opts.Now.IsZero() {
		opts.Now = time.Now()
	}
	d := &Data{in: in, opts: opts}
	if _, err := opts.History.resolve(in); err != nil {
		return nil, err
	}
	streams, err := d.plan()
	if err == nil && !streams {
		err = d.replayWhole()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Close releases the data's memory.
func (d *Data) Close() {
	if d.closed = true; d.whole != nil {
		d.whole.keyspace.Close()
	}
}

// Header describes the input's dump. It is zero if there is none.
func (d *Data) Header() rdb.Header { return d.header }

// Warnings returns what the user should know about the replay. Some are known
// only after Feed.
func (d *Data) Warnings() (warnings []string) {
	if d.in.isLoneIncr() {
		warnings = append(warnings, fmt.Sprintf("%s has only the changes since the parts before it; for all the data, name its directory", d.in.Path))
	}
	if d.aroundModules() {
		warnings = append(warnings, d.in.Path+": the commands of modules were not run; a key of the type module that they name counts as there, though one may have deleted it")
	}
	if n := d.traits.RelativeTimes; n > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: the log does not say when %s with a relative expiry ran; it counts from now, as on a server that loads the log",
			d.in.Path, units.Plural(n, "command")))
	}
	if d.last != nil && d.last.loader.Failed > 0 {
		first := d.last.loader.FirstFailed
		warnings = append(warnings, fmt.Sprintf("%s: offset %d: %s fails on the data before it, and is passed over as on a server (%s in all)",
			first.File, first.Offset, terminal.Escape(first.Command), units.Plural(d.last.loader.Failed, "such command")))
	}
	return append(warnings, d.originWarnings()...)
}

// isLoneIncr reports an input that is one incr file out of an AOF directory.
func (in *Input) isLoneIncr() bool {
	path, err := in.fsys.Resolve(in.Location)
	name, part, _ := aof.ParsePartName(filepath.Base(path))
	return err == nil && in.Shape == ShapeAOF && part.Type == aof.Incr &&
		durable.Exists(in.fsys, filepath.Join(filepath.Dir(path), name+aof.ManifestSuffix))
}

// Feed gives a sink every record and key. The keys of one database need not be
// adjacent. After an error, such as damage late in a dump, what the sink has got
// is not to be trusted. Feed may be called again, unless the input is a pipe
// that was not spooled.
func (d *Data) Feed(sink rdb.Sink) (err error) {
	defer memcheck.Recover(&err)
	if d.closed {
		return fmt.Errorf("%s: %w", d.in.Path, fs.ErrClosed)
	}
	if d.dropped = (moduleDrops{}); d.opts.DropModules {
		sink = &moduleDropper{Sink: withoutHints{sink}, drops: &d.dropped}
	} else if d.aroundModules() {
		sink = moduleGuard{Sink: sink, path: d.in.Path}
	}
	switch {
	case d.whole != nil:
		return d.whole.feed(d.in, sink)
	case d.in.Shape == ShapeJSONL:
		return d.in.Walk(Visitor{JSONL: func(part *Part, src io.Reader) error { return copyExport(sink, part, src) }})
	}
	return d.feedAroundLogs(sink)
}

func copyExport(sink rdb.Sink, part *Part, src io.Reader) error {
	r, err := jsonl.NewReader(src)
	if err == nil {
		err = r.Copy(sink)
	}
	if line, ok := errors.AsType[*jsonl.LineError](err); ok {
		line.File = part.Path
	}
	return err
}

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
	opts := replay.Options{Input: d.in.Path, Size: d.in.Size, History: history, Record: record, Origin: d.evidence(), Foreseen: d.traits.Needs}
	if d.opts.DropModules || d.opts.AroundModules {
		opts.Modules = replay.DropModules
	} else if d.opts.carryModules {
		opts.Modules = replay.CarryModules
	}
	ks := keyspace.New()
	e := offlineEngine(ks, d.opts.Now.UnixMilli())
	e.Idempotence = engine.IdempotenceLimits{Seconds: d.in.origin.StreamIdmpDuration, Entries: d.in.origin.StreamIdmpMaxSize}
	e.Scripting.Interrupted = d.in.ctx.Err
	d.last = &replayed{keyspace: ks, loader: replay.New(e, opts), history: history}
	return d.last, nil
}

func offlineEngine(ks *keyspace.Keyspace, now int64) *engine.Engine {
	e := engine.New(ks, engine.Options{})
	// The server that wrote the log may have had a higher limit than the default.
	e.Now, e.MaxStringLen, e.Repeatable = now, keyspace.MaxValueLen, true
	return e
}

// walk replays the input, whose dumps go to dump.
func (r *replayed) walk(in *Input, deep bool, dump func(*Part, *rdb.Reader) error) error {
	err := in.Walk(Visitor{
		Dump: dump, Deep: deep, Annotations: r.history != nil,
		Log: func(part *Part, log *aof.Reader) error { return r.loader.Log(part.Path, log) },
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
			d.whole.records = append(d.whole.records, cloneRecord(rec))
		}
	})
	if err != nil {
		return err
	}
	err = d.whole.walk(d.in, false, func(part *Part, r *rdb.Reader) error {
		defer func() { d.header = r.Header() }()
		return d.whole.loader.Dump(part.Path, r)
	})
	d.traits = d.whole.loader.Traits
	return err
}

func cloneRecord(rec *rdb.Record) rdb.Record {
	clone := *rec
	clone.Name, clone.Value = bytes.Clone(rec.Name), bytes.Clone(rec.Value)
	return clone
}

func (r *replayed) feed(in *Input, sink rdb.Sink) error {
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
	in   *Input
	keys int
}

func (s *savedSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	if s.keys++; s.keys%4096 == 0 && s.in.ctx.Err() != nil {
		return rdb.FormSkip, s.in.ctx.Err()
	}
	return s.Sink.BeginKey(key)
}

// isHint reports a record that counts keys, and is wrong once they change.
func isHint(rec *rdb.Record) bool {
	return rec.Kind == rdb.RecordResizeDB || rec.Kind == rdb.RecordSlotInfo ||
		rec.Kind == rdb.RecordAux && string(rec.Name) == "slot-info"
}

type withoutHints struct{ rdb.Sink }

func (s withoutHints) Record(rec *rdb.Record) error {
	if isHint(rec) {
		return nil
	}
	return s.Sink.Record(rec)
}
