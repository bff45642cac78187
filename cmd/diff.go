package cmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/verify"
)

func newDiffCommand() *cobra.Command {
	var opts verify.DiffOptions
	var data dataFlags
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Show how the data of two inputs differs",
		Long: `Show the keys that were added, removed and changed from A to B, down to the
field, member, expiry and consumer group. Format, encoding and order do not
count. The exit status is 0 for the same data and 1 for a difference.`,
		Example: `  redisx diff yesterday.rdb.gz dump.rdb
  redisx diff dump.rdb appendonlydir --ignore-ttl --summary
  redisx diff old.rdb new.rdb --match 'user:*' --json`,
		GroupID: groupLook,
		Args:    inputArguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			opts.Filter, opts.History, opts.DropModules, opts.OnConflict = data.Filter, data.History, data.DropModules, data.OnConflict
			opts.DropModuleNames, opts.JSONAsString = data.DropModuleNames, data.JSONAsString
			if opts.MaxChanges < 0 {
				return usageError(cmd, errors.New("--max-changes cannot be negative"))
			}
			return runDiff(cmd, args, opts)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&opts.IgnoreTTL, "ignore-ttl", false, "do not compare the expiry of keys, fields and members")
	flags.BoolVar(&opts.Strict, "strict", false, "also compare stream counters, consumer times and idempotent ids")
	flags.BoolVar(&opts.SummaryOnly, "summary", false, "print only the counts")
	flags.IntVar(&opts.MaxChanges, "max-changes", 10, "show up to `N` changes for each key")
	addConflictFlag(cmd, &data.OnConflict)
	data.add(cmd)
	addJSONFlag(cmd)
	return cmd
}

func runDiff(cmd *cobra.Command, paths []string, opts verify.DiffOptions) error {
	opened, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	defer opened.close()
	opts.Take = func(report *verify.DiffReport, differences iter.Seq[verify.Difference]) error {
		opened.clearProgress(true)
		warn(cmd, report.Warnings...)
		if wantsJSON(cmd) {
			return printDiffJSON(cmd.OutOrStdout(), report, differences)
		}
		return printDiff(cmd.OutOrStdout(), report, differences)
	}
	report, err := verify.Diff(opened.inputs[0], opened.inputs[1], opts)
	return verdict(err, err == nil && report.Equal())
}

var diffSigns = map[verify.DiffKind]string{verify.Added: "+", verify.Removed: "-", verify.Changed: "~"}

func printDiff(dst io.Writer, r *verify.DiffReport, differences iter.Seq[verify.Difference]) error {
	out := bufio.NewWriter(dst)
	for _, change := range r.Records {
		fmt.Fprintln(out, diffSigns[change.Kind], change)
	}
	for d := range differences {
		fmt.Fprintf(out, "%s db%d %v %s\n", diffSigns[d.Kind], d.DB, d.Type, terminal.Escape(d.Key))
		for _, change := range d.Changes {
			fmt.Fprintln(out, "   ", diffSigns[change.Kind], change)
		}
		if more := d.ChangeCount - int64(len(d.Changes)); more > 0 {
			fmt.Fprintf(out, "    %s not shown\n", units.Plural(more, "change"))
		}
	}
	if r.Equal() {
		fmt.Fprintf(out, "No difference in %s\n", units.Plural(r.Same, "key"))
	} else {
		fmt.Fprintf(out, "Keys: %s added, %s removed, %s changed, %s the same\n",
			units.Count(r.Added), units.Count(r.Removed), units.Count(r.Changed), units.Count(r.Same))
	}
	return out.Flush()
}

type diffReport struct {
	Equal   bool                         `json:"equal"`
	Added   int64                        `json:"added"`
	Removed int64                        `json:"removed"`
	Changed int64                        `json:"changed"`
	Same    int64                        `json:"same"`
	Records jsonout.List[changeJSON]     `json:"records"`
	Keys    jsonout.List[differenceJSON] `json:"differences"`
}

type differenceJSON struct {
	Kind        verify.DiffKind          `json:"kind"`
	DB          int                      `json:"db"`
	Key         jsonout.Bytes            `json:"key"`
	Type        string                   `json:"type"`
	ChangeCount int64                    `json:"change_count"`
	Changes     jsonout.List[changeJSON] `json:"changes"`
}

type changeJSON struct {
	Kind   verify.DiffKind `json:"kind"`
	What   string          `json:"what"`
	Within jsonout.Bytes   `json:"within"`
	Name   jsonout.Bytes   `json:"name"`
	Old    jsonout.Bytes   `json:"old"`
	New    jsonout.Bytes   `json:"new"`
	Cut    bool            `json:"shortened"`
}

func printDiffJSON(dst io.Writer, r *verify.DiffReport, differences iter.Seq[verify.Difference]) error {
	doc := diffReport{r.Equal(), r.Added, r.Removed, r.Changed, r.Same, changeDocuments(r.Records), nil}
	return jsonout.DocumentWithList(dst, doc, func(yield func(differenceJSON) bool) {
		for d := range differences {
			if !yield(differenceJSON{d.Kind, d.DB, d.Key, d.Type.String(), d.ChangeCount, changeDocuments(d.Changes)}) {
				return
			}
		}
	})
}

func changeDocuments(changes []verify.Change) (docs jsonout.List[changeJSON]) {
	for _, c := range changes {
		docs = append(docs, changeJSON{c.Kind, c.What, c.Within, c.Name, c.Old, c.New, c.Cut})
	}
	return docs
}
