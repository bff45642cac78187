package cmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/backup"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func newCheckCommand() *cobra.Command {
	var opts verify.CheckOptions
	cmd := &cobra.Command{
		Use:     "check INPUT...",
		GroupID: groupMend,
		Short:   "Say whether an input is sound, and whether a release would load it",
		Long: `Read all of an input and report what a server would trip over: damaged framing
or encodings, a wrong checksum, repeated keys and members, and commands that
cannot be replayed. Commands and values of modules are named, and are no damage.

For a directory, also say what a server would load, and report a missing or stale
manifest, missing and orphan parts, and leftover temporary files. For an archive,
verify every checksum, and that each chain is unbroken.

` + exitHelp,
		Example: `  redisx check dump.rdb
  redisx check /var/lib/redis
  redisx check backups/*.rdb.gz
  redisx check dump.rdb --target valkey-8
  redisx check 'backups/db1-%F.rdb.zst' --max-age 26h`,
		Args: inputArguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return eachInput(cmd, paths, func(_ int, path string) error { return runCheck(cmd, path, opts) })
		},
	}
	cmd.Flags().StringVar(&opts.Target, "target", "", "also ask whether this `TARGET` would load it: redis-6.2, valkey-8, rdb-9")
	parsedFlag(cmd, &opts.MaxAge, "max-age", parseMaxAge, "fail if it is older than `DURATION`; an INPUT with backup's time pattern then stands for the newest")
	refuseEmpty(cmd, "max-age")
	addHistoryFlags(cmd, &opts.History)
	addJSONFlag(cmd)
	return cmd
}

func parseMaxAge(text string) (time.Duration, error) {
	age, err := parseShift(text)
	if err != nil || age <= 0 {
		return 0, fmt.Errorf("%q is not an age, such as 90m, 26h or 7d", text)
	}
	return age, nil
}

func checkPath(cmd *cobra.Command, path string, opts verify.CheckOptions) (*verify.Report, error) {
	open, bar := inputOptions(cmd, path)
	defer bar.Clear()
	// With no moment named, all of an archive is checked.
	if !opts.DumpsOnly && !dataset.GoesBack(opts.History) {
		a, err := archive.Find(cmd.Context(), path)
		if err != nil {
			return nil, err
		} else if a != nil {
			return a.Check(cmd.Context(), open, opts)
		}
	}
	return verify.CheckPath(cmd.Context(), path, open, opts)
}

func runCheck(cmd *cobra.Command, path string, opts verify.CheckOptions) (err error) {
	if opts.MaxAge > 0 {
		path, err = backup.Newest(cmd.Context(), path)
	}
	if errors.Is(err, backup.ErrNoBackup) {
		return refusedError{err}
	} else if err != nil {
		return err
	}
	report, err := checkPath(cmd, path, opts)
	if err != nil {
		return err
	}
	err = printReport(cmd, checkJSON(path, opts.Target, report), func(w *screen.Printer) { printCheck(w, path, opts, report) })
	return verdict(err, report.Sound() && report.Count(verify.SeverityTarget)+report.Count(verify.SeverityStale) == 0)
}

// verdict returns the error that gives a command its exit status after its report.
func verdict(printErr error, good bool) error {
	if printErr != nil || good {
		return printErr
	}
	return errFound
}

func printCheck(w *screen.Printer, path string, opts verify.CheckOptions, r *verify.Report) {
	target := opts.Target
	others := slices.Clone(r.Findings)
	for _, part := range r.Parts {
		w.Highlight(screen.Bold, part.Path+":", " "+describeChecked(part))
		elsewhere := func(f verify.Finding) bool { return f.File != part.Path }
		printFindings(w, slices.DeleteFunc(slices.Clone(others), elsewhere), part.Path)
		others = slices.DeleteFunc(others, func(f verify.Finding) bool { return !elsewhere(f) })
	}
	printFindings(w, others, "")
	printRemarks(w, r)
	for _, loss := range r.Losses {
		if !loss.Minor {
			w.Say("Converting would lose: %v", loss)
		}
	}
	if r.SuspectedAlias != "" {
		w.Say("If the server has an unknown command from rename-command, that is no damage, and repair would drop it. "+
			"Give each redisx command --rename-command NAME=%s instead.", terminal.ShellWord(r.SuspectedAlias))
	}
	input := subject(w, path)
	switch {
	case !r.Sound():
		w.Highlight(screen.Bad, input+" is damaged:", " "+units.Plural(r.Count(verify.SeverityDamage), "finding")+".")
	case r.Count(verify.SeverityTarget) > 0:
		w.Highlight(screen.Caution, input+" is sound, but "+target+" would not load it.", "")
	case r.Count(verify.SeverityStale) > 0:
		w.Highlight(screen.Caution, input+" is sound, but too old.", "")
	case dataset.GoesBack(opts.History):
		w.Highlight(screen.Good, input+" can go back that far.", " The commands that are left out were not checked.")
	case target != "" && len(loadableModules(r)) > 0:
		w.Highlight(screen.Caution, input+" is sound, and "+target+" would load it if it has those modules.", " A conversion can leave out their data.")
	case target != "":
		w.Highlight(screen.Good, input+" is sound, and "+target+" would load it.", "")
	default:
		w.Highlight(screen.Good, input+" is sound.", "")
	}
	printNext(w, nextCommand(path, target, r))
}

func describeChecked(p *verify.PartReport) string {
	facts := []string{describePart(p.Part)}
	if p.Header.Format.Version != 0 {
		facts = append(facts, p.Header.Format.String())
	}
	if p.Shape != mixed.ShapeAOF {
		facts = append(facts, units.Plural(p.Keys, "key"))
	}
	if p.Shape == mixed.ShapeAOF || p.Shape == mixed.ShapeMixed {
		facts = append(facts, units.Plural(p.Commands, "command"))
	}
	switch {
	case !p.Whole:
		facts[len(facts)-1] += " before the damage"
	case p.Checksummed:
		facts = append(facts, "checksum matches")
	case p.Shape == mixed.ShapeRDB:
		facts = append(facts, "no checksum")
	}
	return strings.Join(facts, ", ")
}

// nextCommand returns the command that mends what a check found, if there is one.
func nextCommand(path, target string, r *verify.Report) string {
	damage := slices.DeleteFunc(slices.Clone(r.Findings), func(f verify.Finding) bool { return f.Severity != verify.SeverityDamage })
	// A dump that lies beside the log is checked with it, but needs a repair of its own.
	// So does a shard. A file in a tar file cannot be named.
	apart := len(damage) > 0 && r.Location != "" && !strings.HasPrefix(damage[0].File, r.Location) && r.Location != "."
	if (apart || len(damage) > 0 && r.Shape == mixed.ShapeShards) && durable.Exists(durable.OS, damage[0].File) {
		path = damage[0].File
	}
	input := terminal.ShellWord(path)
	convert := "redisx convert " + input + " -o OUT --target " + terminal.ShellWord(target)
	switch {
	case len(damage) == 1 && r.Tail != nil && r.Tail.Torn() && durable.Exists(durable.OS, damage[0].File):
		return "redisx aof-check --fix " + input
	case len(damage) > 0 && !r.Unrepairable:
		return "redisx repair " + input + " -o OUT"
	case len(damage) > 0 || target == "":
		return ""
	case r.Count(verify.SeverityTarget) == 0 && len(loadableModules(r)) > 0:
		return convert + dropFlags(loadableModules(r))
	case r.Count(verify.SeverityTarget) == 0:
		return ""
	}
	atFault := impossibleModules(r, target)
	drops := len(atFault) > 0 || slices.ContainsFunc(r.Findings, func(f verify.Finding) bool { return f.Code == "module" })
	if drops {
		convert += dropFlags(atFault)
	}
	if slices.ContainsFunc(r.Losses, func(loss mixed.Loss) bool { return !loss.Minor && (!drops || !isAboutModules(loss)) }) {
		convert += " --allow-loss"
	}
	return convert
}

// eachInput runs a report on each path, even if an earlier one has failed, and ends
// with the worst exit status.
func eachInput(cmd *cobra.Command, paths []string, run func(i int, path string) error) error {
	worst := exitOK
	for i, path := range paths {
		if out, ok := cmd.OutOrStdout().(*jsonout.Output); ok {
			out.NextInput()
		}
		err := run(i, path)
		if isClosedPipe(err) {
			return err
		}
		if worthPrinting(err) {
			printError(cmd, err)
		}
		worst = max(worst, exitStatus(err))
	}
	return [...]error{exitOK: nil, exitFound: errFound, exitCannotRun: errCannotRun}[worst]
}
