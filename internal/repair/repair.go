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
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/account"
	"github.com/redisx/redisx/internal/repair/fill"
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
	// InPlace puts the result in the input's place, and keeps what it replaces beside
	// it. The output must be empty. Whenever the work is interrupted, a log or a dump is
	// the old one or the new. The files of a running server are refused.
	InPlace bool
	// MaxLoss, unless it is nil, refuses a repair whose Loss is greater, and writes nothing.
	MaxLoss *int64
	// FillFrom, unless it is empty, names an older backup, which may be any input. It gives
	// the keys that a hole in a dump, preamble or base has swallowed. Uncertain says what
	// becomes of those that may have been deleted instead.
	FillFrom  string
	Uncertain fill.Policy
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
	if err := r.in.Locate(opts.Stdin); err != nil {
		return nil, err
	}
	return r.run(output)
}

// Log repairs, in place or in a dry run, the log that has an appendfilename in an AOF
// directory. Its manifest may be gone, and the logs of other servers are left alone.
func Log(ctx context.Context, dir, name string, opts RepairOptions) (_ *RepairReport, err error) {
	defer memcheck.Recover(&err)
	opts.InPlace = true
	r := &repairer{in: source.New(ctx, dir, opts.OpenOptions), opts: opts, log: name}
	defer r.in.Close()
	r.in.Shape = source.ShapeDir
	if manifest := durable.Join(dir, name+aof.ManifestSuffix); durable.Exists(r.in.FS(), manifest) {
		r.in.ManifestPath = manifest
	}
	return r.run("")
}

func (r *repairer) run(output string) (_ *RepairReport, err error) {
	if r.opts.FillFrom != "" {
		if err := r.openBackup(); err != nil {
			return nil, err
		}
		defer r.filler.Close()
	}
	switch {
	case r.in.Shape == source.ShapeJSONL:
		err = fmt.Errorf("%s is JSON, which is mended in an editor; 'redisx check' names the line at fault", r.in.Path)
	case r.in.Shape == source.ShapeShards:
		err = advice.Errorf("%s is a set of shards, which are repaired one at a time\nRun 'redisx check %s' to see which, and name its file", r.in.Path, terminal.ShellWord(r.in.Path))
	case r.in.Kind() == source.KindPayload:
		err = fmt.Errorf("%s is a sound DUMP payload, and needs no repair", r.in.Path)
	case r.opts.InPlace && output != "":
		err = errors.New("a repair in place has no output")
	case r.opts.InPlace:
		err = r.inPlace()
	case r.in.Shape == source.ShapeDir || r.in.Layout() != nil:
		err = r.directory(r.in.Layout(), output)
	default:
		err = r.file(output)
	}
	if err == nil && r.in.Kind() == "" {
		r.report.Install, err = install.Commands(r.in.FS(), r.swaps)
	}
	r.report.Shape = r.in.Shape
	if err == nil {
		err = r.checkLoss()
	}
	if err != nil {
		return nil, err
	}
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
	// log is the only appendfilename to work on, unless it is empty.
	log string
	// planned is how the parts of a directory were put together, but for those left out.
	planned *history.Plan
	leftOut []*source.Part
	// filler is nil without a backup.
	filler *fill.Job

	// ledger is nil until there is a gap, and gaps counts those. following says that the
	// ledger has seen all so far. A repeat of the work keeps no ledger.
	ledger              *account.Ledger
	gaps                int
	following, isRepeat bool
}

func (r *repairer) outputOptions() durable.Options {
	inputs := r.in.Files()
	if r.filler != nil {
		inputs = append(inputs, r.filler.Files()...)
	}
	return durable.Options{Force: r.opts.Force, Inputs: inputs, Listed: datadir.Listed}
}

func (r *repairer) file(output string) error {
	if err := r.chooseFill(); err != nil {
		return err
	}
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
	if err := r.checkLoss(); err != nil {
		return err
	}
	if err := r.readBack(out.TempPath()); err != nil {
		return err
	}
	// No server loads a compressed or encrypted file, and a pipe has no place.
	if !r.in.Piped() && !compression.IsEncrypted(r.in.Parts[0].Compression) && compression.Suffix(output) == compression.Suffix(r.in.Location) {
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
	cutShort := func(err error) {
		r.report.incomplete = true
		p.note("%v; all after that is lost, and what comes just before may be wrong", err)
	}
	if err := r.in.View(part, cutShort, p.content); err != nil {
		return err
	}
	switch {
	case p.Keys+p.Commands > 0 || part.Type != 0 || p.hadDump && p.filling() != nil && p.filler.Fills():
	case r.in.Sniffed(part).Kind == filetype.Unknown:
		return source.NotRecognized(part)
	case len(p.Gaps) > 0:
		return r.nothingToKeep(part.Path)
	}
	r.keys, r.commands = r.keys+p.Keys, r.commands+p.Commands
	p.noteTornEnd()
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
	// watch is nil, but in a pass that only looks.
	watch   *watch
	hadDump bool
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
