package cmd

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func newCheckCommand() *cobra.Command {
	var opts verify.CheckOptions
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "check INPUT...",
		GroupID: groupMend,
		Short:   "Say whether an input is sound, and whether a release would load it",
		Long: `Read all of an input and report what a server would trip over: damaged framing
or encodings, a wrong checksum, repeated keys and members, unknown commands and
wrong argument counts. Commands and values of modules are named, and are no damage.

For a directory, also say what a server would load, and report a missing or stale
manifest, missing and orphan parts, and leftover temporary files.

` + exitHelp,
		Example: `  redisx check dump.rdb
  redisx check /var/lib/redis
  redisx check backups/*.rdb.gz
  redisx check dump.rdb --target valkey-8`,
		Args: inputArguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			return eachInput(cmd, paths, func(_ int, path string) error { return runCheck(cmd, path, opts, asJSON) })
		},
	}
	cmd.Flags().StringVar(&opts.Target, "target", "", "also ask whether this `TARGET` would load it: redis-6.2, valkey-8, rdb-9")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func checkPath(cmd *cobra.Command, path string, opts verify.CheckOptions) (*verify.Report, error) {
	open, bar := inputOptions(cmd, path)
	defer bar.Clear()
	return verify.CheckPath(cmd.Context(), path, open, opts)
}

func runCheck(cmd *cobra.Command, path string, opts verify.CheckOptions, asJSON bool) error {
	report, err := checkPath(cmd, path, opts)
	if err != nil {
		return err
	}
	if asJSON {
		err = jsonout.Document(cmd.OutOrStdout(), checkJSON(path, opts.Target, report))
	} else {
		err = printText(cmd, func(w io.Writer) { printCheck(w, path, opts.Target, report) })
	}
	return verdict(err, report.Sound() && report.Count(verify.SeverityTarget) == 0)
}

// verdict ends a command that has printed its report.
func verdict(printErr error, good bool) error {
	if printErr != nil || good {
		return printErr
	}
	return errFound
}

func printCheck(w io.Writer, path, target string, r *verify.Report) {
	say := func(format string, args ...any) { fmt.Fprintln(w, terminal.Clean(fmt.Sprintf(format, args...))) }
	for _, part := range r.Parts {
		say("%s: %s", part.Path, describeChecked(part))
	}
	printFindings(w, r)
	for _, loss := range r.Losses {
		if !loss.Minor {
			say("Converting would lose: %v", loss)
		}
	}
	switch refusals := r.Count(verify.SeverityTarget); {
	case !r.Sound():
		say("%s is damaged: %s.", path, units.Plural(r.Count(verify.SeverityDamage), "finding"))
	case refusals > 0:
		say("%s is sound, but %s would not load it.", path, target)
	case target != "":
		say("%s is sound, and %s would load it.", path, target)
	default:
		say("%s is sound.", path)
	}
	if next := nextCommand(path, target, r); next != "" {
		say("Next: %s", next)
	}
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

func printFindings(w io.Writer, r *verify.Report) {
	for _, f := range r.Findings {
		text := string(f.Severity) + ": " + f.File + ": "
		if f.Offset != verify.NoOffset {
			text += fmt.Sprintf("offset %d: ", f.Offset)
		}
		if f.Key != nil {
			text += fmt.Sprintf("key %.200q: ", f.Key)
		}
		if text += f.Message; f.Count > 1 {
			text += " (" + units.Count(f.Count) + " times)"
		}
		fmt.Fprintln(w, terminal.Clean(text))
	}
	if r.Tail != nil && !r.Tail.Torn() {
		fmt.Fprintf(w, "The damage is followed by %s, which cutting the log would lose.\n", units.Plural(r.Tail.Commands, "sound command"))
	}
	if len(r.Modules) > 0 {
		fmt.Fprintln(w, "Needs the modules of:", terminal.Clean(strings.Join(r.Modules, ", ")))
	}
}

// nextCommand returns the command that mends what a check found, if there is one.
func nextCommand(path, target string, r *verify.Report) string {
	damage := slices.DeleteFunc(slices.Clone(r.Findings), func(f verify.Finding) bool { return f.Severity != verify.SeverityDamage })
	// A dump beside the log is checked along, and repaired on its own.
	if len(damage) > 0 && r.Location != "" && !strings.HasPrefix(damage[0].File, r.Location) && r.Location != "." {
		path = damage[0].File
	}
	switch input := terminal.ShellWord(path); {
	case len(damage) == 1 && r.Tail != nil && r.Tail.Torn():
		return "redisx aof-check --fix " + input
	case len(damage) > 0 && !r.Unrepairable:
		return "redisx repair " + input + " -o OUT"
	case len(damage) > 0 || r.Count(verify.SeverityTarget) == 0:
		return ""
	case slices.ContainsFunc(r.Losses, func(loss mixed.Loss) bool { return !loss.Minor }):
		return "redisx convert " + input + " -o OUT --target " + terminal.ShellWord(target) + " --allow-loss"
	default:
		return "redisx convert " + input + " -o OUT --target " + terminal.ShellWord(target)
	}
}

// eachInput runs a report on each path, whatever became of the others, and ends
// with the worst exit status.
func eachInput(cmd *cobra.Command, paths []string, run func(i int, path string) error) error {
	worst := exitOK
	for i, path := range paths {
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
