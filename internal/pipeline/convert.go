package pipeline

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/rdb"
)

// ConvertOptions adjust Convert, Rewrite and Split.
type ConvertOptions struct {
	// Shape is that of the output. By default it is the first input's, or the
	// nearest that Target loads; an export becomes a dump.
	Shape source.Shape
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

	// LoadOptions apply to each input, then Filter, then Edits, then Transform.
	dataset.LoadOptions
	Filter transform.Filter
	Edits  transform.Edits
	// Transform, unless it is nil, may change each key in any way, or return
	// rdb.SkipKey to leave it out. Any other error ends the work. Under
	// ConflictLast it sees each key twice, and must do the same both times.
	Transform  func(*rdb.Entry) error
	OnConflict transform.ConflictPolicy
}

// Convert writes the data of one or more inputs to the file or AOF directory at
// path, compressed if that ends in .gz, .zst or .lz4. The output is read back
// and compared before it appears; after an error there is none.
//
// Commands of well-known modules that cannot be replayed are carried over after
// the data, where the shape has a place for commands.
func Convert(inputs []*source.Input, path string, opts ConvertOptions) (*Result, error) {
	j, err := newJob(inputs, opts)
	if err != nil {
		return nil, err
	}
	result, err := j.write(compression.Suffix(path), func() (*output.Destination, error) {
		fsys := inputs[0].FS()
		if j.layout.Shape == source.ShapeDir {
			return output.ToDir(fsys, path, inputs[0].LogName(), !j.layout.Commands, j.fileOptions())
		}
		return output.ToFile(fsys, path, j.fileOptions())
	})
	if err == nil {
		result.Warnings = append(result.Warnings, j.nameWarnings(path, filename.Content(result.Shape))...)
	}
	return result, err
}

// nameWarnings tells where the name of an output promises something else.
func (j *job) nameWarnings(path string, content filename.Content) []string {
	warnings := filename.Warnings(path, content)
	if j.layout.InEnvelope() {
		warnings = append(warnings, fmt.Sprintf("%s is compressed in Valkey's envelope, which %v loads as it is, and the lz4 tool does not read", path, j.layout.Target))
	}
	return warnings
}

// ConvertTo is Convert to a writer, which gets nothing until the output has
// been read back from a temporary file.
func ConvertTo(dst io.Writer, inputs []*source.Input, opts ConvertOptions) (*Result, error) {
	if len(inputs) > 0 && cmp.Or(opts.Shape, inputs[0].OutputShape()) == source.ShapeDir {
		return nil, advice.Errorf("a directory cannot be written to a pipe\nAdd --format rdb, aof or mixed")
	}
	j, err := newJob(inputs, opts)
	if err != nil {
		return nil, err
	}
	return j.write("", func() (*output.Destination, error) { return output.ToWriter(dst) })
}

// Rewrite compacts an input in place, and keeps what it replaces beside it. It
// refuses files that a server is writing, or another job is changing. Whenever it
// is interrupted, the input loads as the old data or the new; for a directory, the
// switch of the manifest decides.
func Rewrite(in *source.Input, opts ConvertOptions) (*Result, error) {
	if err := in.CheckReplaceable(opts.Shape); err != nil {
		return nil, err
	}
	j, err := newJob([]*source.Input{in}, opts)
	if err != nil {
		return nil, err
	}
	if in.Shape == source.ShapeDir {
		j.opts.Shape = source.ShapeDir
	}
	if !opts.DryRun {
		release, warning, err := in.Claim()
		if err != nil {
			return nil, err
		}
		defer release()
		if warning != "" {
			j.warnings = append(j.warnings, warning)
		}
	}
	compression, _, _ := strings.Cut(in.Parts[0].Compression, "+")
	return j.write(compressionSuffixes[compression], func() (*output.Destination, error) {
		if in.Shape == source.ShapeDir {
			return output.OverDir(in, !j.layout.Commands)
		}
		return output.OverFile(in)
	})
}

var compressionSuffixes = map[string]string{"gzip": ".gz", "zstd": ".zst", "lz4": ".lz4", "valkey-lz4": ".lz4", "valkey-zstd": ".lz4"}
