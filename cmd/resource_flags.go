package cmd

import (
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/units"
)

const (
	threadsFlag     = "threads"
	memoryLimitFlag = "memory-limit"
)

// sizeFlag is a SIZE, in bytes.
type sizeFlag int64

func (*sizeFlag) String() string { return "" }
func (*sizeFlag) Type() string   { return "string" }

func (f *sizeFlag) Set(text string) error {
	size, err := units.ParseSize(text)
	*f = sizeFlag(size)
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
			flags.Var(new(sizeFlag), memoryLimitFlag, "stay within `SIZE` of memory (default: what is free)")
		})
	}
}

// resourcesOf returns zeros for flags that were not given.
func resourcesOf(cmd *cobra.Command) (threads int, memoryLimit int64) {
	count, _ := cmd.Flags().GetUint16(threadsFlag)
	if flag := cmd.Flags().Lookup(memoryLimitFlag); flag != nil {
		if size, ok := flag.Value.(*sizeFlag); ok {
			memoryLimit = int64(*size)
		}
	}
	return int(count), memoryLimit
}
