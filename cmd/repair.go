package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/repair"
	"github.com/redisx/redisx/internal/repair/fill"
	"github.com/redisx/redisx/internal/report/logview"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

type repairOptions struct {
	mixed.RepairOptions
	output string
}

func newRepairCommand() *cobra.Command {
	var opts repairOptions
	cmd := &cobra.Command{
		Use:     "repair INPUT (-o OUT | --in-place)",
		GroupID: groupMend,
		Short:   "Keep all that can be read of a damaged dump, log or directory",
		Long: `Write to OUT all that can be read of INPUT, in the same shape, and list each byte
range that was dropped and what is uncertain after it. OUT is checked before it
appears. INPUT is changed only with --in-place, which keeps what it replaces.

In a log, reading resumes at the next true command after any damage. A
transaction that lost a piece is dropped whole, as is a command that a server
would refuse. In a dump, every whole key is kept, even with the header lost. In a
directory, the manifest is rebuilt; if a server has started empty beside older
parts, both histories are kept, the older first. For a data directory, OUT is a
data directory too. The report ends with the commands that put OUT in place.

--fill-from takes from an older backup the keys that a hole in a dump or base has
swallowed, with the values that they had then. Keys that may have been deleted
since are listed as uncertain, and taken if they were more probably lost.

The exit status is 0 whenever OUT is written, whatever was lost. Beyond --max-loss
it is 1, and nothing is written.`,
		Example: `  redisx repair appendonlydir --dry-run
  redisx repair /var/lib/redis -o /var/lib/redis.new
  redisx repair /var/lib/redis --in-place --max-loss 64kb
  redisx repair dump.rdb -o mended.rdb --keep-partial
  redisx repair dump.rdb -o mended.rdb --fill-from yesterday.rdb`,
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return runRepair(cmd, args[0], opts) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&opts.output, "output", "o", "", "write to `OUT`, a file or a directory as INPUT is")
	flags.BoolVar(&opts.Force, "force", false, "replace OUT if it exists")
	flags.BoolVar(&opts.DryRun, "dry-run", false, "print the report, and write nothing")
	flags.BoolVar(&opts.KeepPartial, "keep-partial", false, "keep the items of a damaged collection that come before the damage")
	flags.BoolVar(&opts.InPlace, "in-place", false, "replace the damaged files, and keep them beside the new ones")
	parsedFlag(cmd, &opts.MaxLoss, "max-loss", optional(parseLoss), "write nothing if more than `SIZE` of the input is lost")
	inputFlag(cmd, &opts.FillFrom, "fill-from", "take the keys that the damage swallowed from this older `BACKUP`")
	parsedFlag(cmd, &opts.Uncertain, "uncertain", fill.ParsePolicy, "for keys that may have been deleted since the backup, `DO` likely (default), take or leave")
	refuseEmpty(cmd, "uncertain")
	refuseEmpty(cmd, "max-loss")
	cmd.MarkFlagsMutuallyExclusive("in-place", "output")
	addJSONFlag(cmd)
	return cmd
}

func parseLoss(text string) (int64, error) {
	if text == "any" {
		return repair.Unbounded, nil
	}
	return units.ParseSize(text)
}

func runRepair(cmd *cobra.Command, path string, opts repairOptions) error {
	if (opts.output == "" || opts.output == "-") && !opts.DryRun && !opts.InPlace {
		return usageError(cmd, errors.New("repair: name a new file or directory with -o, or add --in-place"))
	}
	if opts.Uncertain != "" && opts.FillFrom == "" {
		return usageError(cmd, errors.New("repair: --uncertain is for the keys of a backup; name one with --fill-from"))
	}
	open, bar := inputOptions(cmd, path)
	// Only the backup may be a server.
	if isServer, err := serverOpener(cmd, nil)(source.New(cmd.Context(), path, open)); isServer {
		return err
	}
	opts.OpenOptions = open
	report, err := repairAny(cmd.Context(), path, opts)
	bar.Clear()
	// What would be lost is what decides the next step.
	if refusal, ok := errors.AsType[*repair.LossError](err); ok && !wantsJSON(cmd) {
		printLosses(screen.NewPrinter(cmd.OutOrStdout()), refusal.Report)
	}
	if err != nil {
		return err
	}
	warn(cmd, report.Warnings...)
	if wantsJSON(cmd) {
		return writeRepairJSON(cmd.OutOrStdout(), repairJSON(path, opts, report), report)
	}
	w := screen.NewPrinter(cmd.OutOrStdout())
	printRepair(w, path, opts, report)
	return w.Err
}

func repairAny(ctx context.Context, path string, opts repairOptions) (*mixed.RepairReport, error) {
	a, err := archive.Find(ctx, path)
	if err != nil {
		return nil, err
	} else if a != nil {
		return a.Repair(ctx, opts.output, opts.RepairOptions)
	}
	return mixed.Repair(ctx, path, opts.output, opts.RepairOptions)
}

func printLosses(w *screen.Printer, r *mixed.RepairReport) {
	for _, change := range r.Manifest {
		w.Highlight(screen.Note, "manifest:", " "+change)
	}
	for _, part := range r.Parts {
		w.Highlight(screen.Bold, part.Path+":", " kept "+describeKept(part))
		for _, note := range part.Notes {
			w.Say("  %s", note)
		}
		for _, gap := range part.Gaps {
			w.Highlight(screen.Bad, "  dropped "+units.Plural(gap.End-gap.Start, "byte"), fmt.Sprintf(" at offsets %d to %d: %s", gap.Start, gap.End, gap.Cause))
			for _, detail := range describeGap(gap) {
				if doubt, ok := strings.CutPrefix(detail, "uncertain:"); ok {
					w.Highlight(screen.Caution, "    uncertain:", doubt)
				} else {
					w.Say("    %s", detail)
				}
			}
		}
	}
	printSuspects(w, r)
	if r.Fill != nil {
		printFill(w, r.Fill)
	}
}

func printRepair(w *screen.Printer, path string, opts repairOptions, r *mixed.RepairReport) {
	printLosses(w, r)
	input := subject(w, path)
	switch {
	case opts.DryRun && r.Changed():
		w.Say("Dry run: nothing was written.")
	case opts.DryRun, opts.InPlace && !r.Changed():
		w.Highlight(screen.Good, input+" needs no repair.", "")
	case opts.InPlace:
		w.Highlight(screen.Good, input+" is repaired, and was checked.", "")
		for _, kept := range r.Kept {
			w.Say("Kept %s", kept)
		}
	case r.Changed():
		w.Highlight(screen.Good, "Wrote "+opts.output+", and checked it.", " "+input+" is unchanged.")
	default:
		w.Highlight(screen.Good, input+" needs no repair.", " Wrote a copy to "+opts.output+".")
	}
	if len(r.Install) > 0 {
		w.Say("To put it in place, stop the server and run:")
	}
	for _, command := range r.Install {
		w.Line("  %s", command)
	}
}

func describeKept(part *mixed.RepairedPart) string {
	keys, commands := units.Plural(part.Keys, "key"), units.Plural(part.Commands, "command")
	switch {
	case part.Keys == 0:
		return commands
	case part.Commands == 0:
		return keys
	}
	return keys + " and " + commands
}

func describeGap(gap mixed.Gap) (details []string) {
	add := func(applies bool, format string, args ...any) {
		if applies {
			details = append(details, fmt.Sprintf(format, args...))
		}
	}
	add(gap.Key != nil && gap.KeptItems == 0, "starts in key %s", terminal.Escape(gap.Key))
	add(gap.KeptItems > 0, "kept the first %s of key %s", units.Plural(gap.KeptItems, "item"), terminal.Escape(gap.Key))
	add(gap.TimeBefore != 0 && gap.TimeAfter != 0, "written from %s to %s", units.Time(gap.TimeBefore), units.Time(gap.TimeAfter))
	add(gap.TimeBefore != 0 && gap.TimeAfter == 0, "written from %s on", units.Time(gap.TimeBefore))
	add(gap.TimeBefore == 0 && gap.TimeAfter != 0, "written by %s", units.Time(gap.TimeAfter))
	noun, about := "command", "about "
	if gap.InDump {
		noun = "key"
	}
	if gap.Exact {
		about = ""
	}
	add(gap.Estimate > gap.Commands, "held %s%s", about, units.Plural(gap.Estimate, noun))
	add(gap.Commands > 0, "includes %s", units.Plural(gap.Commands, "whole command"))
	add(gap.Lookalikes > 0, "includes text in a value that reads as %s", units.Plural(gap.Lookalikes, "command"))
	add(len(gap.FirstHalf) > 0, "the damage starts in: %s …", logview.Brief(gap.FirstHalf))
	add(len(gap.LastHalf) > 0, "the damage ends in: … %s", logview.Brief(gap.LastHalf))
	for _, key := range gap.LostExpiries {
		add(true, "uncertain: a lost command probably set the expiry of %s, in database %d", terminal.Escape(key.Name), key.DB)
	}
	add(gap.Doubtful, "uncertain: if the length is right and the log is torn, the commands after this are text in a value")

	until := "the end of the file"
	if gap.NextSelect != 0 {
		until = fmt.Sprint("offset ", gap.NextSelect)
	}
	add(gap.DBUncertain && gap.InDump, "uncertain: a change of database may be lost; the keys that follow are in database %d", gap.DB)
	add(gap.DBUncertain && !gap.InDump, "uncertain: a SELECT may be lost; commands up to %s run in database %d", until, gap.DB)

	names := terminal.EscapeSome(gap.SuspectKeys[:min(len(gap.SuspectKeys), namesAtAGap)], gap.Suspects)
	add(gap.Suspects > 0 && gap.InDump, "uncertain: kept keys that touch the damage: %s", names)
	add(gap.Suspects > 0 && !gap.InDump, "uncertain: %s may lack a change: %s", units.Plural(gap.Suspects, "key"), names)
	return details
}
