package cmd

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/units"
)

// watchMemory holds a command to its memory limit, and as the last resort ends it
// with an error. It leaves the server to run for as long as it can, and skips
// commands without arguments, which read no data.
func watchMemory(cmd *cobra.Command) {
	if cmd.Name() == "serve" || cmd.Flags().NArg() == 0 {
		return
	}
	opts, _ := inputOptions(cmd, "")
	memcheck.Watch(opts.MemoryLimit, func(err error) {
		durable.Abandon()
		printError(cmd, err)
		os.Exit(exitStatus(err))
	})
}

func parseMemoryLimit(text string) (int64, error) {
	size, err := units.ParseSize(text)
	if err == nil && size < memcheck.MinLimit {
		err = errors.New("that is too little to work in; give 32mb or more")
	}
	return size, err
}
