package mixed

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/rdb"
)

// ConvertOptions adjust Convert, Rewrite and Split.
type ConvertOptions struct {
	// Shape is that of the output. By default it is the first input's, or the
	// nearest that Target loads; an export becomes a dump.
	Shape Shape
	// Target names the server that is to load the output, as in "redis-6.2",
	// "valkey-8" or "rdb-9". By default it is the server that wrote the input.
	// For a log that does not say, that is the oldest that knows its commands.
	Target string
	// AllowLoss accepts an output that cannot hold all the data.
	AllowLoss bool
	// Force lets the output replace what exists. In a directory that is only the
	// files of the same names, and the parts that a replaced manifest lists.
	Force bool
	// DryRun does all but write.
	DryRun bool

	// LoadOptions apply to each input, then Filter, then Edits.
	LoadOptions
	Filter     Filter
	Edits      Edits
	OnConflict ConflictPolicy
}

// Result describes an output.
type Result struct {
	Shape Shape
	// Target names the oldest server that is sure to load it. Format is that of
	// its dump, and zero if it has only commands.
	Target string
	Format rdb.Format
	Keys   int64
	// InputSize and Size are bytes on disk. That of a pipe may be 0.
	InputSize, Size int64
	Losses          []Loss
	// Modules names the modules that a server needs for the output, by type or by
	// command, and Databases is the least that its setting "databases" must be.
	Modules   []string
	Databases int
	// Kept has the files that hold what work in place has replaced.
	Kept []string

	// Commands counts those replayed, and Carried those among them that follow
	// the data as they were, because of modules.
	Commands, Carried int64
	// Conflicts counts the keys and records that gave way to another.
	Conflicts int64
	// ModuleKeys, ModuleRecords and ModuleCommands count what DropModules left out.
	ModuleKeys, ModuleRecords, ModuleCommands int64

	// Stop is where the History ended the replay, or nil. StopTime is the last
	// #TS annotation before that in Unix seconds, or 0.
	Stop     *Position
	StopTime int64
	// Skipped has the first hundred commands that the History left out, and
	// SkippedCount counts all.
	Skipped      []SkippedCommand
	SkippedCount int64

	Warnings []string
}

// SkippedCommand is a command that a History left out.
type SkippedCommand struct {
	Position
	Name []byte
	// Time is in Unix seconds, or 0 if the log does not say.
	Time int64
}

// Convert writes the data of one or more inputs to the file or AOF directory at
// path, compressed if that ends in .gz, .zst or .lz4. The output is read back
// and compared before it appears; after an error there is none.
//
// Commands of well-known modules are carried over after the data, where the
// shape has a place for commands and no key is filtered, edited or merged.
func Convert(inputs []*Input, path string, opts ConvertOptions) (*Result, error) {
	j, err := newJob(inputs, opts)
	if err != nil {
		return nil, err
	}
	result, err := j.write(compression.Suffix(path), func() (*destination, error) {
		fsys := inputs[0].fsys
		if j.layout.shape == ShapeDir {
			return toDir(fsys, path, inputs[0].logName(), !j.layout.commands, j.fileOptions())
		}
		return toFile(fsys, path, j.fileOptions())
	})
	if err == nil {
		result.Warnings = append(result.Warnings, j.nameWarnings(path, filename.Content(result.Shape))...)
	}
	return result, err
}

// nameWarnings tells where the name of an output promises something else.
func (j *job) nameWarnings(path string, content filename.Content) []string {
	warnings := filename.Warnings(path, content)
	if j.layout.inEnvelope() {
		warnings = append(warnings, fmt.Sprintf("%s is compressed in Valkey's envelope, which %v loads as it is, and the lz4 tool does not read", path, j.layout.target))
	}
	return warnings
}

// ConvertTo is Convert to a writer, which gets nothing until the output has
// been read back from a temporary file.
func ConvertTo(dst io.Writer, inputs []*Input, opts ConvertOptions) (*Result, error) {
	if len(inputs) > 0 && cmp.Or(opts.Shape, inputs[0].Shape) == ShapeDir {
		return nil, errors.New("a directory cannot be written to a pipe; add --format rdb, aof or mixed")
	}
	j, err := newJob(inputs, opts)
	if err != nil {
		return nil, err
	}
	return j.write("", func() (*destination, error) { return toWriter(dst) })
}

// Rewrite compacts an input in place, and keeps what it replaces beside it. It
// refuses files that a server is writing, or another job is changing. Whenever it
// is interrupted, the input loads as the old data or the new; for a directory, the
// switch of the manifest decides.
func Rewrite(in *Input, opts ConvertOptions) (*Result, error) {
	if err := in.checkReplaceable(opts.Shape); err != nil {
		return nil, err
	}
	j, err := newJob([]*Input{in}, opts)
	if err != nil {
		return nil, err
	}
	if in.Shape == ShapeDir {
		j.opts.Shape = ShapeDir
	}
	if !opts.DryRun {
		release, warning, err := in.claim()
		if err != nil {
			return nil, err
		}
		defer release()
		if warning != "" {
			j.warnings = append(j.warnings, warning)
		}
	}
	compression, _, _ := strings.Cut(in.Parts[0].Compression, "+")
	return j.write(compressionSuffixes[compression], func() (*destination, error) {
		if in.Shape == ShapeDir {
			return overDir(in, !j.layout.commands)
		}
		return overFile(in)
	})
}

var compressionSuffixes = map[string]string{"gzip": ".gz", "zstd": ".zst", "lz4": ".lz4", "valkey-lz4": ".lz4", "valkey-zstd": ".lz4"}

func (in *Input) checkReplaceable(shape Shape) error {
	var cause string
	switch {
	case in.Piped():
		cause = "it is a pipe"
	case in.isLoneIncr():
		return fmt.Errorf("%s cannot be rewritten by itself, as its commands build on the parts before it\nRun 'redisx rewrite %s'",
			in.Path, terminal.ShellWord(filepath.Dir(in.Location)))
	case in.Shape == ShapeJSONL:
		cause = "it is a JSON Lines export"
	case shape != "" && (shape == ShapeDir) != (in.Shape == ShapeDir):
		cause = "a file and a directory cannot take each other's place"
	default:
		return nil
	}
	return fmt.Errorf("%s cannot be rewritten in place: %s; name an output with -o", in.Path, cause)
}

// write does the whole job for one output.
func (j *job) write(compression string, open func() (*destination, error)) (_ *Result, err error) {
	defer memcheck.Recover(&err)
	defer j.close()
	if j.opts.DryRun {
		open = func() (*destination, error) { return nowhere(), nil }
	}
	// A destination that cannot be had is to be found before a long replay.
	j.layout.shape = j.wantedShape()
	probe, err := open()
	if err != nil {
		return nil, err
	}
	probe.abort()
	if err := j.load(); err != nil {
		return nil, err
	}
	if j.layout.shape != ShapeDir {
		j.layout.compression = compression
	}
	dst, err := open()
	if err != nil {
		return nil, err
	}
	defer dst.abort()
	e, err := newEncoder(dst.file, j.layout)
	if err != nil {
		return nil, err
	}
	defer e.abort()
	result, err := j.feed(e)
	if err != nil {
		return nil, err
	}
	tail, err := j.carriedTail()
	if err != nil {
		return nil, err
	}
	if j.layout.shape == ShapeDir {
		result.Size, err = int64(len(tail)), e.finish(nil)
	} else {
		err = e.finish(tail)
	}
	if err != nil {
		return nil, err
	}
	size, _ := e.file.state()
	result.Keys, result.Size = e.hasher.Sum().Keys, result.Size+size
	if err := dst.commit(tail, result); err != nil {
		return nil, err
	}
	return result, nil
}

func (j *job) fileOptions() durable.Options {
	opts := durable.Options{Force: j.opts.Force, Listed: datadir.Listed}
	for _, in := range j.inputs {
		opts.Inputs = append(opts.Inputs, in.Files()...)
	}
	return opts
}
