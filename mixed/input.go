package mixed

import (
	"context"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Input is an opened source. Its files stay open until Close and are read up to
// the size that they had at Open, so a server may go on writing and rewriting.
//
//	Path, Location string         what was given to Open, and where it led
//	Shape          Shape
//	Parts          []*Part        in load order
//	Size           int64          bytes on disk, or 0 for a pipe
//	Manifest       *aof.Manifest  with ManifestPath, for ShapeDir
//	Warnings       []string       choices made, and faults passed over
type Input source.Input

// Part is one file of an input.
//
//	Path        string        "-" for standard input
//	Type        aof.PartType  its role in a directory, or 0
//	Shape       Shape         a walk may find a log after what seemed a dump
//	Size        int64
//	Compression string        such as "gzip", or empty
//	Conversion  string        what was done to a log as text, or empty
type Part = source.Part

// Shape is the form that data has on disk.
type Shape = source.Shape

// The shapes.
const (
	ShapeRDB   = source.ShapeRDB   // a dump
	ShapeAOF   = source.ShapeAOF   // a log of commands in one file
	ShapeMixed = source.ShapeMixed // a dump followed by commands, in one file
	ShapeDir   = source.ShapeDir   // an AOF directory
	ShapeJSONL = source.ShapeJSONL // a JSON Lines export
	// ShapeShards is the directory that Split or a cluster's backup wrote. Its Parts
	// are those of all the shards.
	ShapeShards = source.ShapeShards
)

// OpenOptions adjust Open. The zero value will do.
//
//	Stdin           io.Reader                read for the path "-"
//	Progress        func(done, total int64)  told the bytes read
//	Warn            func(string)             told the warnings of later work
//	Exact           bool                     a log with a Conversion is damage
//	RenamedCommands map[string]string        real names of commands, by alias
//	Origin          Origin
//	Threads         int                      by default, all that the process may use
//	MemoryLimit     int64                    bytes; by default, what is free
//	PayloadKey      string                   names the key of a DUMP payload
type OpenOptions = source.OpenOptions

// Origin says what a log does not hold about its server: its Release, such as
// "redis-6.2", and its settings StreamIdmpDuration and StreamIdmpMaxSize.
type Origin = source.Origin

// Visitor takes the sections of an input. A reader is valid until its function
// returns, and what is left unread is then checked. Any function may be nil.
//
//	Dump              func(*Part, *rdb.Reader) error
//	Log               func(*Part, *aof.Reader) error
//	JSONL             func(*Part, io.Reader) error
//	Deep, Annotations bool  passed on to the readers
type Visitor = source.Visitor

// DamageError is damage in an input, as opposed to an I/O error or a format that
// is too new. Input is the path that was opened, File what is damaged or missing,
// and Err the cause. Directory says that the fault is in the set of files. The
// method Repairable reports whether [Repair] may be able to help.
type DamageError = source.DamageError

var (
	// ErrNotRecognized says that a file is of no kind that this package reads.
	ErrNotRecognized = source.ErrNotRecognized
	// ErrDamaged matches every [*DamageError].
	ErrDamaged = source.ErrDamaged
	// ErrOutOfMemory says that the system refused memory that the work needs.
	ErrOutOfMemory = memcheck.ErrExhausted
)

// Open opens any input, for reading only. In a data directory it takes what a
// server with appendonly on would load: the log, and the dump only if there is
// no log. Cancelling ctx stops any later work on the input.
//
// The error is a [*DamageError] for a directory whose manifest is unusable or
// names a missing file, and wraps [ErrNotRecognized] for any other kind of file.
func Open(ctx context.Context, path string, opts OpenOptions) (*Input, error) {
	in, err := source.Open(ctx, path, opts)
	return (*Input)(in), err
}

func (in *Input) source() *source.Input { return (*source.Input)(in) }

// Close releases the input's files.
func (in *Input) Close() error { return in.source().Close() }

// Files returns the paths of all that the input reads, the manifest included.
func (in *Input) Files() []string { return in.source().Files() }

// Piped reports whether the input comes from a pipe, so that nothing can be
// done to it in place, and it can be walked only once without Spool.
func (in *Input) Piped() bool { return in.source().Piped() }

// Spool lets a pipe be walked more than once, by copying it to a private
// temporary file. Call it before the first walk. For files it does nothing.
func (in *Input) Spool() error { return in.source().Spool() }

// Walk visits every part. Damage is returned as a [*DamageError].
func (in *Input) Walk(v Visitor) error { return in.source().Walk(v) }

// WalkPart visits one of the input's parts.
func (in *Input) WalkPart(part *Part, v Visitor) error { return in.source().WalkPart(part, v) }
