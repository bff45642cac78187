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
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/internal/report/screen"
)

// WriteText writes the report as tables that fit a terminal, with about top rows in each.
func (r *Report) WriteText(w io.Writer, top int) error {
	out := screen.NewPrinter(w)
	out.Say("%s in %s", units.Size(r.TotalBytes), units.Plural(r.Keys, "key"))
	out.Say("%s of keys and values, %s of spare table slots, %s of server, with %s",
		units.Size(r.KeyBytes), units.Size(r.TableBytes), units.Size(r.ServerBytes), r.Allocator)
	out.Tables(
		r.inputTable(),
		r.groupTable("TYPE", r.Types),
		r.groupTable("ENCODING", r.Encodings),
		r.groupTable("DATABASE", r.Databases),
		r.keyTable("BIGGEST KEY", r.Biggest[:min(top, len(r.Biggest))], "EXPIRES", func(k KeyInfo) string {
			if k.ExpireAt == nil {
				return "never"
			}
			return units.Time(*k.ExpireAt / 1000)
		}),
		r.prefixTable(2*top),
		r.groupTable("EXPIRES", r.Expiry),
		r.groupTable("IDLE", r.Idle),
		r.keyTable("IDLEST KEY", r.Idlest[:min(top, len(r.Idlest))], ">IDLE SECONDS", func(k KeyInfo) string { return units.Count(*k.Idle) }),
		r.groupTable("ACCESS COUNTER", r.Frequency),
		r.keyTable("HOTTEST KEY", r.Hottest[:min(top, len(r.Hottest))], ">COUNTER", func(k KeyInfo) string { return strconv.Itoa(int(*k.Freq)) }),
		r.groupTable("HEAVIEST SLOT", r.Slots[:min(top, 5, len(r.Slots))]),
	)
	if r.Keys > 0 {
		heaviest, lightest := slices.MinFunc(r.SlotRanges, largestFirst), slices.MaxFunc(r.SlotRanges, largestFirst)
		out.Say("%s of %s slots are used; a sixteenth of the range holds %s to %s",
			units.Count(r.SlotsUsed), units.Count(slot.Count), units.Size(lightest.Bytes), units.Size(heaviest.Bytes))
	}
	return out.Err
}

func share(part, whole int64) string {
	return fmt.Sprintf("%.1f%%", 100*float64(part)/float64(max(whole, 1)))
}

func (r *Report) inputTable() *screen.Table {
	table := screen.NewTable("INPUT", "MODEL", ">KEYS", ">MEMORY", ">RECORDED", "AS OF")
	for _, in := range r.Inputs {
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

// shortened returns the keys with an ellipsis for the end of each name that is too long.
func shortened(keys []KeyInfo) []KeyInfo {
	keys = slices.Clone(keys)
	for i, k := range keys {
		if len(k.Key) <= maxShownName {
			continue
		}
		end := maxShownName
		for end > maxShownName-utf8.UTFMax && !utf8.RuneStart(k.Key[end]) {
			end--
		}
		keys[i].Key = append(k.Key[:end:end], "…"...)
	}
	return keys
}

func (r *Report) keyTable(heading string, keys []KeyInfo, lastHeading string, last func(KeyInfo) string) *screen.Table {
	headings := []string{heading, ">DB", "TYPE", ">LENGTH", ">MEMORY", lastHeading}
	if len(r.Inputs) > 1 {
		headings = append(headings, "INPUT")
	}
	table := screen.NewTable(headings...)
	for _, k := range shortened(keys) {
		row := []string{terminal.Escape([]byte(k.Key)), strconv.Itoa(k.DB), k.Type, units.Count(k.Length), units.Size(k.Bytes), last(k), k.Input}
		table.Add(row[:len(headings)]...)
	}
	return table
}

// prefixTable shows the largest prefixes, each under its parent.
func (r *Report) prefixTable(rows int) *screen.Table {
	shown, candidates := map[*prefixtree.Prefix]bool{}, slices.Clone(r.Prefixes.Children)
	for ; rows > 0 && len(candidates) > 0; rows-- {
		best := 0
		for i, p := range candidates {
			if p.Bytes > candidates[best].Bytes {
				best = i
			}
		}
		p := candidates[best]
		shown[p], candidates = true, slices.Replace(candidates, best, best+1, p.Children...)
	}
	table := screen.NewTable("PREFIX", ">KEYS", ">MEMORY", ">SHARE", ">NEVER EXPIRES")
	var add func(parent *prefixtree.Prefix, depth int)
	add = func(parent *prefixtree.Prefix, depth int) {
		for _, p := range parent.Children {
			if shown[p] {
				table.Add(strings.Repeat("  ", depth)+terminal.Escape([]byte(p.Prefix)),
					units.Count(p.Keys), units.Size(p.Bytes), share(p.Bytes, r.KeyBytes), share(p.PersistentBytes, p.Bytes))
				add(p, depth+1)
			}
		}
	}
	add(r.Prefixes, 0)
	return table
}
