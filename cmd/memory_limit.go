package cmd

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
)

// watchMemory ends a command in good order where the Go runtime would crash for
// lack of memory. A server is left to run for as long as it can, and a command
// with no arguments reads no data.
func watchMemory(cmd *cobra.Command, args []string, standsIn bool) {
	if cmd.Name() == "serve" || len(args) == 0 {
		return
	}
	memcheck.Watch(func(err error) {
		durable.Abandon()
		printError(cmd, err)
		if standsIn {
			os.Exit(exitFound)
		}
		os.Exit(exitCannotRun)
	})
}
