package cmd

import "github.com/spf13/cobra"

func newConvertCommand() *cobra.Command {
	var output outputFlags
	cmd := &cobra.Command{
		Use:   "convert INPUT... -o OUT",
		Short: "Change the format or version; filter, edit and merge",
		Long: `Write the data of the inputs in another format, or for another server. What the
output cannot hold is listed, and refused without --allow-loss. The result is
read back and compared before it appears.

Filters choose keys as the input has them; edits come after. An output whose
name ends in .gz, .zst or .lz4 is compressed.`,
		Example: `  redisx convert dump.rdb -o valkey.rdb --target valkey-8
  redisx convert dump.rdb -o appendonlydir --format dir
  redisx convert dump.rdb -o users.rdb.zst --match 'user:*' --strip-ttl
  redisx convert a.rdb b.rdb -o both.rdb --on-conflict last
  redisx convert dump.rdb -o - --format aof | redis-cli --pipe`,
		GroupID: groupChange,
		Args:    inputArguments(1, -1),
		RunE:    func(cmd *cobra.Command, args []string) error { return output.convert(cmd, args, false) },
	}
	output.add(cmd, "write to the file or AOF directory `OUT`, or - for standard output", "rdb, aof, mixed or dir")
	addEditFlags(cmd, &output.data.Steps)
	output.require(cmd)
	return cmd
}
