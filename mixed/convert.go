package mixed

import (
	"io"

	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
)

// Convert writes the data of one or more inputs to the file or AOF directory at
// path, compressed if that ends in .gz, .zst or .lz4. The output is read back
// and compared before it appears; after an error there is none.
//
// Commands of well-known modules that cannot be replayed are carried over after
// the data, where the shape has a place for commands.
func Convert(inputs []*Input, path string, opts ConvertOptions) (*Result, error) {
	return pipeline.Convert(sourcesOf(inputs), path, opts)
}

// ConvertTo is Convert to a writer, which gets nothing until the output has
// been read back from a temporary file.
func ConvertTo(dst io.Writer, inputs []*Input, opts ConvertOptions) (*Result, error) {
	return pipeline.ConvertTo(dst, sourcesOf(inputs), opts)
}

func sourcesOf(inputs []*Input) (all []*source.Input) {
	for _, in := range inputs {
		all = append(all, in.source())
	}
	return all
}

// Rewrite compacts an input in place, and keeps what it replaces beside it. It
// refuses files that a server is writing, or another job is changing. Whenever it
// is interrupted, the input loads as the old data or the new.
func Rewrite(in *Input, opts ConvertOptions) (*Result, error) {
	return pipeline.Rewrite(in.source(), opts)
}

// ConvertOptions adjust Convert, Rewrite and Split. The zero value keeps all the
// data, in the input's shape, for the server that wrote it.
//
//	Shape      Shape
//	Target     string  such as "redis-6.2", "valkey-8" or "rdb-9"
//	AllowLoss  bool    accept an output that cannot hold all the data
//	Force      bool    replace what exists
//	DryRun     bool    do all but write
//	LoadOptions        embedded; the fields from here on apply in this order
//	Filter     Filter
//	Edits      Edits
//	Transform  func(*rdb.Entry) error
//	OnConflict ConflictPolicy
//
// Transform may change each key in any way, or return rdb.SkipKey to leave it out.
// Under ConflictLast it sees each key twice, and must do the same both times.
type ConvertOptions = pipeline.ConvertOptions

// ConflictPolicy says which of two keys of the same name and database is kept.
// It also covers function libraries and module aux data that differ.
type ConflictPolicy = transform.ConflictPolicy

// The policies. The zero ConflictPolicy is ConflictError.
const (
	ConflictError = transform.ConflictError
	ConflictFirst = transform.ConflictFirst
	ConflictLast  = transform.ConflictLast
	// ConflictOwner keeps the key of the shard that owns its slot.
	ConflictOwner = transform.ConflictOwner
)

// Result describes an output.
//
//	Shape, Target, Format      its form, and the oldest server sure to load it
//	Keys, Size, InputSize
//	Modules, Databases         what a server needs for it
//	Losses, Warnings
//	Kept                       files that hold what work in place has replaced
//	Commands, Carried          commands replayed, and those kept for a module
//	Conflicts                  keys and records that gave way to another
//	ModuleKeys, ModuleRecords, ModuleCommands  left out by DropModules
//	Mask                       what the Filter's mask has done, or nil
//	Stop, StopTime             where the History ended the replay
//	Skipped, SkippedCount      the first hundred commands that it left out, and all
type Result = pipeline.Result

// SkippedCommand is a command that a History left out: its Position, Name and Time.
type SkippedCommand = pipeline.SkippedCommand

// Loss is one kind of data that an output cannot hold. What names the kind, and
// Effect says what becomes of it. Count keys are concerned, the first being Key in
// database DB. Minor marks bookkeeping that a server works out anew.
type Loss = fit.Loss

// LossError refuses an Output that cannot hold all the data, and lists the Losses.
type LossError = fit.LossError

// ErrRefused matches each refusal to write an output that would lose data: a
// [*LossError], a conflict between keys, or an output that does not read back
// as it was written.
var ErrRefused = fit.ErrRefused

// Losses lists what Convert would lose in a dump for the named target, such as
// "redis-6.2". It writes nothing.
func Losses(in *Input, target string) ([]Loss, error) { return pipeline.Losses(in.source(), target) }

// Split writes the keys of an input to one file for each shard, by cluster slot,
// in a new directory at path. Functions and module aux data go to every shard.
// An input that is a directory becomes dumps. All is read back before any of it
// appears. The Result has the totals.
func Split(in *Input, path string, shards []Shard, opts ConvertOptions) (*Result, []ShardResult, error) {
	return pipeline.Split(in.source(), path, shards, opts)
}

// Shard is a set of Slots, the Name of its file, and the Address of its node, if any.
type Shard = output.Shard

// SlotRange has the slots from First to Last.
type SlotRange = output.SlotRange

// ShardResult is a Shard with the Path, Keys and Size of its file.
type ShardResult = output.ShardResult

// EvenShards divides the slots as redis-cli --cluster create does.
func EvenShards(count int) ([]Shard, error) { return output.EvenShards(count) }

// ParseNodes takes the shards from a nodes.conf, or the reply of CLUSTER NODES.
func ParseNodes(text []byte) ([]Shard, error) { return output.ParseNodes(text) }
