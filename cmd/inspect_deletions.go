package cmd

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

type deletionJSON struct {
	flushJSON
	Keys   int64         `json:"keys"`
	Prefix jsonout.Bytes `json:"prefix"`
	Next   string        `json:"next"`
}

func deletionsJSON(in *mixed.Input, log *verify.LogSummary) (list jsonout.List[deletionJSON]) {
	for _, d := range log.Deletions {
		first := flushJSON{d.Command, d.File, d.Offset, jsonout.Time(d.Time), d.DB, jsonout.Time(d.TimeMilli)}
		list = append(list, deletionJSON{first, d.Keys, d.Prefix, convertBefore(in, d)})
	}
	return list
}

func deletionsTable(log *verify.LogSummary) *screen.Table {
	table := screen.NewTable("MASS DELETIONS", ">KEYS", "PREFIX", ">OFFSET", "TIME", "FILE")
	for _, d := range log.Deletions[max(0, len(log.Deletions)-shownFlushes):] {
		prefix, when := "-", "unknown"
		if len(d.Prefix) > 0 {
			prefix = terminal.Escape(d.Prefix)
		}
		if d.Time != 0 {
			when = units.Stamp(d.Time, d.TimeMilli)
		}
		table.Add(fmt.Sprintf("%s (db %d)", d.Command, d.DB), units.Count(d.Keys), prefix, strconv.FormatInt(d.Offset, 10), when, filepath.Base(d.File))
	}
	return table
}

func printWayBack(w *screen.Printer, in *mixed.Input, log *verify.LogSummary) {
	last := log.Deletions[len(log.Deletions)-1]
	w.Say("The log has %s. To go back to before the last:", units.Plural(log.DeletionCount, "mass deletion"))
	w.Line("  %s", convertBefore(in, last))
	if len(last.Prefix) > 0 {
		literal := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(string(last.Prefix))
		w.Say("To put only those keys back into a server:")
		w.Line("  redisx restore %s URL --match %s %s", terminal.ShellWord(in.Path), matchWord(literal), endBefore(in, last))
	}
}

// matchWord quotes a pattern for a prefix. ShellWord would take a leading dash for that of a path.
func matchWord(literal string) string {
	if strings.HasPrefix(literal, "-") {
		literal = `\` + literal
	}
	return terminal.ShellWord(literal + "*")
}

func convertBefore(in *mixed.Input, d verify.Deletion) string {
	return fmt.Sprintf("redisx convert %s -o OUT %s", terminal.ShellWord(in.Path), endBefore(in, d))
}

// endBefore returns the flag that stops before a deletion. An offset is exact, but
// only a time means something to all the shards or to an archive.
func endBefore(in *mixed.Input, d verify.Deletion) string {
	if d.TimeMilli != 0 || d.Time != 0 && in.Shape == mixed.ShapeShards {
		return "--before " + units.Stamp(d.Time, d.TimeMilli)
	}
	if len(in.Parts) == 1 {
		return fmt.Sprint("--until-offset ", d.Offset)
	}
	return "--until-offset " + terminal.ShellWord(fmt.Sprintf("%s:%d", filepath.Base(d.File), d.Offset))
}
