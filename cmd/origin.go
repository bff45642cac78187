package cmd

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/mixed"
)

const (
	writtenByFlag    = "written-by"
	idmpDurationFlag = "stream-idmp-duration"
	idmpMaxSizeFlag  = "stream-idmp-maxsize"
)

// withOriginFlags gives a command that replays logs the flags for what a log does
// not hold about its server.
func withOriginFlags(cmd *cobra.Command) *cobra.Command {
	addFlagGroup(cmd, "The server that wrote a log", func(flags *pflag.FlagSet) {
		flags.String(writtenByFlag, "", "its `RELEASE`, such as redis-6.2 (default: what the input shows)")
		flags.Uint64(idmpDurationFlag, 0, "its setting of this name, in `SECONDS` (default 100)")
		flags.Uint64(idmpMaxSizeFlag, 0, "its setting of this name: `N` ids for each producer (default 100)")
	})
	return cmd
}

// originOf is zero for a command without those flags.
func originOf(cmd *cobra.Command) (origin mixed.Origin) {
	origin.Release, _ = cmd.Flags().GetString(writtenByFlag)
	origin.StreamIdmpDuration, _ = cmd.Flags().GetUint64(idmpDurationFlag)
	origin.StreamIdmpMaxSize, _ = cmd.Flags().GetUint64(idmpMaxSizeFlag)
	return origin
}
