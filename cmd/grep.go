package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/bytematch"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/search"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/internal/report/grep"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/logview"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

type grepOptions struct {
	grep.Options
	syntax  bytematch.Options
	data    dataFlags
	history bool
}

// grepSummary is the last line of JSON under --count, or if something was not searched.
type grepSummary struct {
	Count      int64                        `json:"count"`
	Unsearched jsonout.List[unsearchedJSON] `json:"unsearched"`
}

func newGrepCommand() *cobra.Command {
	var opts grepOptions
	cmd := &cobra.Command{
		Use:   "grep PATTERN INPUT...",
		Short: "Find text or bytes in names and values",
		Long: `Print the key and the place of each match in names, values, fields, members and
stream entries. Values are searched as bytes, so text inside MessagePack or a
pickle is found too. A warning counts the values that could not be searched.

PATTERN is a regular expression in Go's syntax, in which \x80 to \xff stand for
bytes. The exit status is 1 if there is no match.`,
		Example: `  redisx grep -F ada@example.com dump.rdb
  redisx grep -il 'lovelace|babbage' appendonlydir --match 'user:*'
  redisx grep -F ada@example.com appendonlydir --history`,
		GroupID: groupLook,
		Args: cobra.MatchAll(arguments(2, -1), func(cmd *cobra.Command, args []string) error {
			return inputArguments(1, -1)(cmd, args[1:])
		}),
		RunE: func(cmd *cobra.Command, args []string) error { return opts.run(cmd, args[0], args[1:]) },
	}
	flags := cmd.Flags()
	flags.BoolVarP(&opts.syntax.IgnoreCase, "ignore-case", "i", false, "match letters in either case")
	flags.BoolVarP(&opts.syntax.Fixed, "fixed-strings", "F", false, "take PATTERN as it is")
	flags.BoolVarP(&opts.KeysOnly, "keys-with-matches", "l", false, "print only the name of each key that has a match")
	flags.BoolVarP(&opts.CountOnly, "count", "c", false, "print only the number of lines that would be printed")
	flags.BoolVar(&opts.history, "history", false, "search the commands of a log, and not the data that they leave")
	addJSONFlag(cmd)
	opts.data.add(cmd)
	return cmd
}

func (o *grepOptions) run(cmd *cobra.Command, text string, paths []string) error {
	pattern, err := bytematch.Compile(text, o.syntax)
	if err != nil {
		return fmt.Errorf("PATTERN: %w\nAdd -F to search for the text as it is", err)
	}
	o.JSON = wantsJSON(cmd)
	out := bufferOutput(cmd.OutOrStdout())
	var counts *grep.Counts
	var unsearched *search.Tally
	if o.history {
		history := grep.NewHistory(out, pattern, o.Options)
		defer history.Close()
		counts, unsearched, err = &history.Counts, &history.Unsearched, o.searchLogs(cmd, paths, history, out)
	} else {
		o.data.AroundModules = true
		if o.data.results = cmd.OutOrStdout(); o.CountOnly {
			o.data.results, out.Eager = nil, false
		}
		printer := grep.NewPrinter(out, pattern, o.Options)
		counts, unsearched = &printer.Counts, &printer.Unsearched
		err = o.data.feedEach(cmd, paths, func(*dataset.Data) rdb.Sink { return printer })
	}
	if errors.Is(err, mixed.ErrCannotReplay) && !o.history {
		err = fmt.Errorf("%w\nAdd --history to search the log's commands, which needs no replay", err)
	}
	if err == nil {
		err = o.summarize(out, counts.Lines, unsearched.List())
	}
	if err = cmp.Or(err, out.Flush()); err != nil {
		return err
	}
	if counts.Unlisted > 0 {
		warn(cmd, fmt.Sprintf("%s outside any key had a match too; run without -l to see which", units.Plural(counts.Unlisted, "place")))
	}
	if values := unsearched.String(); values != "" {
		warn(cmd, "not searched in full: "+values)
	}
	return verdict(nil, counts.Lines+counts.Unlisted > 0)
}

func (o *grepOptions) summarize(out io.Writer, count int64, unsearched []mixed.Unsearched) (err error) {
	switch {
	case o.JSON && (o.CountOnly || len(unsearched) > 0):
		var line []byte
		if line, err = jsonout.Marshal(grepSummary{count, newUnsearchedJSON(unsearched)}); err == nil {
			_, err = fmt.Fprintf(out, "%s\n", line)
		}
	case o.CountOnly:
		_, err = fmt.Fprintln(out, count)
	}
	return err
}

func (o *grepOptions) searchLogs(cmd *cobra.Command, paths []string, history *grep.History, out *writebehind.Buffer) error {
	f := o.data.Filter
	filter := logview.Filter{DBs: f.DBs, Match: f.Match, Exclude: f.Exclude, Regex: f.Regex, Until: dataset.MomentOf(o.data.History), Last: history.Passes}
	f.DBs, f.Match, f.Exclude, f.Regex = nil, nil, nil, nil
	if rest := (transform.Steps{Filter: f}); !rest.KeepAll() || o.data.DropModules || len(o.data.DropModuleNames) > 0 || o.data.JSONAsString {
		return usageError(cmd, errors.New("a command shows only the name and database of a key, so --history takes no filters but --db, --match, --exclude and --regex"))
	}
	if o.KeysOnly || o.CountOnly {
		out = writebehind.New(io.Discard)
	}
	cmd.SetContext(dataset.WithCommandsFrom(source.WithPieces(cmd.Context()), filter.Since))
	for _, path := range paths {
		if err := o.searchLog(cmd, path, &logview.Printer{Out: out, Filter: filter, JSON: o.JSON}); err != nil {
			return err
		}
	}
	return nil
}

func (o *grepOptions) searchLog(cmd *cobra.Command, path string, printer *logview.Printer) error {
	in, bar, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer in.Close()
	defer bar.Clear()
	if in.Shape == mixed.ShapeRDB || in.Shape == mixed.ShapeJSONL {
		return fmt.Errorf("%s holds data and no commands\nRun without --history to search that", path)
	}
	if !isRegularFile(cmd.OutOrStdout()) {
		bar.Stop()
	}
	printer.Warn = func(text string) { bar.Clear(); warn(cmd, text) }
	if in.Parts[0].Shape != mixed.ShapeAOF {
		printer.Warn(terminal.Clean(path) + " starts with a dump, which has no commands; run without --history to search the data")
	}
	return printer.Print(in, o.data.History)
}
