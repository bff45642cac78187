package memreport

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/internal/report/screen"
)

// WriteText writes the report as tables that fit a terminal, with about top rows in each.
func (r *Report) WriteText(w io.Writer, top int) error {
	if r.Growth != nil {
		return r.writeGrowth(w, top)
	}
	out := screen.NewPrinter(w)
	var slots []Group
	if r.Cluster {
		slots = r.Slots[:min(top, 5, len(r.Slots))]
	}
	out.Say("%s in %s", units.Size(r.TotalBytes), units.Plural(r.Keys, "key"))
	out.Say("%s of keys and values, %s of spare table slots, %s of server, with %s",
		units.Size(r.KeyBytes), units.Size(r.TableBytes), units.Size(r.ServerBytes), r.Allocator)
	out.Tables(
		inputTable("INPUT", r.Inputs),
		r.groupTable("TYPE", r.Types),
		r.groupTable("ENCODING", r.Encodings),
		r.groupTable("DATABASE", r.Databases),
		r.keyTable("BIGGEST KEY", r.Biggest[:min(top, len(r.Biggest))], "EXPIRES", expiryOf),
		r.prefixTable(2*top),
		r.patternTable(top),
		r.groupTable("EXPIRES", r.Expiry),
		r.groupTable("IDLE", r.Idle),
		r.keyTable("IDLEST KEY", r.Idlest[:min(top, len(r.Idlest))], ">IDLE SECONDS", func(k KeyInfo) string { return units.Count(*k.Idle) }),
		r.groupTable("ACCESS COUNTER", r.Frequency),
		r.keyTable("HOTTEST KEY", r.Hottest[:min(top, len(r.Hottest))], ">COUNTER", func(k KeyInfo) string { return strconv.Itoa(int(*k.Freq)) }),
		r.groupTable("HEAVIEST SLOT", slots),
	)
	if r.Cluster && r.Keys > 0 {
		heaviest, lightest := slices.MinFunc(r.SlotRanges, largestFirst), slices.MaxFunc(r.SlotRanges, largestFirst)
		out.Say("%s of %s slots are used; a sixteenth of the range holds %s to %s",
			units.Count(r.SlotsUsed), units.Count(slot.Count), units.Size(lightest.Bytes), units.Size(heaviest.Bytes))
	}
	return out.Err
}

func expiryOf(k KeyInfo) string {
	switch {
	case k.ExpireAt != nil:
		return units.Time(*k.ExpireAt / 1000)
	case k.ExpiringFields == 0:
		return "never"
	case k.ExpiringFields == k.Length:
		return "all fields"
	}
	return units.Plural(k.ExpiringFields, "field")
}

func share(part, whole int64) string {
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(max(whole, 1)))
}

func inputTable(heading string, inputs []*Input) *screen.Table {
	table := screen.NewTable(heading, "MODEL", ">KEYS", ">MEMORY", ">RECORDED", "AS OF")
	for _, in := range inputs {
		recorded := "-"
		if in.RecordedBytes != nil {
			recorded = units.Size(*in.RecordedBytes)
		}
		table.Add(in.Path, in.Model, units.Count(in.Keys), units.Size(in.TotalBytes), recorded, units.Time(in.AsOf))
	}
	return table
}

func (r *Report) groupTable(heading string, groups []Group) *screen.Table {
	table := screen.NewTable(heading, ">KEYS", ">MEMORY", ">SHARE")
	for _, g := range groups {
		table.Add(g.Name, units.Count(g.Keys), units.Size(g.Bytes), share(g.Bytes, r.KeyBytes))
	}
	return table
}

// maxShownName is how much of a key's name people are shown. JSON has all of it.
const maxShownName = 4096

// shortName puts an ellipsis for the end of a name that is too long.
func shortName(name jsonout.Bytes) jsonout.Bytes {
	if len(name) <= maxShownName {
		return name
	}
	end := maxShownName
	for end > maxShownName-utf8.UTFMax && !utf8.RuneStart(name[end]) {
		end--
	}
	return append(name[:end:end], "…"...)
}

func (r *Report) keyTable(heading string, keys []KeyInfo, lastHeading string, last func(KeyInfo) string) *screen.Table {
	headings := []string{heading, ">DB", "TYPE", ">LENGTH", ">MEMORY", lastHeading}
	if len(r.Inputs) > 1 {
		headings = append(headings, "INPUT")
	}
	table := screen.NewTable(headings...)
	for _, k := range keys {
		row := []string{terminal.Escape([]byte(shortName(k.Key))), strconv.Itoa(k.DB), k.Type, units.Count(k.Length), units.Size(k.Bytes), last(k), k.Input}
		table.Add(row[:len(headings)]...)
	}
	return table
}

// outline visits the heaviest nodes below a root, each after its parent.
func outline[N comparable](root N, rows int, look func(N) (children []N, weight int64), visit func(node N, depth int)) {
	children := func(node N) []N {
		below, _ := look(node)
		return below
	}
	shown, candidates := map[N]bool{}, slices.Clone(children(root))
	for ; rows > 0 && len(candidates) > 0; rows-- {
		best, most := 0, int64(0)
		for i, node := range candidates {
			if _, weight := look(node); weight > most {
				best, most = i, weight
			}
		}
		node := candidates[best]
		shown[node], candidates = true, slices.Replace(candidates, best, best+1, children(node)...)
	}
	var walk func(parent N, depth int)
	walk = func(parent N, depth int) {
		for _, node := range children(parent) {
			if shown[node] {
				visit(node, depth)
				walk(node, depth+1)
			}
		}
	}
	walk(root, 0)
}

func newTotalsTable(heading string) *screen.Table {
	return screen.NewTable(heading, ">KEYS", ">MEMORY", ">SHARE", ">NEVER EXPIRES")
}

func (r *Report) totalsRow(name string, t *prefixtree.Totals) []string {
	return []string{name, units.Count(t.Keys), units.Size(t.Bytes), share(t.Bytes, r.KeyBytes), share(t.PersistentBytes, t.Bytes)}
}

// prefixTable shows the largest prefixes, each under its parent.
func (r *Report) prefixTable(rows int) *screen.Table {
	table := newTotalsTable("PREFIX")
	outline(r.Prefixes, rows,
		func(p *prefixtree.Prefix) ([]*prefixtree.Prefix, int64) { return p.Children, p.Bytes },
		func(p *prefixtree.Prefix, depth int) {
			table.Add(r.totalsRow(strings.Repeat("  ", depth)+terminal.Escape([]byte(p.Prefix)), &p.Totals)...)
		})
	return table
}

func (r *Report) patternTable(rows int) *screen.Table {
	table := newTotalsTable("PATTERN")
	for _, p := range r.Patterns[:min(rows, len(r.Patterns))] {
		table.Add(r.totalsRow(terminal.Escape([]byte(p.Pattern)), &p.Totals)...)
	}
	return table
}
