package cmd

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/mixed"
)

func newRewriteCommand() *cobra.Command {
	var output outputFlags
	var history historyFlags
	var filters filterFlags
	cmd := &cobra.Command{
		Use:   "rewrite INPUT [-o OUT]",
		Short: "Compact a log, or take it back in time",
		Long: `Replay a log and write the smallest equivalent, as BGREWRITEAOF does, with no
server. The result is read back and compared before it appears.

Without -o the work is done in place: what is replaced stays beside it, and files
that a server is writing are refused. Nothing expires unless --drop-expired is given.

An offset counts from the start of its file. Where several files of a directory
have commands, write it as FILE:OFFSET. 'redisx log' shows offsets and times.`,
		Example: `  redisx rewrite appendonlydir
  redisx rewrite appendonly.aof -o small.aof --format mixed
  redisx rewrite appendonlydir -o before --until '2026-03-01 14:29:59'
  redisx rewrite appendonlydir -o undone --skip-command FLUSHALL`,
		GroupID: groupChange,
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if output.opts.History, err = history.history(); err != nil {
				return usageError(cmd, err)
			}
			if output.opts.Filter, err = filters.filter(); err != nil {
				return usageError(cmd, err)
			}
			// A variable that a script left empty must not pass for an absent flag.
			for _, name := range []string{"output", "until", "until-offset"} {
				if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
					return usageError(cmd, fmt.Errorf("--%s is empty", name))
				}
			}
			return output.convert(cmd, args, output.path == "")
		},
	}
	output.add(cmd, "write to the file or AOF directory `OUT`, or - for standard output (default: in place)", "rdb, aof, mixed or dir")
	history.add(cmd)
	filters.add(cmd)
	return cmd
}

// historyFlags choose among the commands of a log.
type historyFlags struct {
	until, untilOffset        string
	skipCommands, skipOffsets []string
}

func (f *historyFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.until, "until", "", "keep the commands up to `TIME`: Unix seconds, RFC 3339, or a local date and time")
	flags.StringVar(&f.untilOffset, "until-offset", "", "keep the commands that end at or before `OFFSET`")
	flags.StringSliceVar(&f.skipCommands, "skip-command", nil, "leave out every command called `NAME` (repeatable)")
	flags.StringArrayVar(&f.skipOffsets, "skip-offset", nil, "leave out the command, or the transaction, that starts at `OFFSET` (repeatable)")
}

func (f *historyFlags) history() (h mixed.History, err error) {
	h.SkipCommands = f.skipCommands
	if f.untilOffset != "" {
		at, err := mixed.ParsePosition(f.untilOffset)
		if err != nil {
			return h, fmt.Errorf("--until-offset: %w", err)
		}
		h.UntilOffset = &at
	}
	for _, text := range f.skipOffsets {
		at, err := mixed.ParsePosition(text)
		if err != nil {
			return h, fmt.Errorf("--skip-offset: %w", err)
		}
		h.SkipOffsets = append(h.SkipOffsets, at)
	}
	h.Until, err = optionalTime("--until", f.until)
	return h, err
}
