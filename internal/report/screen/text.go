package screen

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/clipperhouse/displaywidth"

	"github.com/redisx/redisx/internal/base/terminal"
)

// Colour is the escape sequence that starts a colour.
type Colour string

// The colours, by what they mean.
const (
	Bad     Colour = "\x1b[1;31m"
	Caution Colour = "\x1b[1;33m"
	Good    Colour = "\x1b[1;32m"
	Note    Colour = "\x1b[36m"
	Bold    Colour = "\x1b[1m"
	reset          = "\x1b[0m"
)

// Printer prints the sentences of a report. A terminal gets them wrapped and in
// colour, and anything else gets one plain line for each. What goes through
// Write is left as it is.
type Printer struct {
	// Width is that of the terminal, or 0 if the output is no terminal.
	Width int
	// Err is the first error in writing. Nothing is written after it.
	Err error

	dst      io.Writer
	coloured bool
}

// NewPrinter returns a printer that writes to dst.
func NewPrinter(dst io.Writer) *Printer {
	width := terminal.Width(dst)
	return &Printer{Width: width, dst: dst, coloured: width > 0 && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

func (p *Printer) Write(text []byte) (n int, _ error) {
	if p.Err == nil {
		n, p.Err = p.dst.Write(text)
	}
	return n, p.Err
}

// Line prints a line that is never wrapped. Like Say and Highlight, it escapes
// whatever a terminal could act on.
func (p *Printer) Line(format string, args ...any) {
	fmt.Fprintln(p, terminal.Clean(fmt.Sprintf(format, args...)))
}

// Say prints a sentence.
func (p *Printer) Say(format string, args ...any) { p.Highlight("", "", fmt.Sprintf(format, args...)) }

// Highlight prints a sentence whose first part, lead, has a colour.
func (p *Printer) Highlight(colour Colour, lead, rest string) {
	lead = terminal.Clean(lead)
	text := lead + terminal.Clean(rest)
	indent := strings.Repeat(" ", 2+len(text)-len(strings.TrimLeft(text, " ")))
	text = Wrap(text, p.Width, indent)
	if p.coloured && lead != "" {
		// Wrapping has changed only white space, so the lead ends after its last word.
		end := 0
		for word := range strings.FieldsSeq(lead) {
			end += strings.Index(text[end:], word) + len(word)
		}
		text = string(colour) + text[:end] + reset + text[end:]
	}
	fmt.Fprintln(p, text)
}

// command matches a call of redisx whose arguments come from terminal.ShellWord.
const command = `redisx(?: (?:'[^']*'(?:\\''[^']*')*|"\$\(printf '[^']*'\)"|\$'[^']*'|[^ '\n]+))+`

var (
	// A word ends at a space, unless that is inside quotes. A command that follows a
	// colon and ends the line also counts as one word.
	word         = regexp.MustCompile(`( *)((?:'` + command + `'|\B'[^']+'\B|"(?:[^"\\]|\\.)*"|[^ ])+)`)
	finalCommand = regexp.MustCompile(`: (` + command + `)$`)
	advice       = regexp.MustCompile(`\b(?:[Rr]un|or) '(` + command + `)'`)
)

// Wrap breaks a line between words so that it fits width columns, and starts the
// added lines with indent. A word that is too long is left for the terminal to
// fold, so that it can still be pasted. A width of 0 means no limit.
func Wrap(line string, width int, indent string) string {
	if width == 0 || displaywidth.String(line) <= width {
		return line
	}
	var last [][]string
	if match := finalCommand.FindStringSubmatch(line); match != nil {
		line, last = strings.TrimSuffix(line, " "+match[1]), [][]string{{" " + match[1], " ", match[1]}}
	}
	var text strings.Builder
	column := 0
	for _, match := range append(word.FindAllStringSubmatch(line, -1), last...) {
		piece := match[0]
		if column > 0 && column+displaywidth.String(piece) > width {
			text.WriteByte('\n')
			piece, column = indent+match[2], 0
		}
		text.WriteString(piece)
		column += displaywidth.String(piece)
	}
	return text.String()
}

// NextCommand returns the first command that a message tells the user to run, or
// "" if there is none. A command that is only named, with no argument, does not count.
func NextCommand(message string) string {
	for _, match := range advice.FindAllStringSubmatch(message, -1) {
		if strings.Count(match[1], " ") > 1 || strings.HasSuffix(match[1], "--help") {
			return match[1]
		}
	}
	return ""
}

// Shorten cuts escaped text to width columns, and marks the cut with an ellipsis.
// It always leaves a few columns, however small width is.
func Shorten(text string, width int) string {
	return displaywidth.TruncateString(text, max(width, narrowest), "…")
}
