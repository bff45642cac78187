// Package dataset turns an input into the keys that a server would hold: it streams
// dumps, replays logs, and goes back in time.
package dataset

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/moduledata"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/source"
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
	// modules. Without it, only the commands of the JSON module can be replayed.
	DropModules bool
	// DropModuleNames does so for some modules, such as "Search". One that is not
	// well known goes by the name of its type.
	DropModuleNames []string
	// JSONAsString turns each JSON document into a string, also under DropModules.
	JSONAsString bool
	// AroundModules replays a log around the commands of modules, for a sink that
	// may need no more of a module's key than its name. Feed fails if the sink asks
	// for the value of one, which only the module could work out.
	AroundModules bool
	// Now is when the relative expiry times of old logs start; by default the
	// present, as on a server. It deletes nothing.
	Now time.Time
}

// Purpose is what the later stages of the pipeline ask of a load.
type Purpose struct {
	// CarryModules sets the commands of modules aside, for Modules.
	CarryModules bool
	// Sift, unless it is nil, returns those of such commands that the wanted keys need.
	Sift func([]replay.Carried) ([]replay.Carried, error)
	// ReplayAll loads every key of a base, whatever the logs touch.
	ReplayAll bool
	// Vouched says that CheckInDepth will be called. A pipe cannot be read again
	// for that, so it is checked in depth as it streams.
	Vouched bool
	// Target is the release that the data is meant for, or zero.
	Target target.Target
	// Wanted, unless it is nil, is false for names that a filter will drop. Feed
	// may leave out such keys, or give them wrong values.
	Wanted func(name []byte) bool
	// Inputs counts those that share the memory limit; 0 is one.
	Inputs int
}

// Data is what a server would hold after loading an input, with nothing expired.
//
// A dump or an export streams, in bounded memory. A log is replayed in memory, or
// through temporary files where the memory limit demands it. Where it follows a
// larger dump, only the keys that it touches are replayed, and the others stream.
type Data struct {
	in      *source.Input
	opts    LoadOptions
	purpose Purpose
	header  rdb.Header
	traits  replay.Traits
	choice  *Choice

	// shards has the data of a set of shards, which has none of its own.
	shards []*Data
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
	// leftEmpty says that going back has left no wanted key.
	leftEmpty bool
	// isShard says that other data joins this, and may have the keys that it lacks.
	isShard bool
	// fed says that a Feed has come to its end.
	fed    bool
	closed bool

	droppedModules moduledata.Set
	dropped        moduleDrops
	moduleUse      replay.ModuleUse
}

// Load prepares the input's data, which may mean replaying it. Close the result
// before the input.
func Load(in *source.Input, opts LoadOptions, purpose Purpose) (*Data, error) {
	if opts.Now.IsZero() {
		opts.Now = time.Now()
	}
	choice, err := Choose(in, opts.History)
	if err != nil {
		return nil, err
	}
	if in.Shape == source.ShapeShards {
		return loadShards(in, opts, purpose, choice)
	}
	return load(in, opts, purpose, choice)
}

func load(in *source.Input, opts LoadOptions, purpose Purpose, choice *Choice) (*Data, error) {
	dropped, err := opts.droppedModules()
	if err != nil {
		return nil, err
	}
	d := &Data{in: in, opts: opts, purpose: purpose, choice: choice, droppedModules: dropped}
	streams, err := d.plan()
	if err == nil && !streams {
		err = d.replayWhole()
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	d.deep = purpose.Vouched && !in.Rereadable()
	return d, nil
}

// Close releases the data's memory.
func (d *Data) Close() {
	for _, shard := range d.shards {
		shard.Close()
	}
	if d.closed = true; d.whole != nil {
		d.whole.loader.Close()
	}
}

// Input returns where the data is from.
func (d *Data) Input() *source.Input { return d.in }

// Now returns the moment that the replay takes for the present.
func (d *Data) Now() time.Time { return d.opts.Now }

// Traits returns what the commands of the logs show about their server.
func (d *Data) Traits() *replay.Traits { return &d.traits }

// Evidence returns what else tells which release wrote the logs.
func (d *Data) Evidence() replay.Origin { return d.in.Evidence(d.header, d.purpose.Target) }

// Streams reports whether keys come straight from a file, which may repeat one.
func (d *Data) Streams() bool { return d.whole == nil }

// Dropped counts what has been left out for its module in the latest Feed.
func (d *Data) Dropped() (keys, records int64) { return d.dropped.keys, d.dropped.records }

// Replayed returns the latest replay, for what it has to report. Both results may be nil.
func (d *Data) Replayed() (*replay.Loader, *replay.History) {
	if d.last == nil {
		return nil, nil
	}
	return d.last.loader, d.last.history
}

// Header describes the input's dump. It is zero if there is none.
func (d *Data) Header() rdb.Header { return d.header }

// Feed gives a sink every record and key. The keys of one database need not be
// adjacent. After an error, such as damage late in a dump, what the sink has got
// is not to be trusted. Feed may be called again, unless the input is a pipe
// that was not spooled.
func (d *Data) Feed(sink rdb.Sink) (err error) {
	defer memcheck.Recover(&err)
	if d.closed {
		return fmt.Errorf("%s: %w", d.in.Path, fs.ErrClosed)
	}
	if d.opts.History.hasEnd() && !d.isShard {
		watch := &keyWatch{Sink: sink, wanted: d.purpose.Wanted}
		sink = watch
		defer func() { d.leftEmpty = err == nil && !watch.seen }()
	}
	if len(d.shards) > 0 {
		return d.feedShards(sink)
	}
	sink = d.amongModules(sink)
	defer func() { d.fed = err == nil }()
	switch {
	case d.whole != nil:
		return d.whole.feed(d.in, sink)
	case d.in.Shape == source.ShapeJSONL:
		return d.in.Walk(source.Visitor{JSONL: func(part *source.Part, src io.Reader) error { return copyExport(sink, part, src) }})
	}
	return d.feedAroundLogs(sink)
}

func copyExport(sink rdb.Sink, part *source.Part, src io.Reader) error {
	r, err := jsonl.NewReader(src)
	if err == nil {
		err = r.Copy(sink)
	}
	if line, ok := errors.AsType[*jsonl.LineError](err); ok {
		line.File = part.Path
	}
	return err
}

// isHint reports a record that counts keys, and is wrong once they change.
func isHint(rec *rdb.Record) bool {
	return rec.Kind == rdb.RecordResizeDB || rec.Kind == rdb.RecordSlotInfo ||
		rec.Kind == rdb.RecordAux && string(rec.Name) == "slot-info"
}

// WithoutHints drops the records that count keys, for a stage that changes the counts.
type WithoutHints struct{ rdb.Sink }

func (s WithoutHints) Record(rec *rdb.Record) error {
	if isHint(rec) {
		return nil
	}
	return s.Sink.Record(rec)
}

// NewPart implements parts.Divisible.
func (s WithoutHints) NewPart() *parts.Part[rdb.Sink] {
	return parts.Wrap(s.Sink, func(dst rdb.Sink) (rdb.Sink, func()) { return WithoutHints{dst}, nil })
}
