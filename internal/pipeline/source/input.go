// Package source opens an input of any kind, and walks its dumps and logs in load
// order. It is the first stage of the pipeline, and the one place that reports
// progress and notices cancellation.
package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/tarfs"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filetype"
)

// Shape is the form that data has on disk.
type Shape string

// The shapes.
const (
	ShapeRDB   Shape = "rdb"   // a dump
	ShapeAOF   Shape = "aof"   // a log of commands in one file
	ShapeMixed Shape = "mixed" // a dump followed by commands, in one file
	ShapeDir   Shape = "dir"   // an AOF directory
	ShapeJSONL Shape = "jsonl" // a JSON Lines export
	// ShapeShards is the shards of a cluster, each of which has a shape of its own.
	ShapeShards Shape = "shards"
)

// Input is an opened source. Its files stay open until Close and are read up to
// the size that they had at Open, so a server may go on writing and rewriting.
type Input struct {
	// Path is what was given to Open, and Location the file or AOF directory
	// that it led to.
	Path, Location string
	// Shape is ShapeDir or ShapeShards, or else that of the only part.
	Shape Shape
	Parts []*Part
	// Size is the bytes on disk of all parts, or 0 for a pipe.
	Size int64
	// Manifest and ManifestPath are set for ShapeDir.
	Manifest     *aof.Manifest
	ManifestPath string
	// Warnings are for the user: a choice made, or a fault passed over.
	Warnings []string

	settings
	layout  *datadir.Layout // set if Path is a directory
	warn    func(string)
	kind    string
	cleanup []func()
	// viewed is set during a View.
	viewed *durable.Mapping
	// idleDirs has the data directories in which no server ran when work in place began.
	idleDirs []string

	// A set of shards has shards, and each of them has a whole and slots.
	shards                     []*Input
	whole                      *Input
	slots                      slot.Ranges
	slotsGuessed, lookedBeside bool
	wanted                     func(name []byte) bool
	// containers are the files that are read and are no parts, such as a tar file.
	containers []string
}

// settings are what the shards of an input share.
type settings struct {
	ctx      context.Context
	fsys     durable.FS
	progress func(done, total int64)
	exact    bool
	// renamed has the real names of commands by their aliases in lower case.
	renamed     map[string]string
	origin      Origin
	payloadKey  string
	threads     int
	memoryLimit int64
}

// Part is one file of an input.
type Part struct {
	// Path is "-" for standard input.
	Path string
	// Type is the part's role in a directory, and 0 for a file on its own.
	Type aof.PartType
	// Shape may turn from ShapeRDB to ShapeMixed in a walk: a tail that is torn,
	// compressed or piped shows only after the dump has been read.
	Shape Shape
	// Size is the bytes on disk, or 0 for a pipe.
	Size int64
	// Compression is "gzip", "zstd", "lz4", "valkey-lz4", "valkey-zstd", "age" for
	// encryption, several of them joined by "+", or empty.
	Compression string
	// Conversion says what was done to the part's log as text, such as that its
	// line ends became LF. It is read all the same, but a server would not load it.
	// A walk may find what the start of the file does not show.
	Conversion string

	sniffed  filetype.Result
	before   int64        // the size of the parts before this one
	file     durable.File // nil for a pipe
	holder   *Input       // the input or shard that it was added to
	stream   *Stream      // nil for a file or a pipe
	started  bool         // the stream has been opened
	pipe     *pass        // nil once it has been read
	modified time.Time    // that of the file at Open
	piped    bool
	// unpacked says that file is a spooled pipe, decompressed on the way.
	unpacked bool
}

// Files returns the paths of all that the input reads, the manifest included.
func (in *Input) Files() []string {
	paths := slices.Clone(in.containers)
	if in.kind == KindTar {
		return paths
	}
	if in.ManifestPath != "" {
		paths = append(paths, in.ManifestPath)
	}
	for _, part := range in.Parts {
		if part.stream == nil {
			paths = append(paths, part.Path)
		}
	}
	return paths
}

// Context returns the context that governs all work on the input.
func (in *Input) Context() context.Context { return in.ctx }

// FS returns the file system that holds the input, and takes its outputs.
func (in *Input) FS() durable.FS { return in.fsys }

// Layout returns what lies in the directory that was named, or nil for a file.
func (in *Input) Layout() *datadir.Layout { return in.layout }

// Origin returns what the user has said about the server that wrote the input.
func (in *Input) Origin() Origin { return in.origin }

// Threads returns how many cores may work on the input; at least 1.
func (in *Input) Threads() int { return in.threads }

// MemoryLimit returns the resident memory that the whole work on the input may take.
func (in *Input) MemoryLimit() int64 { return in.memoryLimit }

// Sniffed returns what the first bytes of a part show.
func (in *Input) Sniffed(part *Part) filetype.Result { return part.sniffed }

// Rereadable reports whether the input can be walked more than once.
func (in *Input) Rereadable() bool { return in.Parts[0].rereadable() }

// View maps the whole content of a part into memory. Where compressed data is
// damaged, use gets what comes before, after warn has been told.
func (in *Input) View(part *Part, warn func(error), use func(data []byte) error) (err error) {
	file, size := part.file, part.Size
	if _, inTar := in.fsys.(*tarfs.FS); inTar || !part.plain() {
		file, size, err = in.unpackToScratch(part)
		if packing, ok := errors.AsType[*compression.DamageError](err); ok {
			warn(packing)
		} else if err != nil {
			return fmt.Errorf("%s: %w", part.Path, err)
		}
	}
	return in.Explain(part, in.view(file, size, use))
}

// ViewCopy maps what write produces, by way of a temporary file.
func (in *Input) ViewCopy(write func(io.Writer) error, use func(data []byte) error) error {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return err
	}
	defer remove()
	if err := write(scratch); err != nil {
		return err
	}
	size, err := scratch.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return in.view(scratch, size, use)
}

func (in *Input) view(file durable.File, size int64, use func(data []byte) error) error {
	outer := in.viewed
	defer func() { in.viewed = outer }()
	return durable.View(file, size, func(m *durable.Mapping) error {
		in.viewed = m
		return use(m.Data)
	})
}

// Piped reports whether the input comes from a pipe, so that nothing can be
// done to it in place, and it can be walked only once without Spool.
func (in *Input) Piped() bool { return in.Parts[0].piped }

// Close releases the input's files.
func (in *Input) Close() error {
	for _, shard := range in.shards {
		_ = shard.Close() // which cannot fail
	}
	for _, part := range in.Parts {
		if part.pipe != nil {
			part.pipe.Close()
			part.pipe = nil
		}
	}
	for _, release := range in.cleanup {
		release()
	}
	in.cleanup = nil
	return nil
}

// Spool lets a pipe be walked more than once, by copying it to a private
// temporary file. Call it before the first walk. For files it does nothing.
func (in *Input) Spool() error {
	for _, part := range in.Parts {
		if part.rereadable() {
			continue
		}
		file, size, err := in.unpackToScratch(part)
		if err != nil {
			return in.Explain(part, err)
		}
		part.file, part.Size, part.unpacked, in.Size = file, size, true, size
	}
	return nil
}

// plain reports whether the part's file holds its content as it is.
func (p *Part) plain() bool { return p.file != nil && (p.Compression == "" || p.unpacked) }

func (p *Part) section() io.Reader { return durable.Section(p.file, 0, p.Size) }

// Compressed data is streamed without limit. Only a copy on disk has one.
const (
	freeExpansion = 1 << 30
	maxExpansion  = 1000
)

// unpackToScratch returns what could be read even along with an error.
func (in *Input) unpackToScratch(part *Part) (durable.File, int64, error) {
	scratch, remove, err := durable.Scratch()
	if err != nil {
		return nil, 0, err
	}
	in.cleanup = append(in.cleanup, remove)
	src, err := in.content(part)
	if err != nil {
		return scratch, 0, err
	}
	defer src.Close()
	for size := int64(0); ; {
		n, err := io.CopyN(scratch, src, 64<<20)
		if size += n; errors.Is(err, io.EOF) {
			return scratch, size, nil
		} else if err != nil {
			return scratch, size, err
		}
		if size > freeExpansion && size/maxExpansion > src.Consumed() {
			return nil, 0, fmt.Errorf("it expands more than %d times, past 1 GB; if that is right, decompress it first", maxExpansion)
		}
	}
}

// meter reports progress and obeys cancellation as a part is read.
type meter struct {
	in   *Input
	src  io.Reader
	done int64
}

func (in *Input) meter(src io.Reader, part *Part) io.Reader { return &meter{in, src, part.before} }

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.src.Read(p)
	m.done += int64(n)
	if stop := m.in.tick(m.done); stop != nil {
		return 0, stop
	}
	return n, err
}

// Tick reports that a part has been read up to an offset, as tick does. During a
// View, it keeps what has been read from staying resident.
func (in *Input) Tick(part *Part, offset int64) error {
	if in.viewed != nil {
		in.viewed.Reach(offset)
	}
	return in.tick(part.before + offset)
}

// tick reports progress, and returns an error once the context is cancelled.
func (in *Input) tick(done int64) error {
	if in.progress != nil {
		in.progress(done, in.outermost().Size)
	}
	return in.ctx.Err()
}

// RenamedCommands returns those of the OpenOptions, with each alias in lower case.
func (in *Input) RenamedCommands() map[string]string { return maps.Clone(in.renamed) }

// RealCommand returns a command under its real name, if it has an alias.
func (in *Input) RealCommand(args [][]byte) [][]byte {
	if len(in.renamed) == 0 {
		return args
	}
	if name, found := in.renamed[strings.ToLower(string(args[0]))]; found {
		return append([][]byte{[]byte(name)}, args[1:]...)
	}
	return args
}
