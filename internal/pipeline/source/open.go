package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/format/shardindex"
)

// OpenOptions adjust Open.
type OpenOptions struct {
	// Stdin is read for the path "-"; os.Stdin by default.
	Stdin io.Reader
	// Progress is told the bytes read from disk in a walk, and Input.Size.
	Progress func(done, total int64)
	// Warn is told each warning that a walk adds to Input.Warnings.
	Warn func(warning string)
	// Exact makes a walk report a log with a Part.Conversion as damage.
	Exact bool
	// RenamedCommands has the real name for each alias, in any letter case, that the
	// server's rename-command gave. A log is read as if it had the real names.
	RenamedCommands map[string]string
	// Origin is what a replay cannot learn from the input.
	Origin Origin
	// Threads bounds the cores that work on the input. By default it is as many as
	// the process may use. No result depends on it.
	Threads int
	// MemoryLimit bounds the resident memory of work on the input, in bytes. By
	// default it follows what the machine and the container have free.
	MemoryLimit int64
	// PayloadKey names the key of an input that is a DUMP payload. By default that is
	// the name of the file, less a suffix such as .dump, or "payload" for a pipe.
	PayloadKey string
}

// Open opens any input, for reading only. In a data directory it takes what a
// server with appendonly on would load: the log, and the dump only if there is
// no log. Cancelling ctx stops any later work on the input.
//
// The error is a [*DamageError] for a directory whose manifest is unusable or
// names a missing file, and wraps [ErrNotRecognized] for any other kind of file.
func Open(ctx context.Context, path string, opts OpenOptions) (*Input, error) {
	if err := opts.Origin.validate(); err != nil {
		return nil, err
	}
	in := New(ctx, path, opts)
	err := in.Locate(opts.Stdin)
	if err == nil {
		err = in.openLocated()
	}
	if err != nil {
		_ = in.Close()
		return nil, err
	}
	in.warn = opts.Warn
	return in, nil
}

func (in *Input) openLocated() error {
	switch {
	case len(in.Parts) == 0:
		return in.openDir()
	case in.Shape != ShapeShards && in.Parts[0].Type == 0 && in.Parts[0].sniffed.Kind == filetype.Unknown:
		return NotRecognized(in.Parts[0])
	}
	return nil
}

// New returns an input that has no parts yet. Open does the usual next steps, which
// a repair does its own way.
func New(ctx context.Context, path string, opts OpenOptions) *Input {
	renamed := map[string]string{}
	for alias, name := range opts.RenamedCommands {
		renamed[strings.ToLower(alias)] = name
	}
	if opts.Threads < 1 {
		opts.Threads = runtime.GOMAXPROCS(0)
	}
	if opts.MemoryLimit < 1 {
		opts.MemoryLimit = memcheck.Limit()
	}
	return &Input{Path: path, Location: path, settings: settings{
		ctx: ctx, fsys: durable.From(ctx), progress: opts.Progress,
		payloadKey: opts.PayloadKey, origin: opts.Origin, exact: opts.Exact, renamed: renamed, threads: opts.Threads, memoryLimit: opts.MemoryLimit,
	}}
}

// Locate opens an input of one file, or finds an AOF directory and its manifest.
func (in *Input) Locate(stdin io.Reader) error {
	opened, err := in.askOpeners()
	if !opened {
		err = in.locatePath(in.Path, stdin)
	}
	switch {
	case err != nil || len(in.Parts) != 1 || in.Shape == ShapeDir || in.Shape == ShapeShards:
		return err
	case in.Parts[0].sniffed.Tar:
		return in.locateInTar()
	}
	return in.openIfPayload()
}

// FilesOf returns the Files of a local input, without unpacking a tar file for that.
func FilesOf(ctx context.Context, path string) ([]string, error) {
	in := New(ctx, path, OpenOptions{})
	defer in.Close()
	opened, err := in.askOpeners()
	if !opened {
		err = in.locatePath(path, nil)
	}
	if err == nil && len(in.Parts) == 0 {
		err = in.openDir()
	}
	return in.Files(), err
}

func (in *Input) locatePath(path string, stdin io.Reader) error {
	located, err := durable.Locate(in.fsys, path)
	if err != nil {
		return err
	}
	if located == "-" && path != "-" {
		located = "./-"
	}
	in.Location = located
	info, err := in.fsys.Stat(located)
	isDir, isIndex := path != "-" && err == nil && info.IsDir(), err == nil && filepath.Base(located) == shardindex.Name
	if isIndex {
		located = filepath.Dir(located)
	}
	if isDir || isIndex {
		shards, err := in.findShards(located, isIndex)
		if err != nil {
			return err
		}
		if shards != nil {
			return in.openShards(shards)
		}
		layout, err := datadir.Find(in.fsys, located)
		if err != nil {
			return err
		}
		in.layout = layout
		if in.Location = layout.Source(); layout.Dump != "" && in.Location != layout.Dump {
			how := "name it"
			if in.kind == KindTar {
				how = "extract it"
			}
			in.Warn(fmt.Sprintf("reading %s, as a server with appendonly on does; to read %s instead, %s", in.Location, layout.Dump, how))
		}
		if layout.AOFDir != "" {
			in.Shape, in.ManifestPath = ShapeDir, layout.Manifest
			return nil
		}
	}
	if stdin == nil {
		stdin = os.Stdin
	}
	part := &Part{Path: in.Location}
	if err := in.openPart(part, stdin); err != nil {
		return err
	}
	// Content decides, unless damage has left none to go by.
	kind := part.sniffed.Kind
	if kind != filetype.Manifest && (!strings.HasSuffix(part.Path, aof.ManifestSuffix) || kind == filetype.Dump || part.startsAsLog()) {
		in.Shape = part.Shape
		return nil
	}
	if part.piped {
		return fmt.Errorf("%s: a manifest cannot be piped, as its files lie beside it; name its directory", part.Path)
	}
	// The files lie beside the real manifest, not beside a link to it.
	manifest, err := in.fsys.Resolve(part.Path)
	in.Shape, in.ManifestPath, in.Location = ShapeDir, manifest, filepath.Dir(manifest)
	in.Parts, in.Size = nil, 0
	return err
}

func (p *Part) startsAsLog() bool {
	var first [1]byte
	if p.file != nil {
		_, _ = p.file.ReadAt(first[:], 0) // an empty file leaves a zero
	}
	return first[0] == '*'
}

func (in *Input) openDir() error {
	var err error
	if in.ManifestPath == "" {
		return in.MissingPart(in.Location, "the manifest is missing, so a server would start empty")
	}
	if in.Manifest, err = datadir.ReadManifest(in.fsys, in.ManifestPath); errors.Is(err, aof.ErrCorrupt) {
		if err := in.RefusePointer(in.ManifestPath); err != nil {
			return err
		}
		return &DamageError{Input: in.Path, File: in.ManifestPath, Directory: true, Err: err}
	} else if err != nil {
		return err
	}
	if in.Manifest.Refusal != "" {
		in.Warnings = append(in.Warnings, in.ManifestPath+": a server would refuse this manifest: "+in.Manifest.Refusal)
	}
	if warning := datadir.UnlistedWarning(in.fsys, in.Location, in.ManifestPath); warning != "" {
		in.Warnings = append(in.Warnings, warning+"; 'redisx check' tells whether data is missing without that")
	}
	return in.OpenListed(in.Manifest.LoadOrder())
}

// OpenListed opens parts of an AOF directory.
func (in *Input) OpenListed(parts []aof.Part) error {
	for _, listed := range parts {
		part := &Part{Path: filepath.Join(in.Location, listed.Name), Type: listed.Type}
		// Opening a pipe would wait for ever.
		info, err := in.fsys.Stat(part.Path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
			return in.MissingPart(part.Path, datadir.Missing(listed))
		}
		if err := in.openPart(part, nil); err != nil {
			return err
		}
		if part.sniffed.Kind != filetype.Dump {
			part.Shape = ShapeAOF
		}
	}
	if len(in.Parts) == 0 {
		return in.MissingPart(in.ManifestPath, "the manifest lists no base and no incr file")
	}
	return nil
}

// openPart opens and identifies a file, and adds it to the input.
func (in *Input) openPart(part *Part, stdin io.Reader) error {
	src := stdin
	if part.Path != "-" || stdin == nil {
		file, err := durable.Open(in.fsys, part.Path)
		if err != nil {
			return err
		}
		in.OnClose(func() { _ = file.Close() })
		info, err := file.Stat()
		if err != nil {
			return err
		}
		if src = file; info.Mode().IsRegular() {
			part.file, part.Size, part.modified = file, info.Size(), info.ModTime()
		}
	}
	if part.piped = part.file == nil; part.piped {
		content, err := compression.NewReader(in.meter(src, part), compression.IdentitiesFrom(in.ctx)...)
		if err != nil {
			return in.Explain(part, err)
		}
		part.pipe = &pass{Reader: content}
	}
	in.addPart(part)
	return in.identify(part)
}

// identify looks at the first bytes of a part.
func (in *Input) identify(part *Part) error {
	head, codecs, err := in.head(part)
	if err != nil {
		return err
	}
	part.Compression, part.sniffed = codecs, filetype.Identify(head)
	if part.sniffed.Pointer {
		return lfsPointerError(part.Path)
	}
	in.noteConversion(part, part.sniffed.Change.String())
	part.considerName(len(head) == 0)
	in.considerPiece(part, head)
	part.Shape = part.guessShape()
	return nil
}

// considerName keeps a dump that has lost its start, or all its bytes, from
// passing for a log. No content is left to decide that.
func (p *Part) considerName(empty bool) {
	switch {
	case !p.namedAsDump():
	case empty:
		p.sniffed = filetype.Result{Kind: filetype.Dump, Harm: "the file is empty, and even a dump of no keys has a header", Hopeless: p.Type == 0}
	case p.sniffed.HeadLost:
		p.sniffed = filetype.Result{Kind: filetype.Dump, Harm: filetype.HeaderOverwritten}
	}
}

func (p *Part) namedAsDump() bool {
	name := filepath.Base(p.Path)
	if compression.IsEncrypted(p.Compression) {
		name = compression.TrimEncryptedSuffix(name)
	}
	if p.Compression != "" && p.Compression != "age" {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	return filepath.Ext(name) == ".rdb"
}

func (p *Part) guessShape() Shape {
	switch {
	case p.sniffed.Kind == filetype.JSONL:
		return ShapeJSONL
	case p.sniffed.Kind != filetype.Dump:
		return ShapeAOF
	case p.sniffed.Preamble:
		return ShapeMixed
	}
	// A dump ends in 0xff and a checksum, and a log in CRLF.
	var end [9]byte
	if p.plain() && p.Size > int64(len(end)) {
		if _, err := p.file.ReadAt(end[:], p.Size-int64(len(end))); err == nil && end[0] != 0xff && string(end[7:]) == "\r\n" {
			return ShapeMixed
		}
	}
	return ShapeRDB
}
