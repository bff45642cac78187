package dumpstats

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/redisx/redisx/rdb"
)

// Formats lists the layouts that Print knows.
var Formats = []string{"table", "csv", "info"}

// Row is one figure of one database, with a value for each type.
type Row struct {
	DB     int
	Figure string
	Values []string
}

var figures = []struct {
	name string
	of   func(*group) string
}{
	{"keys.total", func(g *group) string { return whole(g.keys) }},
	{"expire_keys.total", func(g *group) string { return whole(g.expires) }},
	{"already_expired.total", func(g *group) string { return whole(g.expired) }},
	{"keys.size", func(g *group) string { return whole(g.nameBytes) }},
	{"keys.value_size", func(g *group) string { return whole(g.sizes.sum) }},
	{"elements.total", func(g *group) string { return whole(g.sizes.count) }},
	{"elements.size", func(g *group) string { return whole(g.sizes.sum) }},
	{"elements.num.max", func(g *group) string { return whole(g.lengths.largest) }},
	{"elements.num.avg", func(g *group) string { return decimal(g.lengths.mean()) }},
	{"elements.num.p99", func(g *group) string { return decimal(g.lengths.percentile(99)) }},
	{"elements.num.p90", func(g *group) string { return decimal(g.lengths.percentile(90)) }},
	{"elements.num.p50", func(g *group) string { return decimal(g.lengths.percentile(50)) }},
	{"elements.size.max", func(g *group) string { return whole(g.sizes.largest) }},
	{"elements.size.avg", func(g *group) string { return decimal(g.sizes.mean()) }},
	{"elements.size.p99", func(g *group) string { return decimal(g.sizes.percentile(99)) }},
	{"elements.size.p90", func(g *group) string { return decimal(g.sizes.percentile(90)) }},
	{"elements.size.p50", func(g *group) string { return decimal(g.sizes.percentile(50)) }},
}

func whole(n int64) string     { return strconv.FormatInt(n, 10) }
func decimal(f float64) string { return strconv.FormatFloat(f, 'f', 2, 64) }

// Types returns Valkey's columns, and then any other type that was met.
func (t *Tally) Types() []rdb.Type {
	types := []rdb.Type{rdb.TypeString, rdb.TypeList, rdb.TypeSet, rdb.TypeZSet, rdb.TypeHash, rdb.TypeModule, rdb.TypeStream}
	usual := len(types)
	for at := range t.groups {
		if !slices.Contains(types, at.kind) {
			types = append(types, at.kind)
		}
	}
	slices.Sort(types[usual:])
	return types
}

// Empty databases above maxEmptyDB get no rows, as a dump may select a huge number.
const maxEmptyDB = 1023

// Rows returns the figures of each database up to the last that has a key.
func (t *Tally) Rows() (rows []Row) {
	dbs := map[int]bool{0: true}
	for at := range t.groups {
		dbs[at.db] = true
		for db := min(at.db-1, maxEmptyDB); db > 0 && !dbs[db]; db-- {
			dbs[db] = true
		}
	}
	types := t.Types()
	for _, db := range slices.Sorted(maps.Keys(dbs)) {
		for _, figure := range figures {
			row := Row{DB: db, Figure: figure.name}
			for _, kind := range types {
				row.Values = append(row.Values, figure.of(cmp.Or(t.groups[place{db, kind}], &group{})))
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// Print writes the figures in one of the Formats.
func (t *Tally) Print(w io.Writer, format string) {
	var types []string
	for _, kind := range t.Types() {
		types = append(types, kind.String())
	}
	label, cell := "%-30s", "\t%-5s"
	if format == "csv" {
		label, cell = "%s", ",%s"
	}
	line := func(db int, figure string, values []string) {
		text := fmt.Appendf(nil, label, fmt.Sprintf("db.%d.%s", db, figure))
		for _, value := range values {
			text = fmt.Appendf(text, cell, value)
		}
		fmt.Fprintf(w, "%s\n", text)
	}
	for _, row := range t.Rows() {
		if format == "info" {
			for i, value := range row.Values {
				fmt.Fprintf(w, "[info] db.%d.type.%s.%s:%s\n", row.DB, types[i], row.Figure, value)
			}
			continue
		}
		if row.Figure == figures[0].name {
			line(row.DB, "type.name", types)
		}
		line(row.DB, row.Figure, row.Values)
	}
}
