package logview

import (
	"fmt"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/repair/logscan"
	"github.com/redisx/redisx/internal/report/screen"
)

// Brief returns the start of a command, escaped for a terminal.
func Brief(args [][]byte) string {
	const mostArgs, longestArg = 8, 100
	var words []string
	for _, arg := range args[:min(len(args), mostArgs)] {
		word := terminal.Escape(arg[:min(len(arg), longestArg)])
		if len(arg) > longestArg {
			word += "…"
		}
		words = append(words, word)
	}
	if len(args) > mostArgs {
		words = append(words, "…")
	}
	return strings.Join(words, " ")
}

func describeGap(gap logscan.Gap) string {
	text := fmt.Sprintf("gap of %s: %s", units.Plural(gap.Size, "byte"), gap.Cause)
	if len(gap.Remains) > 0 {
		text += "; it starts with " + Brief(gap.Remains)
	}
	return text
}

func (p *Printer) printGapLine(gap *logscan.Gap) {
	switch {
	case p.JSON:
		line := fmt.Appendf(p.Out.B, `{"file":%s,"offset":%d,"gap":{"bytes":%d,"cause":`, p.part, gap.Offset, gap.Size)
		line = appendList(append(jsonl.AppendBytes(line, []byte(gap.Cause)), `,"remains":`...), gap.Remains)
		p.Out.B = append(line, "}}\n"...)
	case p.Width > 0 && p.heading != "":
		p.Out.B = append(p.Out.B, screen.Wrap(fmt.Sprintf("%8d -- %s", gap.Offset, describeGap(*gap)), p.Width, "            ")+"\n"...)
	default:
		p.Out.B = fmt.Appendf(p.Out.B, "%s:%d -- %s\n", p.part, gap.Offset, describeGap(*gap))
	}
}

// Ending is what the end of a log holds.
type Ending struct {
	// First has its first few commands, whole or not, and Commands counts all.
	First    []EndingCommand
	Commands int64
}

// EndingCommand is a command of an Ending.
type EndingCommand struct {
	Offset int64
	// Text is as Brief gives it.
	Text  string
	Whole bool
}

// ReadEnding describes a part from an offset on.
func ReadEnding(in *source.Input, part *source.Part, offset int64) (ending Ending, err error) {
	const named = 10
	add := func(offset int64, args [][]byte, whole bool) error {
		if len(args) > 0 {
			ending.Commands++
		}
		if len(args) > 0 && len(ending.First) < named {
			ending.First = append(ending.First, EndingCommand{offset, Brief(args), whole})
		}
		return in.Tick(part, offset)
	}
	err = in.View(part, func(error) {}, func(data []byte) error {
		reading := logscan.Reading{
			Data: data, Rename: in.RealCommand,
			Command: func(c *aof.Command) error { return add(c.Offset, c.Args, true) },
			Gap:     func(gap logscan.Gap) error { return add(gap.Offset, gap.Remains, false) },
		}
		return reading.From(offset)
	})
	return ending, err
}
