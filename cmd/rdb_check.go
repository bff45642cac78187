package cmd

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func newRDBCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "rdb-check INPUT",
		GroupID: groupMend,
		Short:   "Check a dump, in place of redis-check-rdb",
		Long: `Check a dump, or the preamble or base of a log, and print the lines that scripts
look for in the output of redis-check-rdb. It finds all that 'redisx check' does
in a dump, and leaves commands unread.

Linked under the name redis-check-rdb or valkey-check-rdb, redisx runs this
command and exits with 0 or 1 only.`,
		Example: `  redisx rdb-check dump.rdb
  ln -s redisx redis-check-rdb && ./redis-check-rdb dump.rdb`,
		Version: version(),
		Args:    arguments(1, 1),
		RunE:    func(cmd *cobra.Command, args []string) error { return runRDBCheck(cmd, args[0], asJSON) },
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func runRDBCheck(cmd *cobra.Command, path string, asJSON bool) error {
	report, err := checkPath(cmd, path, verify.CheckOptions{DumpsOnly: true})
	if err != nil {
		return err
	}
	var dumps []*verify.PartReport
	for _, part := range report.Parts {
		if part.Shape == mixed.ShapeRDB || part.Shape == mixed.ShapeMixed {
			dumps = append(dumps, part)
		}
	}
	if len(dumps) == 0 && report.Sound() {
		// A dump that has become empty or all zeros opens as a log.
		return refusedError{fmt.Errorf("%s holds no dump: it does not start with REDIS or VALKEY\nRun 'redisx check %s'", path, terminal.ShellWord(path))}
	}
	if asJSON {
		err = jsonout.Document(cmd.OutOrStdout(), checkJSON(path, "", report))
	} else {
		err = printText(cmd, func(w io.Writer) { printRDBCheck(w, path, report, dumps) })
	}
	return verdict(err, report.Sound())
}

func printRDBCheck(w io.Writer, path string, r *verify.Report, dumps []*verify.PartReport) {
	var total verify.PartReport
	for _, dump := range dumps {
		fmt.Fprintf(w, "[offset 0] Checking RDB file %s\n", terminal.Clean(dump.Path))
		if dump.Header.Format.Version != 0 {
			fmt.Fprintf(w, "[info] %s\n", terminal.Clean(describeHeader(dump.Header)))
		}
		if dump.Checksummed {
			fmt.Fprintf(w, "[offset %d] Checksum OK\n", dump.LastGood)
		} else if dump.Whole {
			fmt.Fprintf(w, "[offset %d] The file has no checksum\n", dump.LastGood)
		}
		if dump.Shape == mixed.ShapeMixed && dump.Whole {
			fmt.Fprintln(w, "[info] Whatever follows the dump was not checked; 'redisx check' reads it")
		}
		total.Keys, total.Expires, total.Expired, total.LastGood = total.Keys+dump.Keys, total.Expires+dump.Expires, total.Expired+dump.Expired, dump.LastGood
	}
	if r.Sound() {
		fmt.Fprintf(w, "[offset %d] \\o/ RDB looks OK! \\o/\n", total.LastGood)
	} else {
		fmt.Fprintln(w, "--- RDB ERROR DETECTED ---")
	}
	printFindings(w, r)
	fmt.Fprintf(w, "[info] %d keys read\n[info] %d expires\n[info] %d already expired\n", total.Keys, total.Expires, total.Expired)
	if next := nextCommand(path, "", r); next != "" {
		fmt.Fprintln(w, "Next:", next)
	}
}
