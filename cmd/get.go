package cmd

import (
	"bytes"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/rdb"
)

type getOptions struct {
	data        dataFlags
	raw, asJSON bool
}

func newGetCommand() *cobra.Command {
	var opts getOptions
	cmd := &cobra.Command{
		Use:   "get INPUT KEY",
		Short: "Print one key's type, expiry and value",
		Long: `Print one key's type, expiry and value, from every database that has it.

KEY is a name as it is, or in the double quotes with which 'redisx keys' prints
it. The exit status is 1 if there is no such key.`,
		Example: `  redisx get dump.rdb user:17
  redisx get appendonlydir avatar:17 --db 2 --raw > avatar.png
  redisx get dump.rdb '"binary\x00key"' --json`,
		GroupID: groupLook,
		Args:    arguments(2, 2),
		RunE:    func(cmd *cobra.Command, args []string) error { return runGet(cmd, args[0], args[1], &opts) },
	}
	cmd.Flags().BoolVar(&opts.raw, "raw", false, "print only the bytes: a string exactly, anything else one item on a line")
	addJSONFlag(cmd, &opts.asJSON)
	cmd.MarkFlagsMutuallyExclusive("raw", "json")
	opts.data.add(cmd)
	return cmd
}

func runGet(cmd *cobra.Command, path, key string, opts *getOptions) error {
	opts.data.results = cmd.OutOrStdout()
	opts.data.AroundModules = true
	out := bufferOutput(cmd.OutOrStdout())
	finder := &listing.Finder{Sink: &listing.Values{Out: out, Raw: opts.raw}, Names: listing.Spellings(key), FirstOnly: opts.raw}
	opts.data.Names = finder.Names
	if opts.asJSON {
		finder.Sink = jsonl.NewWriter(out)
	}
	return flushAfter(out, func() error {
		err := opts.data.feedEach(cmd, []string{path}, func(*dataset.Data) rdb.Sink { return finder })
		switch {
		case err != nil:
			// Half a line of JSON would stop a parser before it sees the failure.
			opts.data.Names = finder.Names
			if opts.asJSON {
				out.B = out.B[:bytes.LastIndexByte(out.B, '\n')+1]
			}
			return err
		case len(finder.Found) == 0:
			return refusedError{fmt.Errorf("%s: no key %s\nRun 'redisx keys %s --match GLOB' to look for it", path, terminal.Escape(key), terminal.ShellWord(path))}
		case opts.raw && len(finder.Found) > 1:
			out.B = out.B[:0]
			return fmt.Errorf("%s: key %s is in the databases %v; choose one with --db", path, terminal.Escape(key), finder.Found)
		}
		return nil
	})
}
