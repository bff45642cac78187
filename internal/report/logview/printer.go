// Package logview prints the commands of a log, and follows one that a server is
// writing.
package logview

import (
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
)

// Printer prints one line for each command that passes its filter.
type Printer struct {
	// Out takes the lines. The caller flushes it.
	Out    *writebehind.Buffer
	Filter Filter
	Around *Around
	JSON   bool
	// Width is that of the terminal to which text is fitted, or 0 for whole lines.
	Width int
	// Warn is called when commands are left out for a reason other than the filter.
	Warn func(string)

	// untimed is set once the user has been told that commands lack timestamps.
	untimed bool
	// coarse is set once the user has been told that they lack milliseconds.
	coarse bool
	// reading is the file that is being read, and path that of the latest line.
	reading, path string
	// part and clock are the file's name and the time as they are printed.
	part, clock []byte
	clockAt     [2]int64
	heading     string
	// damage is the first that was met in a log.
	damage error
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

func (p *Printer) beginPart(path string) { p.reading = path }

func (p *Printer) namePart(path string) {
	name := filepath.Base(path)
	p.path = path
	if p.JSON {
		p.part = jsonl.AppendBytes(nil, []byte(name))
	} else {
		p.part = terminal.AppendEscaped(nil, name)
	}
}

// warn flushes first, so that the warning appears after the commands before it.
func (p *Printer) warn(text string) {
	_ = p.Out.Flush() // the next write returns the same error
	p.Warn(text)
}

func (p *Printer) print(c *aof.Command) error {
	if c.Time == 0 && !p.untimed && p.Filter.hasTimes() {
		p.untimed = true
		p.warn("commands without a timestamp are left out; a server writes timestamps with aof-timestamp-enabled yes")
	}
	if !p.coarse && p.Filter.Until.Side(c) == replay.Across {
		p.coarse = true
		p.warn("the log has only whole seconds: --until shows all of its second, and --before none of it")
	}
	l := line{path: p.reading, command: c}
	if !p.Filter.passes(c) {
		p.Around.see(l)
		return nil
	}
	return p.show(l)
}

func (p *Printer) printLine(l line) error {
	if l.path != p.path {
		p.namePart(l.path)
	}
	switch {
	case l.gap != nil:
		p.printGapLine(l.gap)
	case p.JSON:
		p.printJSON(l.command)
	case p.Width > 0:
		p.printFitted(l.command)
	default:
		p.printText(l.command)
	}
	return p.Out.Spill()
}

// printText prints a whole command, on a line that says by itself where it is from.
func (p *Printer) printText(c *aof.Command) {
	if at := [2]int64{c.Time, c.TimeMilli}; at != p.clockAt || p.clock == nil {
		p.clockAt, p.clock = at, []byte("-")
		if c.Time != 0 {
			p.clock = []byte(units.Stamp(c.Time, c.TimeMilli))
		}
	}
	line := strconv.AppendInt(append(append(p.Out.B, p.part...), ':'), c.Offset, 10)
	line = strconv.AppendInt(append(append(append(line, ' '), p.clock...), " db"...), int64(c.DB), 10)
	for _, arg := range c.Args {
		line = terminal.AppendEscaped(append(line, ' '), arg)
	}
	p.Out.B = append(line, '\n')
}

// printFitted leaves the terminal's width to the command. The file and the date go
// in a heading, which is printed again when either changes.
func (p *Printer) printFitted(c *aof.Command) {
	heading, line := string(p.part), fmt.Appendf(nil, "%8d ", c.Offset)
	if c.Time != 0 {
		when := time.Unix(c.Time, 0).UTC()
		heading += when.Format(", 2006-01-02 UTC")
		line = when.AppendFormat(line, "15:04:05")
		if c.TimeMilli != 0 {
			line = fmt.Appendf(line, ".%03d", c.TimeMilli%1000)
		}
		line = append(line, ' ')
	}
	if heading != p.heading {
		p.heading, p.Out.B = heading, append(p.Out.B, heading+":\n"...)
	}
	line = fmt.Appendf(line, "db%d", c.DB)
	// Escaping stops once the line is sure to be too long, as a command may be huge.
	enough := p.Width * utf8.UTFMax
	for i := 0; i < len(c.Args) && len(line) <= enough; i++ {
		line = terminal.AppendEscaped(append(line, ' '), c.Args[i][:min(len(c.Args[i]), enough)])
	}
	p.Out.B = append(p.Out.B, screen.Shorten(string(line), p.Width)+"\n"...)
}

func (p *Printer) printJSON(c *aof.Command) {
	line := append(append(p.Out.B, `{"file":`...), p.part...)
	line = jsonl.AppendInt(append(line, `,"offset":`...), c.Offset)
	line = jsonout.AppendOptional(append(line, `,"time":`...), c.Time, c.Time != 0)
	if c.TimeMilli != 0 {
		line = jsonl.AppendInt(append(line, `,"time_ms":`...), c.TimeMilli)
	}
	line = jsonl.AppendInt(append(line, `,"db":`...), int64(c.DB))
	line = strconv.AppendBool(append(line, `,"in_multi":`...), c.InMulti)
	line = append(jsonl.AppendBytes(append(line, `,"command":`...), c.Args[0]), `,"args":`...)
	p.Out.B = append(appendList(line, c.Args[1:]), "}\n"...)
}

func appendList(line []byte, args [][]byte) []byte {
	line = append(line, '[')
	for i, arg := range args {
		if i > 0 {
			line = append(line, ',')
		}
		line = jsonl.AppendBytes(line, arg)
	}
	return append(line, ']')
}
