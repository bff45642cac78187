package cmd

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

// namesAtAGap is how many suspects the text names beside each gap.
const namesAtAGap = 5

// nameList prints any number of names under headings, as many to a line as fit.
type nameList struct {
	w       *screen.Printer
	heading string
	line    []byte
}

func (l *nameList) add(heading string, name []byte) {
	const indent, width = "    ", 80
	if heading != l.heading {
		l.flush()
		l.heading = heading
		l.w.Say("  %s:", heading)
	}
	word := terminal.Escape(name)
	if len(l.line)+len(word) >= cmp.Or(l.w.Width, width) {
		l.flush()
	}
	if len(l.line) == 0 {
		l.line = append(l.line, indent[1:]...)
	}
	l.line = append(append(l.line, ' '), word...)
}

func (l *nameList) flush() {
	if len(l.line) > 0 {
		l.w.Line("%s", l.line)
		l.line = l.line[:0]
	}
}

// printSuspects lists them all, unless the gaps have said all that there is to say.
// The sum comes last, where it is still on the screen after a long list.
func printSuspects(w *screen.Printer, r *mixed.RepairReport) {
	const mostPrefixes, shownPrefixes = 1000, 5
	var count int64
	isListed := true
	prefixes := map[string]int64{}
	for s := range r.Suspects() {
		count++
		isListed = isListed && s.DB == 0 && count <= namesAtAGap
		prefix := s.Name[:bytes.IndexByte(s.Name, ':')+1]
		if len(prefix) > 0 && (len(prefixes) < mostPrefixes || prefixes[string(prefix)] > 0) {
			prefixes[string(prefix)]++
		}
	}
	if isListed {
		return
	}
	w.Highlight(screen.Bold, "Keys that may be wrong", "")
	list := nameList{w: w}
	for s := range r.Suspects() {
		list.add(fmt.Sprint("database ", s.DB), s.Name)
	}
	list.flush()
	var parts []string
	biggest := slices.SortedFunc(maps.Keys(prefixes), func(a, b string) int { return cmp.Or(cmp.Compare(prefixes[b], prefixes[a]), cmp.Compare(a, b)) })
	for _, prefix := range biggest[:min(len(biggest), shownPrefixes)] {
		parts = append(parts, fmt.Sprintf("; %s in %s", units.Count(prefixes[prefix]), terminal.Escape(prefix+"*")))
	}
	w.Say("  %s in all%s", units.Plural(count, "key"), strings.Join(parts, ""))
}

func printFill(w *screen.Printer, f *mixed.FillReport) {
	age := "of unknown age"
	if f.Time != 0 {
		age = "of " + units.Time(f.Time)
	}
	w.Highlight(screen.Bold, "From the backup "+f.Backup, ", "+age)
	list := nameList{w: w}
	for key := range f.Keys() {
		var fate string
		switch {
		case key.Verdict == "lost":
			fate = "filled"
		case key.Filled:
			fate = "uncertain, filled"
		case key.Verdict == "uncertain", key.Verdict == "unfit":
			fate = key.Verdict + ", left out"
		default:
			continue
		}
		where := fmt.Sprint("database ", key.DB)
		if key.Library {
			where = "function libraries"
		}
		list.add(fmt.Sprintf("%s, %s (%s)", fate, where, key.Reason), key.Name)
	}
	list.flush()
	for _, note := range f.Notes {
		w.Say("  %s", note)
	}
	var others []string
	for _, kind := range []struct {
		count int64
		what  string
	}{{f.Deleted, "deleted since"}, {f.Expired, "expired"}, {f.Replaced, "replaced or deleted by the log"}, {f.Unfit, "unfit"}} {
		if kind.count > 0 {
			others = append(others, units.Count(kind.count)+" "+kind.what)
		}
	}
	if len(others) > 0 {
		w.Say("  not filled: %s; --json names them", strings.Join(others, ", "))
	}
	if f.Lost+f.Taken > 0 {
		w.Say("  filled %s, of which %s surely lost. Their values are as old as the backup.", units.Plural(f.Lost+f.Taken, "key"), units.Count(f.Lost))
	} else {
		w.Say("  filled nothing")
	}
	if f.Taken > 0 {
		w.Highlight(screen.Caution, "  uncertain:", " took "+units.Plural(f.Taken, "key")+" that may have been deleted since the backup; to leave such keys out, add --uncertain leave")
	}
	if f.Left > 0 {
		w.Highlight(screen.Caution, "  uncertain:", " left out "+units.Plural(f.Left, "key")+" that may have been lost; to take such keys, add --uncertain take")
	}
}
