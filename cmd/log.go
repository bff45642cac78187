package cmd

import (
	"cmp"
	"errors"
	"regexp"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/internal/report/logview"
)

type logOptions struct {
	filter                logview.Filter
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
such as FLUSHDB. Times need aof-timestamp-enabled on the server.`,
		Example: `  redisx log appendonlydir --key cart:17
  redisx log appendonlydir --command flushall,flushdb
  redisx log appendonlydir --since '2026-03-01 14:00' --until '2026-03-01 14:05'
  redisx log /var/lib/redis --follow --new --match 'job:*'`,
		GroupID: groupLook,
		Args:    arguments(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runLog(cmd, args[0], &opts) },
	}
	flags := cmd.Flags()
	flags.BoolVarP(&opts.follow, "follow", "f", false, "go on printing what a server adds, across rewrites")
	flags.BoolVar(&opts.onlyNew, "new", false, "with --follow, skip what the log holds already")
	flags.BoolVar(&opts.full, "full", false, "print whole lines on a terminal too, as in a pipe")
	addJSONFlag(cmd)
	addFlagGroup(cmd, "Filters (a command must pass all that are given)", func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&opts.filter.Keys, "key", nil, "only commands on `KEY` (repeatable)")
		flags.StringArrayVar(&opts.filter.Match, "match", nil, "only commands on keys that fit a Redis `GLOB` (repeatable)")
		flags.StringArrayVar(&opts.filter.Exclude, "exclude", nil, "no commands whose keys all fit a Redis `GLOB` (repeatable)")
		parsedFlag(cmd, &opts.filter.Regex, "regex", regexp.Compile, "only commands on keys in which the regular expression `RE` finds a match")
		flags.StringSliceVar(&opts.filter.Commands, "command", nil, "only commands of a `NAME` (repeatable)")
		flags.IntSliceVar(&opts.filter.DBs, "db", nil, "only commands that affect database `N` (repeatable)")
		parsedFlag(cmd, &opts.filter.Since, "since", parseTime, "only commands from `TIME` on")
		parsedFlag(cmd, &opts.filter.Until, "until", parseTime, "only commands up to `TIME`")
	})
	return cmd
}

func runLog(cmd *cobra.Command, path string, opts *logOptions) error {
	if opts.onlyNew && !opts.follow {
		return usageError(cmd, errors.New("--new needs --follow"))
	}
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
		Out: bufferOutput(cmd.OutOrStdout()), Filter: opts.filter, JSON: wantsJSON(cmd),
		Warn: func(text string) { bar.Clear(); warn(cmd, text) },
	}
	if !opts.full {
		printer.Width = terminal.Width(cmd.OutOrStdout())
	}
	if opts.follow {
		return cmp.Or(printer.Follow(cmd.Context(), in, opts.onlyNew), printer.Out.Flush())
	}
	return cmp.Or(printer.Print(in), printer.Out.Flush())
}
