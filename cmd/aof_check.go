package cmd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

type aofCheckOptions struct {
	fix, yes, dryRun, json bool
	timestamp              string
}

func newAOFCheckCommand() *cobra.Command {
	var opts aofCheckOptions
	cmd := &cobra.Command{
		Use:     "aof-check [--fix] [--yes] [--truncate-to-timestamp S] INPUT",
		GroupID: groupMend,
		Short:   "Check a log and cut a torn tail, in place of redis-check-aof",
		Long: `Check a log, a manifest or an AOF directory, with the flags and the summary line
of redis-check-aof.

--fix cuts a torn or zero-filled tail, back to before an open MULTI, without
asking. If sound commands follow the damage it asks first; 'redisx repair' keeps
them. Every cut saves the bytes beside the file, as FILE.cut-OFFSET. A file that
is no log, and one that a running server is writing, is never cut.

Linked under the name redis-check-aof or valkey-check-aof, redisx runs this
command and exits with 0 or 1 only.`,
		Example: `  redisx aof-check appendonlydir
  redisx aof-check --fix appendonlydir/appendonly.aof.manifest
  redisx aof-check --truncate-to-timestamp 1772375400 --dry-run appendonly.aof`,
		Version:               version(),
		DisableFlagsInUseLine: true,
		Args:                  arguments(1, 1),
		RunE:                  func(cmd *cobra.Command, args []string) error { return runAOFCheck(cmd, args[0], opts) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&opts.fix, "fix", false, "cut a torn or zero-filled tail")
	flags.BoolVarP(&opts.yes, "yes", "y", false, "with --fix, cut even if sound commands follow the damage")
	flags.StringVar(&opts.timestamp, "truncate-to-timestamp", "", "cut all that was written after this `TIME`: Unix seconds, RFC 3339 or local")
	flags.BoolVar(&opts.dryRun, "dry-run", false, "say what would be cut, and change nothing")
	addJSONFlag(cmd, &opts.json)
	cmd.MarkFlagsMutuallyExclusive("fix", "truncate-to-timestamp")
	return cmd
}

// aofCheckReport is the check before any cut, and the cut.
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
}

type aofCheck struct {
	aofCheckOptions
	cmd  *cobra.Command
	path string
	text io.Writer
	out  aofCheckReport
}

func runAOFCheck(cmd *cobra.Command, path string, opts aofCheckOptions) error {
	c := &aofCheck{aofCheckOptions: opts, cmd: cmd, path: path}
	run := c.checkAndFix
	if cmd.Flags().Changed("truncate-to-timestamp") {
		run = c.cutAtTime
	}
	var err error
	printErr := printText(cmd, func(w io.Writer) {
		if c.text = w; opts.json {
			c.text = io.Discard
		}
		err = run()
	})
	if err == nil && opts.json {
		err = jsonout.Document(cmd.OutOrStdout(), c.out)
	}
	return verdict(cmp.Or(err, printErr), c.out.Valid)
}

func (c *aofCheck) say(format string, args ...any) {
	fmt.Fprintln(c.text, terminal.Clean(fmt.Sprintf(format, args...)))
}

func (c *aofCheck) check(in *mixed.Input) (*verify.Report, error) {
	if in.Shape == mixed.ShapeJSONL {
		return nil, fmt.Errorf("%s is JSON, and not a log; 'redisx check' reads an export", c.path)
	}
	report, err := verify.Check(in, verify.CheckOptions{})
	if err == nil {
		c.out.checkReport, c.out.Valid = checkJSON(c.path, "", report), report.Sound()
	}
	return report, err
}

func (c *aofCheck) checkAndFix() error {
	in, bar, err := openInput(c.cmd, c.path)
	if err != nil {
		return err
	}
	defer in.Close()
	report, err := c.check(in)
	if bar.Clear(); err != nil {
		return err
	}
	c.printParts(report)
	if tail := report.Tail; c.fix && tail != nil && (tail.Torn() || c.yes || c.confirm(tail)) {
		if err := c.cut(in, tail.Part, tail.Offset); err != nil || c.dryRun {
			return err
		}
		if c.out.Valid = report.Count(verify.SeverityDamage) == 1; c.out.Valid {
			c.out.Next = ""
			c.say("Successfully truncated AOF %s", filepath.Base(tail.Part.Path))
			return nil
		}
	} else if c.fix && !report.Sound() {
		c.say("Nothing was changed.")
	}
	switch {
	case !c.out.Valid:
		c.say("AOF %s is not valid. Next: %s", c.path, c.out.Next)
	case in.Shape == mixed.ShapeDir:
		c.say("All AOF files and manifest are valid")
	case report.Parts[0].LastGood == 0:
		c.say("AOF %s is empty", c.path)
	default:
		c.say("AOF %s is valid", c.path)
	}
	return nil
}

func (c *aofCheck) printParts(report *verify.Report) {
	printFindings(c.text, report)
	for _, p := range report.Parts {
		name, size, diff := p.Path, fmt.Sprint(p.Size), fmt.Sprint(p.Size-p.LastGood)
		if p.Type != 0 {
			name = filepath.Base(name)
		}
		// Offsets count the content, whose size then shows only at its end.
		if p.Whole && (p.Compression != "" || p.Size == 0) {
			size, diff = fmt.Sprint(p.LastGood), "0"
		} else if p.Compression != "" || p.Size == 0 {
			size, diff = "unknown", "unknown"
		}
		c.say("AOF analyzed: filename=%s, size=%s, ok_up_to=%d, ok_up_to_line=%d, diff=%s", name, size, p.LastGood, p.Line, diff)
	}
}

func (c *aofCheck) confirm(tail *mixed.Tail) bool {
	if c.dryRun || c.json {
		return false
	}
	c.say("This would cut %s with %s. 'redisx repair' keeps them.", units.Plural(tail.Size, "byte"), units.Plural(tail.Commands, "sound command"))
	fmt.Fprint(c.text, "Continue? [y/N]: ")
	answer, _ := bufio.NewReader(c.cmd.InOrStdin()).ReadString('\n') // no answer is a no
	if terminal.Width(c.text) == 0 || answer == "" {
		fmt.Fprintln(c.text)
	}
	return strings.HasPrefix(strings.ToLower(answer), "y")
}

func (c *aofCheck) cut(in *mixed.Input, part *mixed.Part, offset int64) (err error) {
	cut := &cutJSON{File: part.Path, Offset: offset, Bytes: part.Size - offset, DryRun: c.dryRun}
	if c.out.Cut = cut; c.dryRun {
		c.say("Would cut %s from %s at offset %d.", units.Plural(cut.Bytes, "byte"), part.Path, offset)
		return nil
	}
	if cut.SavedAs, err = in.Cut(part, offset); err == nil {
		c.say("Cut %s from %s at offset %d, and saved them as %s", units.Plural(cut.Bytes, "byte"), part.Path, offset, cut.SavedAs)
	}
	return err
}

func (c *aofCheck) cutAtTime() error {
	until, err := units.ParseTime(c.timestamp, time.Local)
	if err != nil {
		return usageError(c.cmd, err)
	}
	in, bar, err := openInput(c.cmd, c.path)
	if err != nil {
		return err
	}
	defer in.Close()
	defer bar.Clear()
	part, offset, err := in.CutPoint(until.Unix())
	if bar.Clear(); errors.Is(err, mixed.ErrNoCutPoint) {
		return refusedError{err}
	} else if err != nil {
		return err
	}
	if part == nil {
		c.say("Truncate nothing in AOF %s to timestamp %d: it has no later #TS annotation (they need aof-timestamp-enabled yes)", c.path, until.Unix())
	} else if err := c.cut(in, part, offset); err != nil {
		return err
	} else if !c.dryRun {
		c.say("Successfully truncated AOF %s to timestamp %d", filepath.Base(part.Path), until.Unix())
	}
	report, err := c.check(in)
	if bar.Clear(); err == nil {
		c.printParts(report)
	}
	return err
}
