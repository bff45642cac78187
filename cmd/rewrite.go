package cmd

import "github.com/spf13/cobra"

func newRewriteCommand() *cobra.Command {
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "rewrite INPUT [-o OUT]",
		Short: "Compact a log, or take it back in time",
		Long: `Replay a log and write the smallest equivalent, as BGREWRITEAOF does, with no
server. The result is read back and compared before it appears.

Without -o the work is done in place: what is replaced stays beside it, and files
that a server is writing are refused. Nothing expires unless --drop-expired is given.

An offset counts from the start of its file. Where several files of a directory
have commands, write it as FILE:OFFSET. 'redisx log' shows offsets and times.`,
		Example: `  redisx rewrite appendonlydir
  redisx rewrite appendonly.aof -o small.aof --format mixed
  redisx rewrite appendonlydir -o before --until '2026-03-01 14:29:59'
  redisx rewrite appendonlydir -o before --before-command FLUSHALL
  redisx rewrite appendonlydir -o undone --skip-command FLUSHALL`,
		GroupID: groupChange,
		Args:    arguments(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return output.convert(cmd, args, output.path == "") },
	}
	output.add(cmd, "write to the file or AOF directory `OUT`, or - for standard output (default: in place)", "rdb, aof, mixed or dir")
	refuseEmpty(cmd, "output")
	return cmd
}
