package cmd

import (
	"cmp"
	"errors"
	"regexp"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/internal/report/logview"
	"github.com/redisx/redisx/mixed"
)

type logOptions struct {
	filter                logview.Filter
	history               mixed.History
	around                *logview.Around
	context               uint16
	follow, onlyNew, full bool
}

func newLogCommand() *cobra.Command {
	var opts logOptions
	cmd := &cobra.Command{
		Use:   "log INPUT",
		Short: "Print a log's commands with their place, time and database",
		Long: `Print a log's commands as FILE:OFFSET, time, database and arguments.
'redisx rewrite --until-offset' takes FILE:OFFSET as it is printed. On a
terminal, the file and the date are a heading, and long commands are cut.

A filter on keys also shows the commands that change keys without naming them,
such as FLUSHDB. Times need aof-timestamp-enabled on the server.

It goes on past damage, marks the gap, and exits with 1. It also reads a piece of
a log, such as what 'redisx aof-check --fix' has cut.`,
		Example: `  redisx log appendonlydir --key cart:17
  redisx log appendonlydir --command flushall,flushdb
  redisx log appendonlydir --since '2026-03-01 14:00' --until '2026-03-01 14:05'
  redisx log appendonlydir --around 14:57:19
  redisx log /var/lib/redis --follow --new --match 'job:*'`,
		GroupID: groupLook,
		Args:    arguments(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runLog(cmd, args[0], &opts) },
	}
	flags := cmd.Flags()
	flags.BoolVarP(&opts.follow, "follow", "f", false, "go on printing what a server adds, across rewrites")
	flags.BoolVar(&opts.onlyNew, "new", false, "with --follow, skip what the log holds already")
	flags.BoolVar(&opts.full, "full", false, "print whole lines on a terminal too, as in a pipe")
	parsedFlag(cmd, &opts.around, "around", logview.ParseAround, "only the commands on each side of a `PLACE`: an offset or a time")
	flags.Uint16Var(&opts.context, "context", 10, "with --around, show `N` commands on each side")
	refuseEmpty(cmd, "around")
	addJSONFlag(cmd)
	addFlagGroup(cmd, "Filters (a command must pass all that are given)", func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&opts.filter.Keys, "key", nil, "only commands on `KEY` (repeatable)")
		flags.StringArrayVar(&opts.filter.Match, "match", nil, "only commands on keys that fit a Redis `GLOB` (repeatable)")
		flags.StringArrayVar(&opts.filter.Exclude, "exclude", nil, "no commands whose keys all fit a Redis `GLOB` (repeatable)")
		parsedFlag(cmd, &opts.filter.Regex, "regex", regexp.Compile, "only commands on keys in which the regular expression `RE` finds a match")
		flags.StringSliceVar(&opts.filter.Commands, "command", nil, "only commands of a `NAME` (repeatable)")
		flags.IntSliceVar(&opts.filter.DBs, "db", nil, "only commands that affect database `N` (repeatable)")
		parsedFlag(cmd, &opts.filter.Since, "since", parseTime, "only commands from `TIME` on")
	})
	addHistoryFlags(cmd, &opts.history)
	return cmd
}

func (o *logOptions) validate(cmd *cobra.Command) error {
	placed := o.history
	placed.Until, placed.Before = time.Time{}, time.Time{}
	switch {
	case o.onlyNew && !o.follow:
		return errors.New("--new needs --follow")
	case o.around == nil && cmd.Flags().Changed("context"):
		return errors.New("--context needs --around")
	case !o.history.Until.IsZero() && !o.history.Before.IsZero():
		return errors.New("give --until or --before")
	case o.follow && (o.around != nil || dataset.GoesBack(placed)):
		return errors.New("--follow goes with filters and times, but not with --around, --before-command, an offset or a skip")
	}
	return nil
}

func runLog(cmd *cobra.Command, path string, opts *logOptions) error {
	if err := opts.validate(cmd); err != nil {
		return usageError(cmd, err)
	}
	from := opts.filter.Since
	if opts.filter.Until = dataset.MomentOf(opts.history); opts.around != nil {
		opts.around.Context = int(opts.context)
		from = cmp.Or(from, opts.around.Time)
	}
	cmd.SetContext(dataset.WithCommandsFrom(source.WithPieces(cmd.Context()), from))
	for _, key := range opts.filter.Keys {
		opts.filter.Keys = append(opts.filter.Keys, listing.Spellings(key)...)
	}
	in, bar, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer in.Close()
	defer bar.Clear()
	if opts.follow || !isRegularFile(cmd.OutOrStdout()) {
		bar.Stop()
	}
	printer := &logview.Printer{
		Out: bufferOutput(cmd.OutOrStdout()), Filter: opts.filter, Around: opts.around, JSON: wantsJSON(cmd),
		Warn: func(text string) { bar.Clear(); warn(cmd, text) },
	}
	if !opts.full {
		printer.Width = terminal.Width(cmd.OutOrStdout())
	}
	if opts.follow {
		return cmp.Or(printer.Follow(cmd.Context(), in, opts.onlyNew), printer.Out.Flush())
	}
	return cmp.Or(printer.Print(in, opts.history), printer.Out.Flush())
}
