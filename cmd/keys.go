package cmd

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

type keysOptions struct {
	data            dataFlags
	server          serverFlags
	long, raw, null bool
}

func newKeysCommand() *cobra.Command {
	var opts keysOptions
	cmd := &cobra.Command{
		Use:   "keys INPUT...",
		Short: "List keys",
		Long: `List keys, in the order of the file.

A name that is not one printable word is printed in double quotes with escapes,
as redis-cli does; 'redisx get' takes it in that form.`,
		Example: `  redisx keys dump.rdb --match 'user:*'
  redisx keys appendonlydir --long --type hash --persistent
  redisx keys dump.rdb --match 'tmp:*' -0 | xargs -0 redis-cli unlink`,
		GroupID: groupLook,
		Args:    inputArguments(1, -1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runKeys(cmd, args, &opts) },
	}
	flags := cmd.Flags()
	flags.BoolVarP(&opts.long, "long", "l", false, "add database, type, length, bytes in a server and expiry")
	flags.BoolVar(&opts.raw, "raw", false, "print names unescaped")
	flags.BoolVarP(&opts.null, "null", "0", false, "print names unescaped, each ended by a zero byte")
	addJSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("long", "raw", "null")
	cmd.MarkFlagsMutuallyExclusive("json", "raw", "null")
	addConflictFlag(cmd, &opts.data.OnConflict)
	opts.data.add(cmd)
	opts.server.add(cmd)
	return cmd
}

func runKeys(cmd *cobra.Command, paths []string, opts *keysOptions) error {
	opts.data.results = cmd.OutOrStdout()
	opts.data.AroundModules = true
	out := bufferOutput(cmd.OutOrStdout())
	details := &listing.Details{Out: out, Width: terminal.Width(cmd.OutOrStdout())}
	sinkFor := func(d *dataset.Data) rdb.Sink {
		switch {
		case wantsJSON(cmd):
			return &memmodel.Meter{Model: opts.server.modelFor(d.Header()), DecodeModules: true, Report: details.JSON}
		case opts.long:
			return &memmodel.Meter{Model: opts.server.modelFor(d.Header()), DecodeModules: true, Report: details.Row}
		case opts.null:
			return &listing.Names{Out: out, Raw: true}
		}
		return &listing.Names{Out: out, Raw: opts.raw, End: '\n'}
	}
	return cmp.Or(opts.data.feedEach(cmd, paths, sinkFor), out.Flush())
}
