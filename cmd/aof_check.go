package cmd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/progress"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/logview"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

type aofCheck struct {
	source.CutOptions
	fix, yes, dryRun bool
	timestamp        string

	cmd  *cobra.Command
	path string
	in   *mixed.Input
	bar  *progress.Bar
	// text takes the official checker's lines through Line, which never wraps or colours.
	text *screen.Printer
	out  aofCheckReport
}

func newAOFCheckCommand() *cobra.Command {
	var c aofCheck
	cmd := &cobra.Command{
		Use:     "aof-check [--fix] [--yes] [--truncate-to-timestamp S] INPUT",
		GroupID: groupMend,
		Short:   "Check a log and cut a torn tail, in place of redis-check-aof",
		Long: `Check a log, a manifest or an AOF directory, with the flags and the closing lines
of redis-check-aof.

--fix cuts a torn or zero-filled tail, back to before an open MULTI, without
asking. If sound commands follow the damage it asks first; 'redisx repair' keeps
them. A file that is no log, and one that a running server is writing, is never cut.

A cut first saves the bytes beside the file, as FILE.cut-OFFSET, or in TMPDIR if
you may not write there. On a full disk, use --save-to or --no-save.

Linked under the name redis-check-aof or valkey-check-aof, redisx runs this
command and exits with 0 or 1 only.`,
		Example: `  redisx aof-check appendonlydir
  redisx aof-check --fix appendonlydir/appendonly.aof.manifest
  redisx aof-check --fix --save-to /mnt/spare appendonlydir
  redisx aof-check --truncate-to-timestamp 1772375400 --dry-run appendonly.aof`,
		Version:               version(),
		DisableFlagsInUseLine: true,
		Args:                  arguments(1, 1),
		RunE:                  func(cmd *cobra.Command, args []string) error { return c.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&c.fix, "fix", false, "cut a torn or zero-filled tail")
	flags.BoolVarP(&c.yes, "yes", "y", false, "with --fix, cut even if sound commands follow the damage")
	flags.StringVar(&c.timestamp, "truncate-to-timestamp", "", "cut all that was written after this `TIME`: Unix seconds, RFC 3339 or local")
	flags.BoolVar(&c.dryRun, "dry-run", false, "say what would be cut, and change nothing")
	flags.StringVar(&c.SaveTo, "save-to", "", "save the cut bytes at `PATH`, a new file or a directory")
	flags.BoolVar(&c.NoSave, "no-save", false, "do not save the cut bytes")
	addJSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("save-to", "no-save")
	cmd.MarkFlagsMutuallyExclusive("fix", "truncate-to-timestamp")
	return cmd
}

// aofCheckReport holds what the check found before any cut, and the cut that was made.
type aofCheckReport struct {
	checkReport
	Cut   *cutJSON `json:"cut"`
	Valid bool     `json:"valid"`
}

type cutJSON struct {
	File    string `json:"file"`
	Offset  int64  `json:"offset"`
	Bytes   int64  `json:"bytes"`
	SavedAs string `json:"saved_as"`
	DryRun  bool   `json:"dry_run"`
	// Commands counts those in the cut, whole or not, and First names ten.
	Commands int64                        `json:"commands"`
	First    jsonout.List[cutCommandJSON] `json:"first_commands"`
}

type cutCommandJSON struct {
	Offset int64  `json:"offset"`
	Text   string `json:"text"`
	Whole  bool   `json:"whole"`
}

func (c *aofCheck) run(cmd *cobra.Command, path string) (err error) {
	c.cmd, c.path, c.text = cmd, path, screen.NewPrinter(cmd.OutOrStdout())
	if wantsJSON(cmd) {
		c.text = screen.NewPrinter(io.Discard)
	}
	work := c.checkAndFix
	if cmd.Flags().Changed("truncate-to-timestamp") {
		until, err := parseTime(c.timestamp)
		if err != nil {
			return usageError(cmd, err)
		}
		if until.Nanosecond() > 1 && !strings.HasPrefix(c.timestamp, "-") {
			warn(cmd, "a cut goes by whole seconds, so all of "+units.Time(until.Unix())+" is kept")
		}
		work = func() error { return c.cutAtTime(until) }
	}
	cmd.SetContext(source.OnlyServerFiles(cmd.Context()))
	c.in, c.bar, err = openInput(cmd, path)
	if err != nil {
		return err
	}
	defer c.in.Close()
	err = work()
	if err == nil && wantsJSON(cmd) {
		err = jsonout.Document(cmd.OutOrStdout(), c.out)
	}
	return verdict(cmp.Or(err, c.text.Err), c.out.Valid)
}

func (c *aofCheck) check() (*verify.Report, error) {
	if c.in.Shape == mixed.ShapeJSONL {
		return nil, fmt.Errorf("%s is JSON, and not a log; 'redisx check' reads an export", c.path)
	}
	report, err := verify.Check(c.in, verify.CheckOptions{Quick: true})
	c.bar.Clear()
	if err == nil {
		c.out.checkReport, c.out.Valid = checkJSON(c.path, "", report), report.Sound()
	}
	return report, err
}

func (c *aofCheck) checkAndFix() error {
	report, err := c.check()
	if err != nil {
		return err
	}
	c.printParts(report)
	tail := report.Tail
	switch {
	case !c.fix || report.Sound():
	case tail == nil:
		c.text.Say("Nothing was changed.")
	case !c.confirm(tail):
		c.text.Say("Nothing was changed. Next: %s", c.out.Next)
		c.text.Line("Aborting...")
		return nil
	default:
		if err := c.cut(tail.Part, tail.Offset); err != nil || c.dryRun {
			return err
		}
		c.out.Valid = report.Count(verify.SeverityDamage) == 1
		if c.out.Valid {
			c.out.Next = ""
			c.text.Line("Successfully truncated AOF %s", partName(tail.Part))
		}
	}
	c.printClosing(report)
	return nil
}

// partName is what the official checker calls a file.
func partName(part *mixed.Part) string {
	if part.Type != 0 {
		return filepath.Base(part.Path)
	}
	return part.Path
}

// firstDamaged returns the first part that has damage, if any has.
func firstDamaged(report *verify.Report) *verify.PartReport {
	for _, f := range report.Findings {
		at := slices.IndexFunc(report.Parts, func(p *verify.PartReport) bool { return p.Path == f.File })
		if f.Severity == verify.SeverityDamage && at >= 0 {
			return report.Parts[at]
		}
	}
	return nil
}

// printClosing ends the report as redis-check-aof does.
func (c *aofCheck) printClosing(report *verify.Report) {
	if c.out.Valid {
		if report.Shape == mixed.ShapeDir {
			c.text.Line("All AOF files and manifest are valid")
		}
		return
	}
	printNext(c.text, c.out.Next)
	switch part := firstDamaged(report); {
	case part == nil:
		c.text.Line("AOF %s is not valid.", c.path)
	case hasDump(part) && !part.Whole && !part.DumpWhole:
		c.text.Line("RDB preamble of AOF file is not sane, aborting.")
	case c.fix:
		c.text.Line("AOF %s is not valid.", partName(part.Part))
	default:
		c.text.Line("AOF %s is not valid. Use the --fix option to try fixing it.", partName(part.Part))
	}
}

func (c *aofCheck) printParts(report *verify.Report) {
	if report.Shape == mixed.ShapeDir {
		c.text.Line("Start checking Multi Part AOF")
		printFindings(c.text, report.Findings, "")
	} else {
		c.text.Line("Start checking Old-Style AOF")
		printFindings(c.text, report.Findings, c.path)
	}
	printRemarks(c.text, report)
	damaged := map[string]bool{}
	for _, f := range report.Findings {
		damaged[f.File] = damaged[f.File] || f.Severity == verify.SeverityDamage
	}
	for _, p := range report.Parts {
		name, size, diff := partName(p.Part), fmt.Sprint(p.Size), fmt.Sprint(p.Size-p.LastGood)
		// The size of a pipe, or of what a compressed file holds, is known only once all of it is read.
		if p.Whole && (p.Compression != "" || p.Size == 0) {
			size, diff = fmt.Sprint(p.LastGood), "0"
		} else if p.Compression != "" || p.Size == 0 {
			size, diff = "unknown", "unknown"
		}
		if p.DumpWhole {
			c.text.Line("RDB preamble is OK, proceeding with AOF tail...")
		}
		c.text.Line("AOF analyzed: filename=%s, size=%s, ok_up_to=%d, ok_up_to_line=%d, diff=%s", name, size, p.LastGood, p.Line, diff)
		role := ""
		if p.Type != 0 {
			role = strings.ToUpper(p.Type.String()) + " "
		}
		switch {
		case damaged[p.Path], c.out.Cut != nil && c.out.Cut.File == p.Path:
		case p.LastGood == 0:
			c.text.Line("%sAOF %s is empty", role, name)
		default:
			c.text.Line("%sAOF %s is valid", role, name)
		}
	}
}

// confirm asks before a cut that loses sound commands.
func (c *aofCheck) confirm(tail *mixed.Tail) bool {
	c.text.Line("This will shrink the AOF %s from %d bytes, with %d bytes, to %d bytes", partName(tail.Part), tail.Part.Size, tail.Size, tail.Offset)
	if agreed := tail.Torn() || c.yes; agreed || c.dryRun || wantsJSON(c.cmd) {
		return agreed
	}
	c.text.Say("This would cut %s with %s. 'redisx repair' keeps them.", units.Plural(tail.Size, "byte"), units.Plural(tail.Commands, "sound command"))
	fmt.Fprint(c.text, "Continue? [y/N]: ")
	answer, _ := bufio.NewReader(c.cmd.InOrStdin()).ReadString('\n') // no answer is a no
	if c.text.Width == 0 || answer == "" {
		fmt.Fprintln(c.text)
	}
	return strings.HasPrefix(strings.ToLower(answer), "y")
}

func (c *aofCheck) cut(part *mixed.Part, offset int64) (err error) {
	cut := &cutJSON{File: part.Path, Offset: offset, Bytes: part.Size - offset, DryRun: c.dryRun}
	what := fmt.Sprintf("%s from %s at offset %d", units.Plural(cut.Bytes, "byte"), part.Path, offset)
	c.out.Cut = cut
	if err := c.describe(cut, part); err != nil {
		return err
	}
	if c.dryRun {
		c.text.Say("Would cut %s.", what)
		return nil
	}
	cut.SavedAs, err = (*source.Input)(c.in).CutWith(part, offset, c.CutOptions)
	switch {
	case errors.Is(err, source.ErrNotSaved) && errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%w: %s exists\nGive --save-to a new file, or a directory", source.ErrNotSaved, c.SaveTo)
	case errors.Is(err, source.ErrNotSaved):
		return fmt.Errorf("%w\nAdd --save-to DIR to save them on another disk, or --no-save to do without", err)
	case err != nil:
	case c.NoSave:
		c.text.Say("Cut %s, and did not save them", what)
	default:
		c.text.Say("Cut %s, and saved them as %s", what, cut.SavedAs)
	}
	return err
}

// describe says which commands a cut takes.
func (c *aofCheck) describe(cut *cutJSON, part *mixed.Part) error {
	ending, err := logview.ReadEnding((*source.Input)(c.in), part, cut.Offset)
	if c.bar.Clear(); err != nil {
		return err
	}
	cut.Commands = ending.Commands
	if cut.Commands == 0 {
		c.text.Say("No command can be read in those bytes.")
	} else {
		c.text.Say("Those bytes hold %s:", units.Plural(cut.Commands, "command"))
	}
	for _, command := range ending.First {
		cut.First = append(cut.First, cutCommandJSON(command))
		if !command.Whole {
			command.Text += " (unfinished)"
		}
		c.text.Line("  offset %d: %s", command.Offset, command.Text)
	}
	if more := cut.Commands - int64(len(cut.First)); more > 0 {
		c.text.Say("  and %s more, which 'redisx log' shows", units.Count(more))
	}
	return nil
}

func (c *aofCheck) cutAtTime(until time.Time) error {
	part, offset, err := c.in.CutPoint(until.Unix())
	c.bar.Clear()
	if errors.Is(err, mixed.ErrNoCutPoint) {
		return refusedError{err}
	} else if err != nil {
		return err
	}
	if part == nil {
		c.text.Say("The log has no later #TS annotation; they need aof-timestamp-enabled yes.")
		c.text.Line("Truncate nothing in AOF %s to timestamp %d", partName(c.in.Parts[len(c.in.Parts)-1]), until.Unix())
	} else if err := c.cut(part, offset); err != nil {
		return err
	}
	report, err := c.check()
	if err != nil {
		return err
	}
	c.printParts(report)
	if part != nil && !c.dryRun {
		c.text.Line("Successfully truncated AOF %s to timestamp %d", partName(part), until.Unix())
	}
	c.printClosing(report)
	return nil
}
