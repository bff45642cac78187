package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/offload"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/internal/report/tabular"
	"github.com/redisx/redisx/rdb"
)

// exporter writes some inputs in one format.
type exporter struct {
	data                 dataFlags
	server               serverFlags
	format, rows, output string
	raw, force           bool

	cmd   *cobra.Command
	paths []string
}

var exportFormats = map[string]func(*exporter, *writebehind.Buffer) error{
	"jsonl": (*exporter).jsonl, "csv": (*exporter).csv, "resp": (*exporter).resp, "parquet": (*exporter).parquet,
}

func newExportCommand() *cobra.Command {
	var e exporter
	cmd := &cobra.Command{
		Use:   "export INPUT... [--format jsonl|csv|resp|parquet] [-o OUT]",
		Short: "Write the data as JSON Lines, CSV, commands or Parquet",
		Long: `Write the data to standard output, or to OUT.

  jsonl    everything, one key on a line; every command takes it back as INPUT
  csv      a row for each key, with its size in a server's memory
  resp     the commands that rebuild the data, for redis-cli --pipe
  parquet  a row for each key or for each element, for DuckDB or Spark

Without --format, the name of OUT chooses, as keys.csv does. A name that ends in
.gz, .zst or .lz4 selects compression.`,
		Example: `  redisx export dump.rdb | jq -c 'select(.type == "hash")'
  redisx export dump.rdb --format csv -o keys.csv
  redisx export appendonlydir --format resp --match 'user:*' | redis-cli --pipe
  redisx export shard-*.rdb --format parquet --rows elements -o cluster.parquet`,
		GroupID: groupLook,
		Args:    inputArguments(1, -1),
		RunE:    func(cmd *cobra.Command, args []string) error { return e.run(cmd, args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&e.format, "format", "jsonl", "the `FORMAT`: jsonl, csv, resp or parquet")
	flags.StringVarP(&e.output, "output", "o", "", "write to `OUT`, which appears whole or not at all")
	flags.BoolVar(&e.force, "force", false, "replace OUT if it exists")
	flags.StringVar(&e.rows, "rows", "keys", "for parquet, `WHAT` has a row: keys or elements")
	flags.BoolVar(&e.raw, "raw", false, "for csv, write keys as they are, even those that a spreadsheet takes for formulas")
	addConflictFlag(cmd, &e.data.OnConflict)
	e.data.add(cmd)
	e.server.add(cmd)
	return cmd
}

func (e *exporter) check(cmd *cobra.Command) error {
	switch {
	case exportFormats[e.format] == nil:
		return fmt.Errorf("--format: unknown format %q: use jsonl, csv, resp or parquet", e.format)
	case e.rows != "keys" && e.rows != "elements":
		return fmt.Errorf("--rows: %q is neither keys nor elements", e.rows)
	case e.rows != "keys" && e.format != "parquet":
		return errors.New("--rows is for --format parquet")
	case e.raw && e.format != "csv":
		return errors.New("--raw is for --format csv")
	case e.server.targetName != "" && e.format == "jsonl":
		return errors.New("JSON Lines are the same for every server; give --target to 'redisx convert' instead")
	case (e.format == "resp" || e.format == "parquet") && isStdout(e.output) && terminal.Width(cmd.OutOrStdout()) > 0:
		return fmt.Errorf("%s is binary, and standard output is a terminal; pipe it, or give -o OUT", e.format)
	}
	return nil
}

// formatAskedBy returns the format that the name of an output calls for, if any.
func formatAskedBy(path string) string {
	for _, content := range filename.Asks(path) {
		if exportFormats[string(content)] != nil {
			return string(content)
		}
	}
	return ""
}

func (e *exporter) run(cmd *cobra.Command, paths []string) error {
	e.cmd, e.paths = cmd, paths
	if !cmd.Flags().Changed("format") {
		e.format = cmp.Or(formatAskedBy(e.output), e.format)
	}
	if err := e.check(cmd); err != nil {
		return usageError(cmd, err)
	}
	if isStdout(e.output) {
		e.data.results = cmd.OutOrStdout()
	}
	return writeOutput(cmd, e.output, filename.Content(e.format), e.force, paths, func(dst io.Writer) error {
		out := bufferOutput(dst)
		return cmp.Or(exportFormats[e.format](e, out), out.Flush())
	})
}

func (e *exporter) jsonl(out *writebehind.Buffer) error {
	w := jsonl.NewWriter(out)
	for _, path := range e.paths {
		err := e.data.run(e.cmd, []string{path}, func(run *pipeline.Run) error {
			if err := w.Header(run.Data[0].Header()); err != nil {
				return err
			}
			if out.Inline = run.Data[0].Input().Threads() == 1; out.Eager {
				return run.Feed(run.Data[0], w)
			}
			return run.Feed(run.Data[0], offload.UnlessDivided(run.Data[0], w, rdb.FormItems))
		})
		if err == nil {
			err = w.End()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *exporter) meter(d *dataset.Data, row func(*rdb.Key, *memmodel.Usage) error) rdb.Sink {
	return &memmodel.Meter{Model: e.server.modelFor(d.Header()), FindLargest: true, DecodeModules: true, Report: row}
}

func (e *exporter) csv(out *writebehind.Buffer) error {
	var w *tabular.CSV
	return e.data.feedEach(e.cmd, e.paths, func(d *dataset.Data) rdb.Sink {
		if w == nil {
			w = tabular.NewCSV(out, e.raw)
		}
		out.Inline = d.Input().Threads() == 1
		return w.Sink(e.server.modelFor(d.Header()))
	})
}

func (e *exporter) parquet(out *writebehind.Buffer) error {
	var file *tabular.Parquet
	var sinkFor func(*dataset.Data) rdb.Sink
	if e.rows == "keys" {
		file = tabular.NewParquetKeys(out)
		sinkFor = func(d *dataset.Data) rdb.Sink { return e.meter(d, file.Key) }
	} else {
		w := tabular.NewParquetElements(out)
		file, sinkFor = w.File, func(*dataset.Data) rdb.Sink { return w }
	}
	err := e.data.feedEach(e.cmd, e.paths, func(d *dataset.Data) rdb.Sink {
		out.Inline = d.Input().Threads() == 1
		file.Source = terminal.Clean(d.Input().Path)
		return sinkFor(d)
	})
	if err != nil {
		return err
	}
	return file.Close()
}

// resp looks for repeated keys before it writes any. A server would join their
// values, and may be at the other end of the pipe.
func (e *exporter) resp(out *writebehind.Buffer) error {
	e.data.Reread = true
	return e.data.run(e.cmd, e.paths, func(run *pipeline.Run) error {
		if _, err := run.Merge(dataset.Unread{}); err != nil {
			return err
		}
		out.Inline = run.Data[0].Input().Threads() == 1
		commands := aof.NewWriter(out)
		for i, data := range run.Data {
			w := commandform.NewWriter(commands, orNewest(e.server.targetFor(data.Header())))
			err := run.Feed(data, w)
			w.Close()
			if errors.As(err, new(*rdb.CannotHoldError)) {
				return refusedError{fmt.Errorf("%s: as commands: %w\nName a later --target, leave it out with a filter or --drop-modules, or use --format jsonl", e.paths[i], err)}
			} else if err != nil {
				return err
			}
		}
		return commands.Flush()
	})
}

// orNewest stands in for the server of a log that does not name one, and so may hold anything.
func orNewest(t target.Target) target.Target {
	if !t.IsZero() {
		return t
	}
	all := target.All()
	return all[slices.IndexFunc(all, func(t target.Target) bool { return t.Server() != target.Redis })-1]
}
