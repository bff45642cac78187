package cmd

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/units"
)

const (
	threadsFlag     = "threads"
	memoryLimitFlag = "memory-limit"
)

// limitFlag is a limit on memory, in bytes.
type limitFlag int64

func (*limitFlag) String() string { return "" }
func (*limitFlag) Type() string   { return "string" }

func (f *limitFlag) Set(text string) error {
	size, err := units.ParseSize(text)
	if err == nil && size < memcheck.MinLimit {
		return errors.New("that is too little to work in; give 32mb or more")
	}
	*f = limitFlag(size)
	return err
}

// addResourceFlags gives --threads and --memory-limit to each of the commands that reads data.
func addResourceFlags(commands []*cobra.Command) {
	for _, cmd := range commands {
		if slices.Contains([]string{"backup", "serve", "version"}, cmd.Name()) {
			continue
		}
		addFlagGroup(cmd, "Resources", func(flags *pflag.FlagSet) {
			flags.Uint16(threadsFlag, 0, "work on at most `N` cores (default: all that the process may use)")
			flags.Var(new(limitFlag), memoryLimitFlag, "stay within `SIZE` of memory (default: 3/4 of what is free)")
		})
	}
}

// resourcesOf returns zeros for flags that were not given.
func resourcesOf(cmd *cobra.Command) (threads int, memoryLimit int64) {
	count, _ := cmd.Flags().GetUint16(threadsFlag)
	if flag := cmd.Flags().Lookup(memoryLimitFlag); flag != nil {
		if size, ok := flag.Value.(*limitFlag); ok {
			memoryLimit = int64(*size)
		}
	}
	return int(count), memoryLimit
}
