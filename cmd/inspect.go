package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

// The text shows only this many rows, so that it fits one screen. JSON has more.
const (
	shownCommands = 10
	shownIndexes  = 10
	shownBiggest  = 5
	shownFlushes  = 5
)

func newInspectCommand() *cobra.Command {
	var history mixed.History
	cmd := &cobra.Command{
		Use:     "inspect INPUT...",
		GroupID: groupLook,
		Short:   "Show what a file holds, on one screen",
		Long: `Show the kind, producer, version and parts of an input; the keys of its dump by
database and type, with expiry and the biggest keys; and the commands of its log
by name, with their time span and any FLUSHALL, FLUSHDB or mass deletion.

The log is not replayed. Of a damaged input, what comes before the damage is shown.
Of an archive, the spans of time that it covers are shown, unless a moment is named.`,
		Example: `  redisx inspect dump.rdb
  redisx inspect /var/lib/redis
  redisx inspect --json backup.rdb.gz | jq .keys`,
		Args: inputArguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return eachInput(cmd, paths, func(i int, path string) error {
				if i > 0 && !wantsJSON(cmd) {
					fmt.Fprintln(cmd.OutOrStdout())
				}
				return runInspect(cmd, path, history)
			})
		},
	}
	addHistoryFlags(cmd, &history)
	addJSONFlag(cmd)
	return cmd
}

func runInspect(cmd *cobra.Command, path string, history mixed.History) error {
	if !dataset.GoesBack(history) {
		a, err := archive.Find(cmd.Context(), path)
		if err != nil {
			return err
		} else if a != nil {
			return inspectArchive(cmd, a)
		}
	}
	in, bar, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer in.Close()
	summary, err := verify.InspectHistory(in, history)
	bar.Clear()
	if summary == nil {
		return err
	}
	warn(cmd, summary.Warnings...)
	whole := err == nil
	return errors.Join(err, printReport(cmd, inspectJSON(in, summary, whole), func(w *screen.Printer) { printSummary(w, in, summary, whole) }))
}

var shapeNames = map[mixed.Shape]string{
	mixed.ShapeRDB: "dump", mixed.ShapeAOF: "log", mixed.ShapeMixed: "log with a preamble",
	mixed.ShapeDir: "AOF directory", mixed.ShapeJSONL: "JSON Lines export",
}

func describePart(part *mixed.Part) string {
	text := shapeNames[part.Shape]
	if part.Compression != "" {
		text += ", " + part.Compression
	}
	if part.Size > 0 || part.Type != 0 {
		text += ", " + units.Size(part.Size)
	}
	return text
}

func describeHeader(h rdb.Header) string {
	if h.Server == "" {
		return h.Format.String()
	}
	return fmt.Sprintf("%v, written by %s", h.Format, strings.TrimSpace(h.Server+" "+h.Release))
}

func printKind(field func(name, value string), in *source.Input) {
	kind := in.Kind()
	switch {
	case in.Shape == mixed.ShapeShards:
		field("Kind", kind+", "+units.Plural(len(in.Shards()), "shard"))
		for _, shard := range in.Shards() {
			field("  shard", filepath.Base(shard.Path)+" ("+describeShard(shard)+")")
		}
	case in.Shape == mixed.ShapeDir:
		field("Kind", strings.TrimPrefix(kind+": "+shapeNames[in.Shape], ": ")+", "+units.Size(in.Size))
		for _, part := range in.Parts {
			field("  "+part.Type.String(), filepath.Base(part.Path)+" ("+describePart(part)+")")
		}
	case kind == "" || kind == source.KindTar:
		field("Kind", strings.TrimPrefix(kind+": "+describePart(in.Parts[0]), ": "))
	default:
		field("Kind", kind)
	}
}

func describeShard(shard *source.Input) string {
	text := describePart(shard.Parts[0])
	if len(shard.Parts) > 1 {
		text = units.Plural(len(shard.Parts), "part") + ", " + units.Size(shard.Size)
	}
	if slots := shard.Slots(); slots != nil && !shard.SlotsGuessed() {
		text += ", " + units.Plural(slots.Count(), "slot")
	}
	return text
}

func printSummary(w *screen.Printer, in *mixed.Input, s *verify.Summary, whole bool) {
	field := func(name, value string) { w.Line("%-10s%s", name, value) }
	field("Input", in.Location)
	printKind(field, (*source.Input)(in))
	if !whole {
		field("Damaged", "the figures cover only what comes before the damage")
	}
	if s.Header.Format.Version != 0 {
		field("Format", describeHeader(s.Header))
	}
	if saved, err := strconv.ParseInt(s.Aux["ctime"], 10, 64); err == nil {
		text := units.Time(saved)
		if used, err := strconv.ParseInt(s.Aux["used-mem"], 10, 64); err == nil {
			text += ", with " + units.Size(used) + " of memory in use"
		}
		field("Saved", text)
	}
	if len(s.Modules) > 0 {
		field("Modules", strings.Join(s.Modules, ", "))
	}
	var tables []*screen.Table
	if data := s.Data; data != nil {
		text := units.Count(data.Keys)
		if s.Log != nil {
			text += " before the commands"
		}
		field("Keys", fmt.Sprintf("%s; %s with an expiry, %s past it", text, units.Count(data.Expires), units.Count(data.Expired)))
		if data.Functions > 0 {
			field("Libraries", units.Count(data.Functions))
		}
		if len(data.Indexes) > 0 {
			field("Indexes", indexList(data.Indexes))
		}
		tables = append(tables, keysTable(data), modulesTable(data), biggestTable(data))
	}
	if log := s.Log; log != nil {
		text := units.Count(log.Commands) + ", with no timestamps"
		if log.FirstTime != 0 {
			text = fmt.Sprintf("%s, from %s to %s", units.Count(log.Commands), units.Time(log.FirstTime), units.Time(log.LastTime))
		}
		field("Commands", text)
		tables = append(tables, commandsTable(log), flushesTable(log), deletionsTable(log))
	} else if s.Data == nil && whole {
		field("Commands", "0")
	}
	w.Tables(tables...)
	if s.Log != nil && s.Log.FlushCount > 0 {
		w.Say("The log has %s. To go without each %s: redisx rewrite %s -o OUT --skip-command %[2]s",
			units.Plural(s.Log.FlushCount, "flush command"), s.Log.Flushes[len(s.Log.Flushes)-1].Command, terminal.ShellWord(in.Path))
	}
	if s.Log != nil && s.Log.DeletionCount > 0 {
		printWayBack(w, in, s.Log)
	}
}

// keysTable has a row for each database, and a column for each type.
func keysTable(data *verify.DataSummary) *screen.Table {
	var types []rdb.Type
	for _, group := range data.Groups {
		types = append(types, group.Type)
	}
	slices.Sort(types)
	types = slices.Compact(types)
	headings := []string{">DB", ">KEYS", ">EXPIRING", ">SIZE"}
	for _, kind := range types {
		headings = append(headings, ">"+strings.ToUpper(kind.String()))
	}
	table := screen.NewTable(headings...)
	for groups := data.Groups; len(groups) > 0; {
		total, byType := verify.KeyGroup{DB: groups[0].DB}, map[rdb.Type]int64{}
		for ; len(groups) > 0 && groups[0].DB == total.DB; groups = groups[1:] {
			total.Keys, total.Expires, total.Bytes = total.Keys+groups[0].Keys, total.Expires+groups[0].Expires, total.Bytes+groups[0].Bytes
			byType[groups[0].Type] = groups[0].Keys
		}
		row := []string{strconv.Itoa(total.DB), units.Count(total.Keys), units.Count(total.Expires), units.Size(total.Bytes)}
		for _, kind := range types {
			row = append(row, units.Count(byType[kind]))
		}
		table.Add(row...)
	}
	return table
}

func modulesTable(data *verify.DataSummary) *screen.Table {
	table := screen.NewTable("MODULE", "TYPE", ">KEYS", ">SIZE")
	for _, group := range data.ModuleGroups {
		table.Add(cmp.Or(group.Module, "unknown"), group.Type, units.Count(group.Keys), units.Size(group.Bytes))
	}
	return table
}

func indexList(names []string) string {
	var shown [][]byte
	for _, name := range names[:min(len(names), shownIndexes)] {
		shown = append(shown, []byte(name))
	}
	return terminal.EscapeSome(shown, int64(len(names)))
}

func biggestTable(data *verify.DataSummary) *screen.Table {
	const longest = 200
	table := screen.NewTable(">SIZE", ">DB", "TYPE", "BIGGEST KEYS")
	for _, key := range data.Biggest[:min(len(data.Biggest), shownBiggest)] {
		name := terminal.Escape(key.Name[:min(len(key.Name), longest)])
		if len(key.Name) > longest {
			name += "…"
		}
		table.Add(units.Size(key.Bytes), strconv.Itoa(key.DB), key.Type.String(), name)
	}
	return table
}

func commandsTable(log *verify.LogSummary) *screen.Table {
	table := screen.NewTable("COMMAND", ">COUNT", ">SIZE")
	var rest verify.CommandCount
	for i, command := range log.ByName {
		if i < shownCommands {
			table.Add(terminal.Escape(command.Name), units.Count(command.Count), units.Size(command.Bytes))
		} else {
			rest.Count, rest.Bytes = rest.Count+command.Count, rest.Bytes+command.Bytes
		}
	}
	if rest.Count > 0 {
		table.Add(units.Plural(len(log.ByName)-shownCommands, "other"), units.Count(rest.Count), units.Size(rest.Bytes))
	}
	return table
}

func flushesTable(log *verify.LogSummary) *screen.Table {
	table := screen.NewTable("LAST FLUSHES", ">OFFSET", "TIME", "FILE")
	for _, flush := range log.Flushes[max(0, len(log.Flushes)-shownFlushes):] {
		name, when := flush.Command, "unknown"
		if name == "FLUSHDB" {
			name += fmt.Sprintf(" (db %d)", flush.DB)
		}
		if flush.Time != 0 {
			when = units.Stamp(flush.Time, flush.TimeMilli)
		}
		table.Add(name, strconv.FormatInt(flush.Offset, 10), when, filepath.Base(flush.File))
	}
	return table
}
