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

// types returns Valkey's columns, and then any other type that was met.
func (t *Tally) types() []rdb.Type {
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

// databases returns the numbers of all databases up to the last that has a key.
func (t *Tally) databases() []int {
	dbs := map[int]bool{0: true}
	for at := range t.groups {
		dbs[at.db] = true
		for db := min(at.db-1, maxEmptyDB); db > 0 && !dbs[db]; db-- {
			dbs[db] = true
		}
	}
	return slices.Sorted(maps.Keys(dbs))
}

// Print writes the figures in one of the Formats.
func (t *Tally) Print(w io.Writer, format string) {
	label, cell := "%-30s", "\t%-5s"
	if format == "csv" {
		label, cell = "%s", ",%s"
	}
	types := t.types()
	line := func(db int, name string, value func(rdb.Type) string) {
		text := fmt.Appendf(nil, label, fmt.Sprintf("db.%d.%s", db, name))
		for _, kind := range types {
			text = fmt.Appendf(text, cell, value(kind))
		}
		fmt.Fprintf(w, "%s\n", text)
	}
	for _, db := range t.databases() {
		if format != "info" {
			line(db, "type.name", rdb.Type.String)
		}
		for _, figure := range figures {
			value := func(kind rdb.Type) string { return figure.of(cmp.Or(t.groups[place{db, kind}], &group{})) }
			if format != "info" {
				line(db, figure.name, value)
				continue
			}
			for _, kind := range types {
				fmt.Fprintf(w, "[info] db.%d.type.%v.%s:%s\n", db, kind, figure.name, value(kind))
			}
		}
	}
}
