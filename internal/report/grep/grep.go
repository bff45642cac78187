// Package grep prints where data, or the commands of a log, have a match.
package grep

import (
	"fmt"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/rdb"
)

// Options say what is printed.
type Options struct {
	// KeysOnly prints each key that has a match once, and CountOnly prints nothing.
	KeysOnly, CountOnly, JSON bool
}

// Counts is what a search has found.
type Counts struct {
	// Lines counts those that were printed, or would have been but for CountOnly.
	Lines int64
	// Unlisted counts the matches that KeysOnly leaves out, as they are in no key.
	Unlisted int64
}

// Printer is the rdb.Sink that prints a line for each place that has a match.
type Printer struct {
	*search.Searcher
	Counts

	opts    Options
	pattern *bytematch.Pattern
	out     *writebehind.Buffer
	err     error
}

// NewPrinter returns a printer to out, which the caller flushes.
func NewPrinter(out *writebehind.Buffer, pattern *bytematch.Pattern, opts Options) *Printer {
	p := parts.Apart(Printer{Searcher: search.New(pattern), opts: opts, pattern: pattern, out: out})
	p.FirstOnly, p.Found = opts.KeysOnly, p.print
	return p
}

// NewPart implements parts.Divisible.
func (p *Printer) NewPart() *parts.Part[rdb.Sink] {
	var own *Printer
	part := writebehind.Part(p.out, func(out *writebehind.Buffer) rdb.Sink {
		own = NewPrinter(out, p.pattern, p.opts)
		return own
	})
	if part == nil {
		return nil
	}
	joinText := part.Join
	part.Join = func() error {
		p.Lines += own.Lines
		p.Unsearched.Join(&own.Unsearched)
		own.Lines, own.Unsearched = 0, search.Tally{}
		return joinText()
	}
	return part
}

// EndKey implements rdb.Sink.
func (p *Printer) EndKey() error { return p.err }

func (p *Printer) print(hit *search.Hit) {
	if p.opts.KeysOnly && hit.Key == nil {
		p.Unlisted++
		return
	}
	switch p.Lines++; {
	case p.opts.CountOnly, p.err != nil:
		return
	case p.opts.KeysOnly:
		p.out.B = appendKey(p.out.B, hit.Key.DB, hit.Key.Name, p.opts.JSON)
	case p.opts.JSON:
		p.out.B = appendJSON(p.out.B, hit)
	default:
		p.out.B = appendText(p.out.B, hit)
	}
	p.err = p.out.Spill()
}

func appendKey(line []byte, db int, name []byte, asJSON bool) []byte {
	if asJSON {
		return append(jsonl.AppendBytes(fmt.Appendf(line, `{"db":%d,"key":`, db), name), "}\n"...)
	}
	return append(terminal.AppendEscaped(line, name), '\n')
}

// How much of a match is shown, and how much on each side of it.
const longestMatch, context = 200, 40

// excerpt returns the part of the text to show, which splits no character.
func excerpt(hit *search.Hit) (from, to int) {
	from, to = max(hit.From-context, 0), min(min(hit.To, hit.From+longestMatch)+context, len(hit.Text))
	for n := 1; n < utf8.UTFMax; n++ {
		if from > 0 && !utf8.RuneStart(hit.Text[from]) {
			from--
		}
		if to < len(hit.Text) && !utf8.RuneStart(hit.Text[to]) {
			to++
		}
	}
	return from, to
}

func appendText(line []byte, hit *search.Hit) []byte {
	if key := hit.Key; key != nil {
		line = append(terminal.AppendEscaped(fmt.Appendf(line, "db%d %v ", key.DB, key.Type), key.Name), ' ')
	}
	line = append(line, hit.Place...)
	switch {
	case hit.Name != nil && hit.Place == search.PlacePath:
		line = append(append(line, ' '), terminal.Clean(string(hit.Name))...) // it has the escapes of JSON
	case hit.Name != nil:
		line = terminal.AppendEscaped(append(line, ' '), hit.Name)
	}
	if hit.Within != nil {
		line = terminal.AppendEscaped(append(line, " of "...), hit.Within)
	}
	line = append(line, ": "...)
	from, to := excerpt(hit)
	if from > 0 {
		line = append(line, "…"...)
	}
	line = terminal.AppendEscaped(line, hit.Text[from:to])
	if to < len(hit.Text) {
		line = append(line, "…"...)
	}
	return append(line, '\n')
}

func appendJSON(line []byte, hit *search.Hit) []byte {
	optional := func(label string, text []byte) {
		if line = append(line, label...); text == nil {
			line = append(line, "null"...)
		} else {
			line = jsonl.AppendBytes(line, text)
		}
	}
	if key := hit.Key; key != nil {
		line = fmt.Appendf(jsonl.AppendBytes(fmt.Appendf(line, `{"db":%d,"key":`, key.DB), key.Name), `,"type":"%v"`, key.Type)
	} else {
		line = append(line, `{"db":0,"key":null,"type":""`...)
	}
	line = fmt.Appendf(line, `,"place":%q`, hit.Place)
	optional(`,"name":`, hit.Name)
	optional(`,"within":`, hit.Within)
	from, to := excerpt(hit)
	line = jsonl.AppendBytes(fmt.Appendf(line, `,"offset":%d,"match":`, hit.From), hit.Text[hit.From:min(hit.To, to)])
	return append(jsonl.AppendBytes(append(line, `,"text":`...), hit.Text[from:to]), "}\n"...)
}
