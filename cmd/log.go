package cmd

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/internal/report/logview"
)

type logOptions struct {
	filter                        logview.Filter
	keys                          []string
	regex, since, until           string
	follow, onlyNew, full, asJSON bool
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
	addJSONFlag(cmd, &opts.asJSON)
	addFlagGroup(cmd, "Filters (a command must pass all that are given)", func(flags *pflag.FlagSet) {
		flags.StringArrayVar(&opts.keys, "key", nil, "only commands on `KEY` (repeatable)")
		flags.StringArrayVar(&opts.filter.Match, "match", nil, "only commands on keys that fit a Redis `GLOB` (repeatable)")
		flags.StringArrayVar(&opts.filter.Exclude, "exclude", nil, "no commands whose keys all fit a Redis `GLOB` (repeatable)")
		flags.StringVar(&opts.regex, "regex", "", "only commands on keys in which the regular expression `RE` finds a match")
		flags.StringSliceVar(&opts.filter.Commands, "command", nil, "only commands of a `NAME` (repeatable)")
		flags.IntSliceVar(&opts.filter.DBs, "db", nil, "only commands that affect database `N` (repeatable)")
		flags.StringVar(&opts.since, "since", "", "only commands from `TIME` on")
		flags.StringVar(&opts.until, "until", "", "only commands up to `TIME`")
	})
	return cmd
}

func (o *logOptions) parse() (err error) {
	if o.onlyNew && !o.follow {
		return errors.New("--new needs --follow")
	}
	for _, key := range o.keys {
		o.filter.Keys = append(o.filter.Keys, listing.Spellings(key)...)
	}
	if o.regex != "" {
		if o.filter.Regex, err = regexp.Compile(o.regex); err != nil {
			return fmt.Errorf("--regex: %w", err)
		}
	}
	if o.filter.Since, err = optionalTime("--since", o.since); err != nil {
		return err
	}
	o.filter.Until, err = optionalTime("--until", o.until)
	return err
}

func runLog(cmd *cobra.Command, path string, opts *logOptions) error {
	if err := opts.parse(); err != nil {
		return usageError(cmd, err)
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
		Out: bufferOutput(cmd.OutOrStdout()), Filter: opts.filter, JSON: opts.asJSON,
		Warn: func(text string) { bar.Clear(); warn(cmd, text) },
	}
	if !opts.full {
		printer.Width = terminal.Width(cmd.OutOrStdout())
	}
	return flushAfter(printer.Out, func() error {
		if opts.follow {
			return printer.Follow(cmd.Context(), in, opts.onlyNew)
		}
		return printer.Print(in)
	})
}
