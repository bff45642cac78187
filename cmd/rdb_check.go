package cmd

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/dumpstats"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

type rdbCheckOptions struct {
	stats, force   bool
	format, output string
}

func newRDBCheckCommand() *cobra.Command {
	var opts rdbCheckOptions
	cmd := &cobra.Command{
		Use:     "rdb-check INPUT",
		GroupID: groupMend,
		Short:   "Check a dump, in place of redis-check-rdb",
		Long: `Check a dump, or the preamble or base of a log, and print the lines that scripts
look for in the output of redis-check-rdb. It finds all that 'redisx check' does
in a dump, and leaves commands unread.

The closing lines are those of the checker that came with the dump's server.
--stats, --format and --output are those of valkey-check-rdb.

Linked under the name redis-check-rdb or valkey-check-rdb, redisx runs this
command and exits with 0 or 1 only.`,
		Example: `  redisx rdb-check dump.rdb
  redisx rdb-check dump.rdb --stats --format csv
  ln -s redisx redis-check-rdb && ./redis-check-rdb dump.rdb`,
		Version: version(),
		Args:    arguments(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runRDBCheck(cmd, args[0], opts) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&opts.stats, "stats", false, "add figures for the keys and elements of each database and type")
	flags.StringVar(&opts.format, "format", dumpstats.Formats[0], "print the figures in this `FORMAT`: "+strings.Join(dumpstats.Formats, ", "))
	flags.StringVar(&opts.output, "output", "", "write the figures to `FILE`")
	flags.BoolVar(&opts.force, "force", false, "replace that file if it exists")
	addJSONFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("json", "stats")
	return cmd
}

// rdbCheck is what a check of dumps has found.
type rdbCheck struct {
	*verify.Report
	path  string
	dumps []*verify.PartReport
	tally *dumpstats.Tally
	// valkey chooses the closing lines of valkey-check-rdb.
	valkey bool
}

func runRDBCheck(cmd *cobra.Command, path string, opts rdbCheckOptions) (err error) {
	if !slices.Contains(dumpstats.Formats, opts.format) {
		return usageError(cmd, fmt.Errorf("--format is one of %s, and not %q", strings.Join(dumpstats.Formats, ", "), opts.format))
	}
	cmd.SetContext(source.OnlyServerFiles(cmd.Context()))
	c := &rdbCheck{path: path, tally: &dumpstats.Tally{Detailed: opts.stats, Now: time.Now().UnixMilli()}, valkey: opts.stats || standsInForValkey()}
	c.Report, err = checkPath(cmd, path, verify.CheckOptions{DumpsOnly: true, Dumps: c.tally})
	if err != nil {
		return err
	}
	for _, part := range c.Parts {
		if hasDump(part) {
			c.dumps, c.valkey = append(c.dumps, part), c.valkey || part.Header.Server == "valkey"
		}
	}
	if len(c.dumps) == 0 && c.Sound() {
		// A dump that has become empty or all zeros opens as a log.
		return refusedError{fmt.Errorf("%s holds no dump: it does not start with REDIS or VALKEY\nRun 'redisx check %s'", path, terminal.ShellWord(path))}
	}
	err = printReport(cmd, checkJSON(path, "", c.Report), func(w *screen.Printer) {
		c.printFindings(w)
		c.printCounts(w)
		if opts.stats && isStdout(opts.output) {
			c.tally.Print(w, opts.format)
		}
		if !c.Sound() {
			c.printCode(w, 1)
		}
	})
	if err == nil && opts.stats && !isStdout(opts.output) {
		err = c.saveStats(cmd, opts)
	}
	return verdict(err, c.Sound())
}

func hasDump(part *verify.PartReport) bool {
	return part.Shape == mixed.ShapeRDB || part.Shape == mixed.ShapeMixed
}

func (c *rdbCheck) end() int64 {
	if len(c.dumps) == 0 {
		return 0
	}
	return c.dumps[len(c.dumps)-1].LastGood
}

func (c *rdbCheck) printFindings(w *screen.Printer) {
	named := ""
	for _, dump := range c.dumps {
		named = dump.Path
		w.Line("[offset 0] Checking RDB file %s", dump.Path)
		if dump.Header.Format.Version != 0 {
			w.Line("[info] %s", describeHeader(dump.Header))
		}
		if dump.Shape == mixed.ShapeMixed && dump.Whole {
			w.Say("[info] Whatever follows the dump was not checked; 'redisx check' reads it")
		}
		if dump.Checksummed {
			fmt.Fprintf(w, "[offset %d] Checksum OK\n", dump.LastGood)
		} else if dump.Whole {
			fmt.Fprintf(w, "[offset %d] RDB file was saved with checksum disabled: no check performed.\n", dump.LastGood)
		}
	}
	if !c.Sound() {
		fmt.Fprintln(w, "--- RDB ERROR DETECTED ---")
	}
	printFindings(w, c.Findings, named)
	printRemarks(w, c.Report)
	printNext(w, nextCommand(c.path, "", c.Report))
	if c.Sound() {
		c.printCode(w, 0)
		fmt.Fprintf(w, "[offset %d] \\o/ RDB looks OK! \\o/\n", c.end())
	}
}

func (c *rdbCheck) printCode(w *screen.Printer, code int) {
	if c.valkey {
		fmt.Fprintf(w, "[offset %d] Check RDB returned error code %d (0 means success)\n", c.end(), code)
	}
}

func (c *rdbCheck) printCounts(w *screen.Printer) {
	var keys, expires, expired int64
	fieldsExpire := false
	for _, dump := range c.dumps {
		keys, expires, expired = keys+dump.Keys, expires+dump.Expires, expired+dump.Expired
		fieldsExpire = fieldsExpire || dump.Header.Format.Holds(rdb.FeatureFieldExpiry)
	}
	fmt.Fprintf(w, "[info] %d keys read\n[info] %d expires\n[info] %d already expired\n", keys, expires, expired)
	if c.valkey {
		fmt.Fprintf(w, "[info] %d functions\n", c.tally.Functions)
	} else if fieldsExpire {
		fmt.Fprintf(w, "[info] %d subexpires\n", c.tally.Subexpires)
	}
}

// saveStats writes the report, followed by the figures, to the file of --output.
func (c *rdbCheck) saveStats(cmd *cobra.Command, opts rdbCheckOptions) error {
	output := durable.Options{Force: opts.force}
	for _, part := range c.Parts {
		output.Inputs = append(output.Inputs, part.Path)
	}
	return createFile(cmd, opts.output, output, func(file io.Writer) error {
		w := screen.NewPrinter(file)
		c.printFindings(w)
		c.printCounts(w)
		c.tally.Print(w, opts.format)
		return w.Err
	})
}
