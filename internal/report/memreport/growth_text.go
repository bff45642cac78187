package memreport

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/internal/report/screen"
)

// writeGrowth is WriteText for a report with a baseline.
func (r *Report) writeGrowth(w io.Writer, top int) error {
	g, out := r.Growth, screen.NewPrinter(w)
	out.Say("%s (%s) since the baseline: from %s in %s to %s in %s", signed(g.BytesChange, units.Size), relative(&g.Change),
		units.Size(g.BaselineBytes), units.Plural(g.BaselineKeys, "key"), units.Size(g.Bytes), units.Plural(g.Keys, "key"))
	out.Say("%s of keys and values, %s of spare table slots and servers, with %s",
		signed(g.Prefixes.BytesChange, units.Size), signed(g.BytesChange-g.Prefixes.BytesChange, units.Size), r.Allocator)
	fates := screen.NewTable("KEYS THAT WERE", ">KEYS", ">CHANGE")
	for _, f := range g.Fates {
		fates.Add(f.Name, units.Count(max(f.Keys, f.BaselineKeys)), signed(f.BytesChange, units.Size))
	}
	types := newChangeTable("TYPE")
	for _, t := range g.Types {
		types.add(t.Name, &t.Change)
	}
	patterns := newChangeTable("PATTERN")
	for _, p := range mostChanged(g.Patterns, top, func(p prefixtree.PatternChange) int64 { return p.BytesChange }) {
		patterns.add(terminal.Escape([]byte(p.Pattern)), &p.Change)
	}
	out.Tables(
		inputTable("INPUT", r.Inputs), inputTable("BASELINE", g.Baseline), fates, types.Table,
		g.prefixTable(2*top), g.countTable(top), patterns.Table,
		keyChangeTable("KEY THAT GREW", g.Grown, top), keyChangeTable("KEY THAT SHRANK", g.Shrunk, top),
		keyChangeTable("MOST ITEMS GAINED", g.Longer, top), keyChangeTable("MOST ITEMS LOST", g.Shorter, top),
	)
	return out.Err
}

func abs(n int64) int64 { return max(n, -n) }

func signed(n int64, format func(int64) string) string {
	return []string{"-", "", "+"}[1+cmp.Compare(n, 0)] + format(abs(n))
}

func relative(c *prefixtree.Change) string {
	switch {
	case c.BaselineBytes == 0:
		return "new"
	case c.Bytes == 0:
		return "gone"
	}
	return fmt.Sprintf("%+.1f%%", 100*float64(c.BytesChange)/float64(c.BaselineBytes))
}

// mostChanged returns the rows with the largest changes, up or down, in their order.
func mostChanged[T any](rows []T, limit int, change func(T) int64) (chosen []T) {
	order := make([]int, len(rows))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(abs(change(rows[b])), abs(change(rows[a]))) })
	order = order[:min(limit, len(order))]
	slices.Sort(order)
	for _, i := range order {
		chosen = append(chosen, rows[i])
	}
	return chosen
}

type changeTable struct{ *screen.Table }

func newChangeTable(heading string) changeTable {
	return changeTable{screen.NewTable(heading, ">MEMORY", ">CHANGE", ">BY", ">KEYS", ">CHANGE")}
}

func (t changeTable) add(name string, c *prefixtree.Change) {
	t.Add(name, units.Size(c.Bytes), signed(c.BytesChange, units.Size), relative(c), units.Count(c.Keys), signed(c.KeysChange, units.Count))
}

// prefixTable shows the prefixes that changed most, each under its parent. A parent
// counts as much as any prefix below it, since gains and losses may cancel out.
func (g *Growth) prefixTable(rows int) *screen.Table {
	weights := map[*prefixtree.PrefixChange]int64{}
	var weigh func(p *prefixtree.PrefixChange) int64
	weigh = func(p *prefixtree.PrefixChange) int64 {
		weights[p] = abs(p.BytesChange)
		for _, child := range p.Children {
			weights[p] = max(weigh(child), weights[p])
		}
		return weights[p]
	}
	weigh(g.Prefixes)
	table := newChangeTable("PREFIX")
	outline(g.Prefixes, rows,
		func(p *prefixtree.PrefixChange) ([]*prefixtree.PrefixChange, int64) { return p.Children, weights[p] },
		func(p *prefixtree.PrefixChange, depth int) {
			table.add(strings.Repeat("  ", depth)+terminal.Escape([]byte(p.Prefix)), &p.Change)
		})
	return table.Table
}

// countTable shows the prefixes that gained or lost most keys. It passes over one
// whose change is all that of a child.
func (g *Growth) countTable(rows int) *screen.Table {
	var changed []*prefixtree.PrefixChange
	for queue := slices.Clone(g.Prefixes.Children); len(queue) > 0; queue = queue[1:] {
		p := queue[0]
		queue = append(queue, p.Children...)
		if p.KeysChange != 0 && !slices.ContainsFunc(p.Children, func(c *prefixtree.PrefixChange) bool { return c.KeysChange == p.KeysChange }) {
			changed = append(changed, p)
		}
	}
	slices.SortStableFunc(changed, func(a, b *prefixtree.PrefixChange) int { return cmp.Compare(b.KeysChange, a.KeysChange) })
	table := newChangeTable("PREFIX BY COUNT")
	for _, p := range mostChanged(changed, rows, func(p *prefixtree.PrefixChange) int64 { return p.KeysChange }) {
		table.add(terminal.Escape([]byte(p.Prefix)), &p.Change)
	}
	return table.Table
}

func keyChangeTable(heading string, keys []KeyChange, top int) *screen.Table {
	table := screen.NewTable(heading, ">DB", "TYPE", ">MEMORY", ">CHANGE", ">LENGTH", ">CHANGE")
	for _, k := range keys[:min(top, len(keys))] {
		size, change := units.Size(k.Bytes), signed(k.BytesChange, units.Size)
		if k.Bytes == 0 {
			size = "gone"
		} else if k.BaselineBytes == 0 {
			change = "new"
		}
		table.Add(terminal.Escape([]byte(shortName(k.Key))), strconv.Itoa(k.DB), k.Type, size, change, units.Count(k.Length), signed(k.LengthChange, units.Count))
	}
	return table
}
