package cmd

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/remote/snapshot"
)

// addScanFlags gives a command the flags that say how a server is read. Where the
// command has a --rate of its own, that bounds a scan too.
func addScanFlags(cmd *cobra.Command, opts *snapshot.Options) {
	addFlagGroup(cmd, "Reading a server", func(flags *pflag.FlagSet) {
		flags.BoolVar(&opts.Scan, "scan", false, "read by SCAN and DUMP, even where replication is allowed")
		if cmd.Flags().Lookup("rate") == nil {
			flags.Int64("rate", 0, "in a scan, read at most `N` keys a second from each server")
		}
	})
	beforeRun(cmd, func() (err error) {
		if opts.Rate, err = cmd.Flags().GetInt64("rate"); opts.Rate < 0 {
			return errors.New("--rate may not be negative")
		}
		return err
	})
}
