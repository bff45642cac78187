package cmd

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/redisx/redisx/mixed"
)

// historyFlags choose among the commands of a log.
type historyFlags struct {
	until, untilOffset        string
	skipCommands, skipOffsets []string
}

func (f *historyFlags) define(flags *pflag.FlagSet) {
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
