package cmd

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
)

// watchMemory ends a command with an error shortly before the Go runtime would
// crash for lack of memory. It leaves the server to run for as long as it can, and
// skips commands without arguments, which read no data.
func watchMemory(cmd *cobra.Command, args []string) {
	if cmd.Name() == "serve" || len(args) == 0 {
		return
	}
	memcheck.Watch(func(err error) {
		durable.Abandon()
		printError(cmd, err)
		os.Exit(exitStatus(err))
	})
}
