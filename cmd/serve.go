package cmd

import (
	"slices"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/server"
	"github.com/redisx/redisx/internal/server/config"
)

func newServeCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "serve [redis.conf] [--name value]...",
		GroupID: groupLive,
		Short:   "Run a server for Redis clients (Linux only)",
		Long: `Run a standalone server that Redis clients use unchanged, and whose files
Redis loads.

It takes its arguments as redis-server does: a configuration file, or - for
standard input, and then any directive as --name value. It stays in the
foreground, and ends on SHUTDOWN, SIGTERM or Ctrl-C.

Directives of its own:
  aof-layout dir|single   a directory with a manifest, or the classic one file
  rdb-target T            write files for a release, such as redis-6.2
  child-processes N       how many processes write a dump; 0 follows the cores
  child-stall-timeout S   kill a snapshot child that makes no progress`,
		Example: `  redisx serve
  redisx serve --port 6380 --dir /var/lib/redisx --appendonly yes
  redisx serve /etc/redis/redis.conf --replicaof 10.0.0.5 6379`,
		DisableFlagParsing:    true,
		DisableFlagsInUseLine: true,
		Annotations:           map[string]string{ownSignals: ""},
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "--help") || len(args) > 0 && args[0] == "-h" {
				return cmd.Help()
			}
			settings, err := config.Parse(args, cmd.InOrStdin())
			if err != nil {
				return err
			}
			keyspace.UseSecretHash()
			return server.Run(settings, server.Options{Version: version(), Output: cmd.OutOrStdout()})
		},
	}
}
