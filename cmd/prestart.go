package cmd

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/internal/server/config"
	"github.com/redisx/redisx/internal/server/prestart"
	"github.com/redisx/redisx/mixed"
)

type prestartFlags struct {
	prestart.Options
	seed  string
	quiet bool
	// serverArgs are the arguments that the server would get.
	serverArgs []string
}

func newPrestartCommand() *cobra.Command {
	var f prestartFlags
	cmd := &cobra.Command{
		Use:     "prestart CONF [--name value]...",
		GroupID: groupMend,
		Short:   "Say whether a server would come up with its data, and mend it",
		Long: `Read redis.conf or valkey.conf as the server does, with its includes and any
--name value, and check the files that the server would load. Exit status 0
means: start it. A first boot, with no data, is 0 too.

It also catches the starts that succeed and lose everything: appendonly yes
beside only a dump, appendonly no beside a newer log, and parts with no manifest.

With --fix it mends these, cuts a torn tail, and repairs other damage if at most
--max-loss is dropped. Otherwise it exits 1 and changes nothing. What it replaces
stays beside the data. It is safe to kill, and to run again.`,
		Example: `  redisx prestart /etc/redis/redis.conf
  redisx prestart /etc/redis/redis.conf --fix --max-loss 1mb
  redisx prestart --dir /data --appendonly yes --restore-if-empty s3://b/db1`,
		// Any flag that is not ours is a directive.
		DisableFlagParsing: true,
		Args:               cobra.ArbitraryArgs,
		PreRunE:            func(cmd *cobra.Command, args []string) error { return usageError(cmd, f.parse(cmd, args)) },
		RunE:               func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.Fix, "fix", false, "mend what can be mended")
	parsedFlag(cmd, &f.MaxLoss, "max-loss", parseLoss, "let --fix drop up to `SIZE`, or any, besides a torn tail (default 0)")
	inputFlag(cmd, &f.seed, "restore-if-empty", "where there is no data, take that of `INPUT`")
	parsedFlag(cmd, &f.Target, "target", target.Parse, "the `TARGET` release that is to start, such as redis-6.2")
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "print nothing unless something is wrong or was changed")
	addJSONFlag(cmd)
	addHistoryFlags(cmd, &f.History)
	refuseEmpty(cmd, "max-loss")
	return cmd
}

// parse parts the command's own flags from the server's arguments.
func (f *prestartFlags) parse(cmd *cobra.Command, args []string) error {
	var own, files []string
	inDirective := false
	for i := 0; i < len(args); i++ {
		arg := args[i]
		name, _, hasValue := strings.Cut(strings.TrimPrefix(arg, "--"), "=")
		flag := cmd.Flags().Lookup(name)
		isLong := strings.HasPrefix(arg, "--")
		switch {
		case arg == "-q" || arg == "-h":
			own = append(own, arg)
		// The server has a timeout too, which is a plain number.
		case isLong && flag != nil && (name != "timeout" || i+1 == len(args) || strings.Trim(args[i+1], "0123456789") != ""):
			own, inDirective = append(own, arg), false
			if flag.NoOptDefVal == "" && !hasValue && i+1 < len(args) {
				i++
				own = append(own, args[i])
			}
		case isLong || inDirective:
			f.serverArgs, inDirective = append(f.serverArgs, arg), true
		default:
			files = append(files, arg)
		}
	}
	f.serverArgs = append(files, f.serverArgs...)
	if len(args) == 0 {
		return errors.New("prestart: name the configuration file, or give its directives as --name value")
	}
	return cmd.Flags().Parse(own)
}

func (f *prestartFlags) run(cmd *cobra.Command) error {
	if help, _ := cmd.Flags().GetBool("help"); help {
		return cmd.Help()
	}
	directives, err := config.Directives(f.serverArgs, cmd.InOrStdin())
	if err != nil {
		return err
	}
	settings, err := prestart.ReadSettings(directives)
	if err != nil {
		return err
	}
	open, bar := inputOptions(cmd, settings.Dir)
	if f.Open = open; f.seed != "" {
		f.Seed = func(ctx context.Context) (*source.Input, error) {
			open.Warn = func(warning string) { warn(cmd, warning) }
			in, err := source.Open(dataset.WithHistory(ctx, f.History), f.seed, open)
			if err == nil {
				warn(cmd, in.Warnings...)
			}
			return in, err
		}
	}
	// Going back in time is for the seed alone.
	report, err := prestart.Run(dataset.WithHistory(cmd.Context(), dataset.History{}), settings, f.Options)
	bar.Clear()
	if err != nil {
		printChanges(screen.NewPrinter(cmd.ErrOrStderr()), report.Changes)
		return err
	}
	if !f.quiet {
		warn(cmd, report.Warnings...)
	}
	err = printReport(cmd, prestartJSON(settings, report), func(w *screen.Printer) { f.print(w, settings, report) })
	return verdict(err, len(report.Problems) == 0)
}

func printChanges(w *screen.Printer, changes []prestart.Change) {
	for _, change := range changes {
		if change.Repair != nil {
			printLosses(w, change.Repair)
		}
		w.Highlight(screen.Bold, "fixed:", " "+change.Message)
		for _, kept := range change.Kept {
			w.Say("  kept %s", kept)
		}
	}
}

func (f *prestartFlags) print(w *screen.Printer, settings prestart.Settings, r *prestart.Report) {
	printChanges(w, r.Changes)
	fixable := true
	for _, p := range r.Problems {
		w.Highlight(screen.Bad, "problem:", " "+p.File+": "+p.Message)
		if p.Repair != nil {
			printLosses(w, p.Repair)
		}
		if fixable = fixable && p.Fixable(); !p.Fixable() {
			w.Say("  %s.", p.Advice)
		}
	}
	switch {
	case len(r.Problems) > 0 && fixable && !f.Fix:
		w.Highlight(screen.Bad, "Do not start the server yet.", " Run this again with --fix.")
	case len(r.Problems) > 0:
		w.Highlight(screen.Bad, "Do not start the server.", "")
	case f.quiet:
	case r.Loads == "":
		w.Highlight(screen.Good, "Start the server.", " It has no data in "+settings.Dir+", and will start empty.")
	default:
		w.Highlight(screen.Good, "Start the server.", " It will load "+r.Loads+": "+units.Plural(r.Keys, "key")+" and "+units.Plural(r.Commands, "command")+".")
	}
}

type prestartReport struct {
	Start    bool                           `json:"may_start"`
	Dir      string                         `json:"dir"`
	Loads    string                         `json:"loads"`
	Keys     int64                          `json:"keys"`
	Commands int64                          `json:"commands"`
	Problems jsonout.List[startProblemJSON] `json:"problems"`
	Changes  jsonout.List[startChangeJSON]  `json:"changes"`
	Warnings jsonout.List[string]           `json:"warnings"`
}

type startProblemJSON struct {
	Code    string        `json:"code"`
	File    string        `json:"file"`
	Message string        `json:"message"`
	Fixable bool          `json:"fixable"`
	Advice  string        `json:"advice"`
	Repair  *repairReport `json:"repair"`
}

type startChangeJSON struct {
	Message string               `json:"message"`
	Kept    jsonout.List[string] `json:"kept"`
	Repair  *repairReport        `json:"repair"`
}

func prestartJSON(settings prestart.Settings, r *prestart.Report) prestartReport {
	out := prestartReport{Start: len(r.Problems) == 0, Dir: settings.Dir, Loads: r.Loads, Keys: r.Keys, Commands: r.Commands, Warnings: r.Warnings}
	account := func(repair *mixed.RepairReport, dryRun bool) *repairReport {
		if repair == nil {
			return nil
		}
		return new(repairJSON(r.Loads, repairOptions{RepairOptions: mixed.RepairOptions{DryRun: dryRun}}, repair))
	}
	for _, p := range r.Problems {
		out.Problems = append(out.Problems, startProblemJSON{p.Code, p.File, p.Message, p.Fixable(), p.Advice, account(p.Repair, true)})
	}
	for _, c := range r.Changes {
		out.Changes = append(out.Changes, startChangeJSON{c.Message, c.Kept, account(c.Repair, false)})
	}
	return out
}
