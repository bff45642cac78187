package cmd

import (
	"errors"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/offload"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memreport"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// htmlTop is the least length of the lists in a page, where they scroll.
const htmlTop = 100

type memoryOptions struct {
	memreport.Options
	data           dataFlags
	server         serverFlags
	html, baseline string
	force          bool
}

func newMemoryCommand() *cobra.Command {
	var opts memoryOptions
	cmd := &cobra.Command{
		Use:   "memory INPUT...",
		Short: "Show what the data takes in a server's memory, and where",
		Long: `Show what the data takes in the memory of a server that has just loaded it:
by type, encoding, database, prefix, expiry and slot, and the biggest keys.
Idle and hot keys are shown where the dump records them.

Several inputs are taken as the shards of a cluster, each in a server of its own.

With --baseline it shows what grew and what shrank since then. Filters apply to
both sides, and both are sized for one server.`,
		Example: `  redisx memory dump.rdb
  redisx memory today.rdb --baseline last-week.rdb
  redisx memory shard-*.rdb --html report.html
  redisx memory dump.rdb --match 'cache:*' --top 50
  redisx memory dump.rdb --target valkey-8 --json | jq .total_bytes`,
		GroupID: groupLook,
		Args:    inputArguments(1, -1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runMemory(cmd, args, &opts) },
	}
	flags := cmd.Flags()
	flags.IntVar(&opts.Top, "top", 10, "list `N` keys, and twice as many prefixes")
	flags.StringVar(&opts.Separators, "separators", prefixtree.DefaultSeparators, "cut keys into prefixes after any of these `CHARACTERS`")
	flags.StringVar(&opts.html, "html", "", "also write a self-contained page with a treemap to `FILE`")
	inputFlag(cmd, &opts.baseline, "baseline", "show what changed since this earlier `INPUT`")
	flags.BoolVar(&opts.Slots, "slots", false, "show cluster slots for a standalone server too")
	flags.BoolVar(&opts.force, "force", false, "replace FILE if it exists")
	addJSONFlag(cmd)
	opts.data.add(cmd)
	opts.server.add(cmd)
	return cmd
}

func runMemory(cmd *cobra.Command, paths []string, opts *memoryOptions) (err error) {
	switch {
	case opts.Top < 0:
		return usageError(cmd, errors.New("--top cannot be negative"))
	case opts.html == "-" && wantsJSON(cmd):
		return usageError(cmd, errors.New("--html - and --json both take standard output"))
	case opts.baseline == "-" && slices.Contains(paths, "-"):
		return usageError(cmd, errors.New("standard input can be only one of INPUT and --baseline"))
	}
	var report *memreport.Report
	textTop := opts.Top
	if opts.html == "" {
		report, err = analyze(cmd, paths, opts)
	} else {
		if !cmd.Flags().Changed("top") {
			opts.Top = htmlTop
		}
		inputs := paths
		if opts.baseline != "" {
			inputs = append(slices.Clone(paths), opts.baseline)
		}
		// The file is claimed first, so that a refusal does not wait for a long read.
		err = writeOutput(cmd, opts.html, filename.HTML, opts.force, inputs, func(page io.Writer) (err error) {
			report, err = analyze(cmd, paths, opts)
			if err != nil {
				return err
			}
			return report.WriteHTML(page)
		})
	}
	switch {
	case err != nil || opts.html == "-":
		return err
	case wantsJSON(cmd):
		return jsonout.Document(cmd.OutOrStdout(), report)
	}
	return report.WriteText(cmd.OutOrStdout(), textTop)
}

func analyze(cmd *cobra.Command, paths []string, opts *memoryOptions) (*memreport.Report, error) {
	opts.data.AroundModules = true
	analysis := memreport.New(opts.Options)
	defer analysis.Close()
	if opts.baseline != "" {
		open, _ := cmd.Context().Value(openOptionsKey{}).(mixed.OpenOptions)
		analysis.Compare(open.MemoryLimit)
	}
	inBaseline := false
	measure := func(run *pipeline.Run) error {
		for _, d := range run.Data[0].Shards() {
			in := d.Input()
			shard := memreport.Source{
				Path: in.Path, Model: opts.server.modelFor(d.Header()), Now: lastWritten(in),
				Snapshot: in.Shape == mixed.ShapeRDB, Baseline: inBaseline,
			}
			if err := run.Feed(d, offload.UnlessDivided(d, analysis.Sink(shard), rdb.FormBlocks)); err != nil {
				return err
			}
		}
		return nil
	}
	for _, path := range paths {
		if err := opts.data.run(cmd, []string{path}, measure); err != nil {
			return nil, err
		}
	}
	if opts.baseline != "" {
		// Going back in time is for INPUT alone: an offset or a command means nothing in another file.
		inBaseline, opts.data.History = true, dataset.History{}
		cmd.SetContext(dataset.WithHistory(cmd.Context(), dataset.History{}))
		if err := opts.data.run(cmd, []string{opts.baseline}, measure); err != nil {
			return nil, err
		}
	}
	report, err := analysis.Report()
	if err != nil {
		return nil, err
	}
	warn(cmd, report.Warnings...)
	return report, nil
}

// lastWritten is the time of data that does not state one. Unlike the clock, it
// gives the same report on every run. A pipe has no such time.
func lastWritten(in *source.Input) (last time.Time) {
	for _, part := range in.Parts {
		modified := in.Modified(part)
		if modified.IsZero() {
			return time.Now()
		}
		if modified.After(last) {
			last = modified
		}
	}
	return last
}
