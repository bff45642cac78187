package cmd

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
)

// watchMemory holds a command to its memory limit, and as the last resort ends it
// with an error. It leaves the server to run for as long as it can, and skips
// commands without arguments, which read no data.
func watchMemory(cmd *cobra.Command, args []string) {
	if cmd.Name() == "serve" || len(args) == 0 {
		return
	}
	_, limit := resourcesOf(cmd)
	memcheck.Watch(limit, func(err error) {
		durable.Abandon()
		printError(cmd, err)
		os.Exit(exitStatus(err))
	})
}
