// Package repair keeps all that can be read of damaged files and directories, and
// finds where a log can be cut.
package repair

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/history"
	"github.com/redisx/redisx/internal/repair/install"
	"github.com/redisx/redisx/rdb"
)

// RepairOptions adjust Repair.
type RepairOptions struct {
	source.OpenOptions
	// Force lets the output replace what exists, unless that is an input.
	Force bool
	// DryRun makes the report and writes nothing.
	DryRun bool
	// KeepPartial keeps the items of a collection that come before the damage.
	KeepPartial bool
}

// RepairReport is the account of a repair.
type RepairReport struct {
	Shape source.Shape
	// Manifest lists the changes to a directory's manifest, and what is unsure.
	Manifest []string
	Parts    []*RepairedPart
	// Install has the shell commands that put the output in the input's place,
	// and keep the input. There are none if nothing was changed or written.
	Install []string
	// Warnings are about the place of the output.
	Warnings []string
}

// RepairedPart is the account of one file.
type RepairedPart struct {
	Path string
	// Keys and Commands count what was kept.
	Keys, Commands int64
	Gaps           []Gap
	// Notes tell of changes that dropped nothing, and of doubts about the whole file.
	Notes []string
}

// Gap is a range of bytes that a repair dropped, and what is uncertain after it.
type Gap struct {
	Start, End int64
	Cause      string
	// InDump says that the gap lies in a dump, and not among commands.
	InDump bool
	// DB is the database given to what follows. DBUncertain says that the gap
	// may have held a change of database.
	DB          int
	DBUncertain bool

	// Key is the key of a dump in which the gap starts, if its name could be
	// read, and KeptItems what KeepPartial kept of it.
	Key       []byte
	KeptItems int64

	// Commands counts whole commands dropped: those of a transaction that lost
	// a piece, and those that a server refuses. Lookalikes counts what reads as
	// commands but was taken for the text of a value.
	Commands, Lookalikes int64
	// TimeBefore and TimeAfter are the nearest #TS annotations, or 0.
	TimeBefore, TimeAfter int64
	// NextSelect is where the database is certain again, or 0 for nowhere.
	NextSelect int64
	// Doubtful says that the commands which follow could be the text of a torn value.
	Doubtful bool

	// Suspects counts keys that were kept and may be wrong, and SuspectKeys
	// names the first few. In a log they are the keys that the same file changes
	// on both sides of the gap, and in a dump the keys that touch it.
	Suspects    int64
	SuspectKeys [][]byte
}

// Changed reports whether the input needed any repair.
func (r *RepairReport) Changed() bool {
	for _, part := range r.Parts {
		if len(part.Gaps)+len(part.Notes) > 0 {
			return true
		}
	}
	return len(r.Manifest) > 0
}

// Repair writes to output all that can be read of a damaged dump, log, preamble
// file, AOF directory or data directory, in the same shape. A file is compressed
// if its name ends in .gz, .zst or .lz4. What is sound is copied byte for byte,
// and the input is never changed. The output is read back and checked before it
// appears.
//
// Losing data is no error: the report lists it. Finding nothing to keep is.
func Repair(ctx context.Context, path, output string, opts RepairOptions) (_ *RepairReport, err error) {
	defer memcheck.Recover(&err)
	r := &repairer{in: source.New(ctx, path, opts.OpenOptions), opts: opts}
	defer r.in.Close()
	err = r.in.Locate(opts.Stdin)
	switch {
	case err != nil:
	case r.in.Shape == source.ShapeJSONL:
		err = fmt.Errorf("%s is JSON, which is mended in an editor; 'redisx check' names the line at fault", path)
	case r.in.Shape == source.ShapeDir || r.in.Layout() != nil:
		err = r.directory(r.in.Layout(), output)
	default:
		err = r.file(output)
	}
	if err == nil {
		r.report.Install, err = install.Commands(r.in.FS(), r.swaps)
	}
	if err != nil {
		return nil, err
	}
	r.report.Shape = r.in.Shape
	content := filename.Content(r.in.Shape)
	if r.in.Layout() != nil {
		content = filename.AOFDir // for a data directory too, which a server is to load as it is
	}
	r.report.Warnings = append(r.report.Warnings, filename.Warnings(output, content)...)
	return &r.report, nil
}

type repairer struct {
	in     *source.Input
	opts   RepairOptions
	report RepairReport
	// step is the plan for the part of a directory that is being repaired.
	step history.Step
	// keys and commands count what has been written.
	keys, commands int64
	swaps          []install.Swap
}

func (r *repairer) outputOptions() durable.Options {
	return durable.Options{Force: r.opts.Force, Inputs: r.in.Files(), Listed: datadir.Listed}
}

func (r *repairer) file(output string) error {
	if r.opts.DryRun {
		return r.part(r.in.Parts[0], io.Discard)
	}
	out, err := durable.Create(r.in.FS(), output, r.outputOptions())
	if err != nil {
		return err
	}
	defer out.Abort()
	content, err := compression.NewWriter(out, compression.Suffix(output))
	if err != nil {
		return err
	}
	if err := cmp.Or(r.part(r.in.Parts[0], content), content.Close()); err != nil {
		return err
	}
	if err := r.readBack(out.TempPath()); err != nil {
		return err
	}
	// No server loads a compressed file, and a pipe has no place.
	if !r.in.Piped() && compression.Suffix(output) == compression.Suffix(r.in.Location) {
		r.offer(install.Swap{Original: r.in.Location, Copy: output})
	}
	return out.Commit()
}

// offer has the report say how to put a copy in place, if it differs from the input.
func (r *repairer) offer(swap install.Swap) {
	if r.report.Changed() {
		r.swaps = append(r.swaps, swap)
	}
}

func (r *repairer) nothingToKeep(path string) error {
	return source.Unrepairable(&source.DamageError{Input: r.in.Path, File: path, Err: fmt.Errorf("%s: no key and no command can be read, so nothing was written", path)})
}

func (r *repairer) part(part *source.Part, dst io.Writer) error {
	if r.in.Sniffed(part).Hopeless {
		return r.in.WalkPart(part, source.Visitor{}) // which says why
	}
	p := &partRepairer{repairer: r, RepairedPart: &RepairedPart{Path: part.Path}, part: part, out: bufio.NewWriterSize(dst, bufferFor(part))}
	r.report.Parts = append(r.report.Parts, p.RepairedPart)
	cutShort := func(err error) { p.note("%v; all after that is lost, and what comes just before may be wrong", err) }
	if err := r.in.View(part, cutShort, p.content); err != nil {
		return err
	}
	switch {
	case p.Keys+p.Commands > 0 || part.Type != 0:
	case r.in.Sniffed(part).Kind == filetype.Unknown:
		return source.NotRecognized(part)
	case len(p.Gaps) > 0:
		return r.nothingToKeep(part.Path)
	}
	r.keys, r.commands = r.keys+p.Keys, r.commands+p.Commands
	return p.out.Flush()
}

// bufferFor spares a directory of many small files a large buffer for each.
func bufferFor(part *source.Part) int {
	const least, most = 4 << 10, 1 << 20
	if part.Size == 0 && part.Type == 0 || part.Compression != "" {
		return most
	}
	return int(min(least+part.Size, most))
}

type partRepairer struct {
	*repairer
	*RepairedPart
	part *source.Part
	out  *bufio.Writer
}

func (p *partRepairer) note(format string, args ...any) {
	p.Notes = append(p.Notes, fmt.Sprintf(format, args...))
}

func (p *partRepairer) tick(offset int64) error { return p.in.Tick(p.part, offset) }

func (p *partRepairer) content(data []byte) error {
	if p.in.Sniffed(p.part).Harm != filetype.TextTransfer {
		return p.sections(data)
	}
	p.note("the CR that a text-mode transfer put before each LF was taken out; offsets count without them")
	return p.in.ViewCopy(func(dst io.Writer) error { return p.withoutCRs(dst, data) }, p.sections)
}

func (p *partRepairer) withoutCRs(dst io.Writer, data []byte) error {
	const step = 256 << 10
	for start, end := 0, 0; start < len(data); start = end {
		if end = min(start+step, len(data)); end < len(data) && data[end] == '\n' {
			end++
		}
		_, err := dst.Write(bytes.ReplaceAll(data[start:end], []byte("\r\n"), []byte("\n")))
		if err = cmp.Or(err, p.tick(int64(end))); err != nil {
			return err
		}
	}
	return nil
}

// sections repairs the dump and the commands that data may have.
func (p *partRepairer) sections(data []byte) error {
	if start, end := p.step.Start, cmp.Or(p.step.End, len(data)); start > 0 || end < len(data) {
		return p.log(data[:min(end, len(data))], min(start, len(data)))
	}
	end, err := p.dump(data)
	if err != nil {
		return err
	}
	if err := p.log(data, end); err != nil || end == 0 {
		p.in.SetShape(p.part, source.ShapeAOF)
		return err
	}
	p.in.SetShape(p.part, source.ShapeRDB)
	if p.Commands > 0 || p.in.Sniffed(p.part).Preamble {
		p.in.SetShape(p.part, source.ShapeMixed)
	}
	return nil
}

// readBack checks that the output is sound and holds what the report says.
func (r *repairer) readBack(path string) error {
	keys, commands := r.keys, r.commands
	out, err := source.Open(r.in.Context(), path, source.OpenOptions{Progress: r.opts.Progress, Threads: r.in.Threads(), MemoryLimit: r.in.MemoryLimit()})
	if err == nil {
		defer out.Close()
		err = out.Walk(source.Visitor{
			Deep: true,
			Dump: func(_ *source.Part, reader *rdb.Reader) error {
				keys -= countKeys(reader, func(*rdb.Key) {})
				return nil
			},
			Log: func(_ *source.Part, reader *aof.Reader) error {
				for _, err := reader.Next(); err == nil; _, err = reader.Next() {
					commands--
				}
				return nil
			},
		})
	}
	if damage, ok := errors.AsType[*source.DamageError](err); ok {
		err = errors.New(damage.Err.Error()) // the fault is not the input's
	} else if err == nil && (keys != 0 || commands != 0) {
		err = fmt.Errorf("it lacks %d keys and %d commands", keys, commands)
	}
	if err != nil {
		return fmt.Errorf("the repaired copy failed its check, and was discarded: %w", err)
	}
	return nil
}
