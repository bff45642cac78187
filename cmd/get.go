package cmd

import (
	"bytes"
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/mask"
	"github.com/redisx/redisx/internal/report/listing"
	"github.com/redisx/redisx/rdb"
)

func newGetCommand() *cobra.Command {
	var data dataFlags
	var raw bool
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
		RunE:    func(cmd *cobra.Command, args []string) error { return runGet(cmd, args[0], args[1], &data, raw) },
	}
	cmd.Flags().BoolVar(&raw, "raw", false, "print only the bytes: a string exactly, anything else one item on a line")
	addJSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("raw", "json")
	addConflictFlag(cmd, &data.OnConflict)
	data.add(cmd)
	return cmd
}

func runGet(cmd *cobra.Command, path, key string, data *dataFlags, raw bool) error {
	data.results = cmd.OutOrStdout()
	data.AroundModules = true
	out := bufferOutput(cmd.OutOrStdout())
	finder := &listing.Finder{Sink: &listing.Values{Out: out, Raw: raw}, Names: listing.Spellings(key), FirstOnly: raw}
	data.Names = finder.Names
	if data.Filter.Mask != nil {
		finder.Names = nil
		for _, name := range data.Names {
			finder.Names = append(finder.Names, string(mask.NewMasker(data.Filter.Mask).Text([]byte(name))))
		}
	}
	if wantsJSON(cmd) {
		finder.Sink = jsonl.NewWriter(out)
	}
	err := data.feedEach(cmd, []string{path}, func(*dataset.Data) rdb.Sink { return finder })
	switch {
	case err != nil && wantsJSON(cmd):
		// Half a line of JSON would stop a parser before it sees the failure.
		out.B = out.B[:bytes.LastIndexByte(out.B, '\n')+1]
	case err != nil:
	case len(finder.Found) == 0:
		err = refusedError{fmt.Errorf("%s: no key %s\nRun 'redisx keys %s --match GLOB' to look for it", path, terminal.Escape(key), terminal.ShellWord(path))}
	case raw && len(finder.Found) > 1:
		out.B = out.B[:0]
		err = fmt.Errorf("%s: key %s is in the databases %v; choose one with --db", path, terminal.Escape(key), finder.Found)
	}
	return cmp.Or(err, out.Flush())
}
