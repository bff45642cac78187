package logview

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/logscan"
)

// Around keeps only the commands near a place or a time. A nil Around keeps all.
type Around struct {
	// Time and Position are both set for a number that may be either.
	Time     time.Time
	Position *dataset.Position
	// Context is how many commands are shown on each side.
	Context int

	place replay.Position
	// held has the latest lines before the place, as a ring that starts at oldest.
	held   []line
	oldest int
	// reached says that the place has been passed, and shown counts the commands since.
	reached, inFile, timed bool
	shown                  int
}

// line is a command, or else a gap.
type line struct {
	path    string
	command *aof.Command
	gap     *logscan.Gap
	// text has the arguments of a command that is held.
	text []byte
}

// firstTime is the least number that is taken for Unix seconds. It is in 2001.
const firstTime = 1e9

var errShown = errors.New("all that was asked for has been shown")

// ParseAround reads an offset, FILE:OFFSET, or a time.
func ParseAround(text string) (*Around, error) {
	a := new(Around)
	when, timeErr := units.ParseTime(text, time.Local)
	at, placeErr := dataset.ParsePosition(text)
	isNumber := placeErr == nil && at.File == ""
	if timeErr == nil && (!isNumber || at.Offset >= firstTime) {
		a.Time = when
	}
	if placeErr == nil && (isNumber || timeErr != nil) {
		a.Position = &at
	}
	if timeErr != nil && placeErr != nil {
		return nil, fmt.Errorf("%q is neither an offset, such as 4711 or appendonly.aof.2.incr.aof:4711, nor a time, such as 14:57:19", text)
	}
	return a, nil
}

// locate takes a large number for an offset only if a file is that long.
func (a *Around) locate(in *source.Input) (err error) {
	if a == nil || a.Position == nil {
		return nil
	}
	if !a.Time.IsZero() && !slices.ContainsFunc(in.Parts, func(p *source.Part) bool { return p.Size > a.Position.Offset }) {
		return nil
	}
	a.Time = time.Time{}
	a.place, err = dataset.Place(in, *a.Position)
	return err
}

// see is shown every command and gap, also those that a filter drops.
func (a *Around) see(l line) {
	if a == nil || a.reached {
		return
	}
	if !a.Time.IsZero() {
		a.timed = a.timed || l.gap == nil && l.command.Time != 0
		a.reached = l.gap == nil && isSince(l.command, a.Time)
		return
	}
	if l.path != a.place.File {
		a.reached = a.inFile
	} else if a.inFile = true; l.gap != nil {
		a.reached = l.gap.Offset+l.gap.Size > a.place.Offset
	} else {
		a.reached = l.command.End > a.place.Offset
	}
}

// hold keeps a copy of a line, in the memory of the one that it pushes out.
func (a *Around) hold(l line) {
	if a.Context == 0 {
		return
	}
	if len(a.held) < a.Context {
		a.held = append(a.held, line{command: new(aof.Command)})
		a.oldest = len(a.held) - 1
	}
	kept := &a.held[a.oldest]
	kept.path, kept.gap, a.oldest = l.path, nil, (a.oldest+1)%len(a.held)
	args := kept.command.Args[:0]
	if l.gap != nil {
		kept.gap = new(*l.gap)
		kept.text = aof.AppendCommand(kept.text[:0], l.gap.Remains...)
		kept.gap.Remains, _ = aof.ParseCommand(nil, kept.text)
		return
	}
	*kept.command, kept.text = *l.command, aof.AppendCommand(kept.text[:0], l.command.Args...)
	kept.command.Args, _ = aof.ParseCommand(args, kept.text)
}

// show prints a line that has passed the filter, unless it is far from the place.
func (p *Printer) show(l line) error {
	a := p.Around
	if a == nil {
		return p.printLine(l)
	}
	if a.see(l); !a.reached {
		a.hold(l)
		return nil
	}
	if err := cmp.Or(p.printHeld(), p.printLine(l)); err != nil {
		return err
	}
	if a.shown++; a.shown > a.Context {
		return errShown
	}
	return nil
}

func (p *Printer) printHeld() error {
	a := p.Around
	held := slices.Concat(a.held[a.oldest:], a.held[:a.oldest])
	a.held, a.oldest = nil, 0
	for _, l := range held {
		if err := p.printLine(l); err != nil {
			return err
		}
	}
	return nil
}

// finishAround prints what is nearest to a place that nothing follows.
func (p *Printer) finishAround(input string) error {
	a := p.Around
	switch {
	case a == nil:
		return nil
	case !a.Time.IsZero() && !a.timed:
		return fmt.Errorf("%s has no timestamps, which a server writes only with aof-timestamp-enabled\nGive --around an offset", input)
	}
	err := p.printHeld()
	if !a.reached {
		p.warn("the log ends before that place, so these are its last commands")
	}
	return err
}
