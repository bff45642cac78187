package cmd

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/mixed"
)

// addHistoryFlags gives a command the flags that go back in time. Those who open
// its inputs find the result in the command's context.
func addHistoryFlags(cmd *cobra.Command, h *mixed.History) {
	addFlagGroup(cmd, "Going back in time", func(flags *pflag.FlagSet) {
		parsedFlag(cmd, &h.Until, "until", parseTime, "keep the commands up to and at `TIME`: 14:57:19.250, -5m, Unix seconds, RFC 3339, or a local date and time")
		parsedFlag(cmd, &h.Before, "before", parseTime, "keep the commands before `TIME`")
		flags.StringVar(&h.BeforeCommand, "before-command", "", "stop before the last command called `NAME`")
		parsedFlag(cmd, &h.UntilOffset, "until-offset", optional(mixed.ParsePosition), "keep the commands that end at or before `OFFSET`")
		flags.StringSliceVar(&h.SkipCommands, "skip-command", nil, "leave out every command called `NAME` (repeatable)")
		offsets := flags.StringArray("skip-offset", nil, "leave out the command, or the transaction, that starts at `OFFSET` (repeatable)")
		parseEach(cmd, &h.SkipOffsets, "skip-offset", mixed.ParsePosition, offsets)
	})
	for _, name := range []string{"until", "before", "before-command", "until-offset"} {
		// To log, a time is a filter, which scripts may leave empty.
		if name != "until" || cmd.Name() != "log" {
			refuseEmpty(cmd, name)
		}
	}
	beforeRun(cmd, func() error {
		cmd.SetContext(dataset.WithHistory(cmd.Context(), *h))
		return nil
	})
}
