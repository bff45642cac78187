// Package logview prints the commands of a log, and follows one that a server is
// writing.
package logview

import (
	"io"
	"path/filepath"
	"strconv"
	"unicode/utf8"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/mixed"
)

// Printer prints one line for each command that passes its filter.
type Printer struct {
	// Out is for the caller to flush.
	Out    *writebehind.Buffer
	Filter Filter
	JSON   bool
	// Brief shortens long arguments and long commands, in text.
	Brief bool
	// Warn takes what the user should know about what is not shown.
	Warn func(string)

	// untimed says that a time filter has met a command without a time.
	untimed bool
	// part and clock are the file's name and the time as they are printed.
	part, clock []byte
	clockAt     int64
}

// Print prints the commands of an input. What precedes damage is printed too.
func (p *Printer) Print(in *mixed.Input) error {
	if err := p.printParts(in, in.Parts); err != nil {
		return err
	}
	if in.Shape == mixed.ShapeRDB || in.Shape == mixed.ShapeJSONL {
		p.Warn(in.Path + " holds data and no commands; 'redisx keys' and 'redisx get' show it")
	}
	return nil
}

func (p *Printer) printParts(in *mixed.Input, parts []*mixed.Part) error {
	for _, part := range parts {
		// A base that a server wrote as a dump has no commands, and may be huge.
		_, _, isServers := aof.ParsePartName(filepath.Base(part.Path))
		if part.Shape == mixed.ShapeJSONL || part.Shape == mixed.ShapeRDB && part.Type == aof.Base && isServers {
			continue
		}
		err := in.WalkPart(part, mixed.Visitor{Log: func(part *mixed.Part, r *aof.Reader) error {
			p.beginPart(part.Path)
			return each(r, p.print)
		}})
		if err != nil {
			return err
		}
	}
	return nil
}

func each(r *aof.Reader, use func(*aof.Command) error) error {
	for {
		c, err := r.Next()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			return nil
		}
		if err == nil {
			err = use(c)
		}
		if err != nil {
			return err
		}
	}
}

func (p *Printer) beginPart(path string) {
	if name := filepath.Base(path); p.JSON {
		p.part = jsonl.AppendBytes(nil, []byte(name))
	} else {
		p.part = terminal.AppendEscaped(nil, name)
	}
}

// warn keeps a warning in its place among the commands.
func (p *Printer) warn(text string) {
	_ = p.Out.Flush() // the error sticks
	p.Warn(text)
}

func (p *Printer) print(c *aof.Command) error {
	if c.Time == 0 && !p.untimed && p.Filter.hasTimes() {
		p.untimed = true
		p.warn("commands without a timestamp are left out; a server writes timestamps with aof-timestamp-enabled yes")
	}
	switch {
	case !p.Filter.passes(c):
	case p.JSON:
		p.printJSON(c)
	default:
		p.printText(c)
	}
	return p.Out.Spill()
}

func (p *Printer) printText(c *aof.Command) {
	const briefArgs, briefBytes = 24, 120
	if c.Time != p.clockAt || p.clock == nil {
		if p.clockAt, p.clock = c.Time, []byte("-"); c.Time != 0 {
			p.clock = []byte(units.Time(c.Time))
		}
	}
	line := strconv.AppendInt(append(append(p.Out.B, p.part...), ':'), c.Offset, 10)
	line = strconv.AppendInt(append(append(append(line, ' '), p.clock...), " db"...), int64(c.DB), 10)
	for i, arg := range c.Args {
		if line = append(line, ' '); p.Brief && i == briefArgs {
			line = append(line, "…(+"+units.Plural(len(c.Args)-i, "argument")+")"...)
			break
		}
		if !p.Brief || len(arg) <= briefBytes {
			line = terminal.AppendEscaped(line, arg)
			continue
		}
		shown := briefBytes
		for shown > briefBytes-utf8.UTFMax && !utf8.RuneStart(arg[shown]) {
			shown--
		}
		line = append(terminal.AppendEscaped(line, arg[:shown]), "…(+"+units.Size(int64(len(arg)-shown))+")"...)
	}
	p.Out.B = append(line, '\n')
}

func (p *Printer) printJSON(c *aof.Command) {
	line := append(append(p.Out.B, `{"file":`...), p.part...)
	line = jsonl.AppendInt(append(line, `,"offset":`...), c.Offset)
	if line = append(line, `,"time":`...); c.Time == 0 {
		line = append(line, "null"...)
	} else {
		line = jsonl.AppendInt(line, c.Time)
	}
	line = jsonl.AppendInt(append(line, `,"db":`...), int64(c.DB))
	line = strconv.AppendBool(append(line, `,"in_multi":`...), c.InMulti)
	line = append(jsonl.AppendBytes(append(line, `,"command":`...), c.Args[0]), `,"args":[`...)
	for i, arg := range c.Args[1:] {
		if i > 0 {
			line = append(line, ',')
		}
		line = jsonl.AppendBytes(line, arg)
	}
	p.Out.B = append(line, "]}\n"...)
}
