package cmd

import (
	"fmt"
	"strings"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/verify"
)

var severityColours = map[verify.Severity]screen.Colour{
	verify.SeverityDamage: screen.Bad, verify.SeverityTarget: screen.Caution, verify.SeverityStale: screen.Caution, verify.SeverityNote: screen.Note,
}

// printFindings prints a line for each finding. It leaves out the path of the
// file that the report has named last, which at first is named.
func printFindings(w *screen.Printer, findings []verify.Finding, named string) {
	for _, f := range findings {
		text := " "
		if f.File != named {
			text, named = " "+f.File+": ", f.File
		}
		if f.Offset != verify.NoOffset {
			text += fmt.Sprintf("offset %d: ", f.Offset)
		}
		if f.Key != nil {
			text += fmt.Sprintf("key %.200q: ", f.Key)
		}
		text += f.Message
		if f.Count > 1 {
			text += " (" + units.Count(f.Count) + " times)"
		}
		w.Highlight(severityColours[f.Severity], string(f.Severity)+":", text)
	}
}

// printRemarks prints what a check has learned besides its findings.
func printRemarks(w *screen.Printer, r *verify.Report) {
	if r.Tail != nil && !r.Tail.Torn() {
		w.Say("The damage is followed by %s, which cutting the log would lose.", units.Plural(r.Tail.Commands, "sound command"))
	}
	if len(r.Modules) > 0 {
		w.Say("Needs the modules of: %s", strings.Join(r.Modules, ", "))
	}
}

func printNext(w *screen.Printer, command string) {
	if command != "" {
		w.Highlight(screen.Bold, "Next:", " "+command)
	}
}

// subject is what a closing line calls the input. A terminal shows the path just
// above. In a pipe the line keeps it, as a script may pick out that line alone.
func subject(w *screen.Printer, path string) string {
	if w.Width > 0 {
		return "The input"
	}
	return path
}
