package logview

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/datadir"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
)

// Follow prints the commands of an input, unless onlyNew is set, and then those that
// a server adds, even after a rewrite. It runs until an error occurs or ctx ends.
func (p *Printer) Follow(ctx context.Context, in *mixed.Input, onlyNew bool) error {
	last := in.Parts[len(in.Parts)-1]
	switch {
	case (*source.Input)(in).Kind() != "":
		return fmt.Errorf("%s: --follow needs the files that one server is writing, and not this %s", in.Path, (*source.Input)(in).Kind())
	case in.Piped() || last.Compression != "":
		return fmt.Errorf("%s: --follow needs the files that a server is writing, not a pipe or a compressed copy", in.Path)
	case last.Conversion != "":
		return fmt.Errorf("%s: --follow needs the files that a server is writing, not a copy that was converted as text", in.Path)
	case in.Shape == mixed.ShapeJSONL:
		return fmt.Errorf("%s is a JSON Lines export, and has no commands to follow", in.Path)
	case in.Shape == mixed.ShapeRDB && filepath.Ext(last.Path) != ".aof": // a rewrite may have left no tail yet
		return fmt.Errorf("%s is a dump, and has no commands to follow", in.Path)
	}
	f := &follower{Printer: p, ctx: ctx, fsys: durable.From(ctx), renamed: (*source.Input)(in).RenamedCommands()}
	// The last file is opened first, as a rewrite may remove it while the others are printed.
	log, err := f.open(last.Path)
	if err != nil {
		return err
	}
	if onlyNew {
		log.showFrom = last.Size
	} else if err := p.printParts(in, in.Parts[:len(in.Parts)-1]); err != nil {
		return errors.Join(err, log.file.Close())
	}
	if in.Shape != mixed.ShapeDir {
		return f.follow(log, f.replacement, func(old, next *liveLog) {
			if !next.resumeAfter(old) {
				f.warn(old.path + " was rewritten without a preamble; commands written at that moment may be missing here")
			}
		})
	}
	order := in.Manifest.LoadOrder()
	log.part = order[len(order)-1]
	if log.part.Type != aof.Incr {
		log.part.Seq = 0
	}
	return f.follow(log, func(log *liveLog) (*liveLog, error) { return f.nextIncr(in, log) }, func(old, next *liveLog) {
		if next.part.Seq != old.part.Seq+1 {
			f.warn(fmt.Sprintf("%s follows %s: what lay between them was rewritten before it could be read", next.part.Name, old.part.Name))
		}
	})
}

type follower struct {
	*Printer
	ctx     context.Context
	fsys    durable.FS
	renamed map[string]string
}

// follow prints one file after another. successor opens the file that takes over
// from a log, or returns nil while there is none. moved is told of each change.
func (f *follower) follow(log *liveLog, successor func(*liveLog) (*liveLog, error), moved func(old, next *liveLog)) error {
	for {
		var next *liveLog
		err := f.drain(log, func() (_ bool, err error) {
			next, err = successor(log)
			if errors.Is(err, fs.ErrNotExist) {
				err = nil // a rewrite is renaming or removing files, and the next poll finds the new one
			}
			return next != nil, err
		})
		if err == nil {
			moved(log, next)
		}
		_ = log.file.Close()
		if err != nil {
			if next != nil {
				_ = next.file.Close()
			}
			return err
		}
		log = next
	}
}

// nextIncr finds the successor in a directory. A server never writes to an incr
// file once the manifest lists a later one.
func (f *follower) nextIncr(in *mixed.Input, log *liveLog) (*liveLog, error) {
	manifest, err := datadir.ReadManifest(f.fsys, in.ManifestPath)
	if err != nil {
		return nil, err
	}
	incrs := slices.DeleteFunc(manifest.LoadOrder(), func(part aof.Part) bool { return part.Type != aof.Incr })
	at := slices.IndexFunc(incrs, func(part aof.Part) bool { return part.Seq > log.part.Seq })
	if at < 0 && len(incrs) > 0 {
		// If the directory was created again, its sequence numbers have started over.
		if same, err := log.isAt(filepath.Join(in.Location, incrs[len(incrs)-1].Name)); err == nil && !same {
			at = 0
		}
	}
	if at < 0 {
		return nil, nil
	}
	next, err := f.open(filepath.Join(in.Location, incrs[at].Name))
	if err == nil {
		next.part = incrs[at]
	}
	return next, err
}

// replacement finds the successor of the single file of a server before 7.0, whose
// rewrite renames another file over it.
func (f *follower) replacement(log *liveLog) (*liveLog, error) {
	if same, err := log.isAt(log.path); same || err != nil {
		return nil, err
	}
	return f.open(log.path)
}

// drain prints a log as it grows, until isOver says that it will grow no more.
func (f *follower) drain(log *liveLog, isOver func() (bool, error)) error {
	f.beginPart(log.path)
	for {
		src := &growing{log: log, at: log.start, isOver: isOver, idle: f.idle}
		err := each(aof.NewReader(src, aof.ReaderOptions{File: log.path, Offset: log.start, Renamed: f.renamed}), func(c *aof.Command) error {
			log.note(c)
			if log.end <= log.showFrom {
				return nil
			}
			return f.print(c)
		})
		if !errors.Is(err, errShrunk) {
			return err
		}
		f.warn(fmt.Sprintf("%s was cut back to %d bytes", log.path, log.size))
		log.showFrom, log.selects = min(log.size, log.end), nil
	}
}
