package logview

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// Print prints the commands of an input that a History keeps. It goes on past
// damage, and returns the first at the end.
func (p *Printer) Print(in *mixed.Input, history mixed.History) error {
	src := (*source.Input)(in)
	if history.BeforeCommand == "" {
		// The filter has the times, and needs no log that reaches back to them.
		history.Until, history.Before = time.Time{}, time.Time{}
	}
	choice, err := dataset.Choose(src, history)
	if err == nil {
		err = p.Around.locate(src)
	}
	if err != nil {
		return err
	}
	var damage error
	warnings, err := choice.EachPart(src, func(part *source.Part, pass *replay.History) error {
		err := p.printPart(src, part, pass)
		if !errors.Is(err, mixed.ErrDamaged) {
			return err
		}
		damage = cmp.Or(damage, err)
		return nil
	})
	if err == nil {
		err = p.finishAround(in.Path)
	} else if errors.Is(err, errShown) || errors.Is(err, replay.ErrRefused) && damage != nil {
		err = nil // damage may be why a place was not reached
	}
	if in.Shape == mixed.ShapeRDB || in.Shape == mixed.ShapeJSONL {
		warnings = append(warnings, in.Path+" holds data and no commands; 'redisx keys' and 'redisx get' show it")
	}
	for _, warning := range warnings {
		p.warn(warning)
	}
	return cmp.Or(err, p.damage, damage)
}

// printParts prints the parts before the one that is followed.
func (p *Printer) printParts(in *mixed.Input, parts []*mixed.Part) error {
	for _, part := range parts {
		if err := p.printPart((*source.Input)(in), part, nil); err != nil {
			return err
		}
	}
	return nil
}

func (p *Printer) printPart(in *source.Input, part *source.Part, pass *replay.History) error {
	// A base that a server wrote as a dump has no commands, and may be huge.
	_, _, isServers := aof.ParsePartName(filepath.Base(part.Path))
	isBase := part.Shape == mixed.ShapeRDB && part.Type == aof.Base && (isServers || in.Kind() != "")
	if part.Shape == mixed.ShapeJSONL || isBase {
		return nil
	}
	p.beginPart(part.Path)
	if offset, isCut := source.CutFrom(part.Path); isCut {
		p.warn(fmt.Sprintf("%s was cut from a log at offset %d: add that to its offsets; until its first SELECT the database is unknown, and shown as 0", part.Path, offset))
	}
	w := &partWalk{Printer: p, in: in, part: part, pass: pass}
	err := in.WalkPart(part, source.Visitor{Log: w.log, Annotations: pass != nil})
	if broken, ok := errors.AsType[*rdb.FormatError](err); ok && errors.Is(err, mixed.ErrDamaged) && part.Shape == mixed.ShapeMixed && in.Rereadable() {
		return cmp.Or(w.readOn(broken.Offset, nil), err)
	}
	return err
}

// partWalk prints one part.
type partWalk struct {
	*Printer
	in   *source.Input
	part *source.Part
	pass *replay.History
	// last is the latest command, without its arguments.
	last aof.Command
}

func (w *partWalk) log(_ *source.Part, r *aof.Reader) error {
	for err := w.pass.Begin(w.part.Path, r.Offset()); ; {
		if err != nil {
			return err
		}
		var c *aof.Command
		if c, err = w.pass.Next(w.part.Path, r); err == nil {
			w.last = aof.Command{Offset: c.Offset, End: c.End, Time: c.Time, TimeMilli: c.TimeMilli, DB: c.DB, InMulti: c.InMulti && !c.Is("EXEC")}
			err = w.print(c)
		} else if errors.As(err, new(*aof.FormatError)) {
			// It counts even if the end comes before this part's.
			w.damage = cmp.Or(w.damage, w.in.Explain(w.part, err))
			err = cmp.Or(w.readOn(r.Offset(), r.Rest()), err)
		}
	}
}

// readOn goes on from damage. rest has the bytes from there on, which a pipe cannot give again.
func (w *partWalk) readOn(offset int64, rest io.Reader) error {
	reading := logscan.Reading{Previous: w.last, Rename: w.in.RealCommand, Command: w.printLater, Gap: w.printGap}
	read := func(data []byte) error {
		reading.Data = data
		return reading.From(offset)
	}
	if w.in.Rereadable() {
		return w.in.View(w.part, func(err error) { w.warn(w.part.Path + ": " + err.Error()) }, read)
	}
	reading.Base = offset
	return w.in.ViewCopy(func(dst io.Writer) error {
		_, err := io.Copy(dst, rest)
		return w.in.Explain(w.part, err)
	}, read)
}

// printLater takes a command that follows damage.
func (w *partWalk) printLater(c *aof.Command) error {
	w.last.End = c.End
	if err := w.in.Tick(w.part, min(c.Offset, w.part.Size)); err != nil {
		return err
	}
	if take, err := w.pass.Admit(w.part.Path, c); !take {
		return err
	}
	return w.print(c)
}

func (w *partWalk) printGap(gap logscan.Gap) error {
	// A torn tail is common, and what reads the lines of a log expects only commands.
	if _, isCut := source.CutFrom(w.part.Path); gap.AtEnd && w.last.End > 0 && !isCut {
		w.warn(fmt.Sprintf("%s:%d %s", filepath.Base(w.part.Path), gap.Offset, describeGap(gap)))
		return nil
	}
	return w.show(line{path: w.part.Path, gap: &gap})
}
