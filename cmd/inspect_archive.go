package cmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

// archiveOverview is what inspect shows of an archive. It takes only a listing, and no key.
type archiveOverview struct {
	Input     string      `json:"input"`
	Format    mixed.Shape `json:"format"`
	Layout    int         `json:"layout"`
	Bytes     int64       `json:"bytes"`
	Objects   int64       `json:"objects"`
	Whole     bool        `json:"whole"`
	Encrypted bool        `json:"encrypted"`
	Attended  bool        `json:"archiver_at_work"`
	// Spans can be read, and Gaps cannot. Approximate and Repaired lie within Spans.
	Spans       jsonout.List[spanJSON]    `json:"spans"`
	Gaps        jsonout.List[timeGapJSON] `json:"gaps"`
	Approximate jsonout.List[spanJSON]    `json:"approximate_spans"`
	Repaired    jsonout.List[spanJSON]    `json:"repaired_spans"`
	Chains      jsonout.List[chainJSON]   `json:"chains"`
}

type spanJSON struct {
	From string `json:"from"`
	To   string `json:"to"`
}

func newSpanJSON(span archive.Span) spanJSON {
	return spanJSON{units.MilliTime(span.From), units.MilliTime(span.To)}
}

type timeGapJSON struct {
	spanJSON
	Cause archive.Cause `json:"cause"`
}

type chainJSON struct {
	Name     string               `json:"name"`
	Shard    string               `json:"shard"`
	From     string               `json:"from"`
	To       string               `json:"to"`
	Bases    jsonout.List[string] `json:"bases"`
	Segments int                  `json:"segments"`
	Bytes    int64                `json:"bytes"`
}

func inspectArchive(cmd *cobra.Command, a *archive.Archive) error {
	damage := a.Damage()
	overview := archiveOverview{
		Input: a.Path, Format: archive.Shape, Layout: a.Marker.Version, Bytes: a.Bytes, Objects: a.Objects,
		Whole: damage == nil, Encrypted: a.IsEncrypted(), Attended: a.IsAttended(),
	}
	for _, span := range a.Covered() {
		overview.Spans = append(overview.Spans, newSpanJSON(span))
	}
	timeline := a.Timeline()
	for _, period := range timeline {
		if period.Cause == archive.CauseLate {
			overview.Approximate = append(overview.Approximate, newSpanJSON(period.Span))
		} else if period.Cause != "" {
			overview.Gaps = append(overview.Gaps, timeGapJSON{newSpanJSON(period.Span), period.Cause})
		}
	}
	for _, span := range a.Repaired() {
		overview.Repaired = append(overview.Repaired, newSpanJSON(span))
	}
	for _, c := range a.Kept() {
		chain := chainJSON{Name: c.Name, Shard: c.Shard, From: units.MilliTime(c.Start), To: units.MilliTime(c.Tip().To), Segments: len(c.Segments)}
		for _, part := range c.Parts() {
			if chain.Bytes += part.Stored; part.IsBase {
				chain.Bases = append(chain.Bases, units.MilliTime(part.To))
			}
		}
		overview.Chains = append(overview.Chains, chain)
	}
	return errors.Join(damage, printReport(cmd, overview, func(w *screen.Printer) { overview.print(w, timeline) }))
}

var periodNames = map[archive.Cause]string{
	"": "exactly", archive.CauseLate: "approximately", archive.CauseGap: "not at all: a gap", archive.CauseMissing: "not at all: damaged",
}

func (o archiveOverview) print(w *screen.Printer, timeline []archive.Period) {
	const shownRows = 15
	field := func(name, value string) { w.Line("%-10s%s", name, value) }
	field("Input", o.Input)
	kind := fmt.Sprintf("archive, layout %d, %s in %s", o.Layout, units.Size(o.Bytes), units.Plural(o.Objects, "object"))
	if o.Encrypted {
		kind += ", encrypted"
	}
	field("Kind", kind)
	field("Archiver", map[bool]string{true: "at work", false: "not running"}[o.Attended])
	if len(o.Spans) == 0 {
		field("Covers", "no moment")
	} else {
		field("Covers", o.Spans[0].From+" to "+o.Spans[len(o.Spans)-1].To)
	}
	for _, span := range o.Repaired {
		field("Repaired", span.From+" to "+span.To+", with writes missing")
	}
	periods := screen.NewTable("FROM", "TO", "CAN BE READ")
	for _, period := range timeline[max(len(timeline)-shownRows, 0):] {
		periods.Add(units.MilliTime(period.From), units.MilliTime(period.To), periodNames[period.Cause])
	}
	chains := screen.NewTable("CHAIN", "TO", ">BASES", ">PARTS", ">SIZE")
	for _, c := range o.Chains[max(len(o.Chains)-shownRows, 0):] {
		chains.Add(c.Name, c.To, units.Count(len(c.Bases)), units.Count(len(c.Bases)+c.Segments), units.Size(c.Bytes))
	}
	w.Tables(periods, chains)
	if len(timeline) > shownRows || len(o.Chains) > shownRows {
		w.Say("These are the latest rows; --json has all.")
	}
	if n := len(o.Spans); n > 0 {
		w.Say("For the keys and commands of a moment: redisx inspect %s --until %s", terminal.ShellWord(o.Input), o.Spans[n-1].To)
	}
}
