package cmd

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

// outputFlags are those of every command that writes data anew.
type outputFlags struct {
	opts mixed.ConvertOptions
	data dataFlags
	path string
}

func (f *outputFlags) add(cmd *cobra.Command, outputHelp, shapes string) {
	flags := cmd.Flags()
	flags.StringVarP(&f.path, "output", "o", "", outputHelp)
	flags.StringVar((*string)(&f.opts.Shape), "format", "", "write `FORMAT`: "+shapes+" (default: that of the input)")
	flags.StringVar(&f.opts.Target, "target", "", "write for `TARGET`, such as redis-6.2, valkey-8 or rdb-9 (default: the one that wrote the input)")
	flags.BoolVar(&f.opts.AllowLoss, "allow-loss", false, "write even if the output cannot hold all the data")
	flags.BoolVar(&f.opts.Force, "force", false, "replace OUT if it exists")
	flags.BoolVar(&f.opts.DryRun, "dry-run", false, "do all the work and report, but write nothing")
	addJSONFlag(cmd)
	f.data.add(cmd)
}

func (f *outputFlags) options() mixed.ConvertOptions {
	f.opts.LoadOptions, f.opts.Filter, f.opts.Edits, f.opts.OnConflict = f.data.LoadOptions, f.data.Filter, f.data.Edits, f.data.OnConflict
	return f.opts
}

// require refuses a run that has nowhere to write.
func (f *outputFlags) require(cmd *cobra.Command) {
	beforeRun(cmd, func() error {
		if f.path == "" && !f.opts.DryRun {
			return fmt.Errorf("%s: name the output with -o", cmd.Name())
		}
		return nil
	})
}

var errBinaryOnTerminal = errors.New("the output is binary, and standard output is a terminal; redirect it, or name a file")

// convert writes the inputs to the output, or the only one in place, and reports.
func (f *outputFlags) convert(cmd *cobra.Command, paths []string, inPlace bool) error {
	if f.path == "-" && !f.opts.DryRun && terminal.Width(cmd.OutOrStdout()) > 0 {
		return errBinaryOnTerminal
	}
	opened, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	var result *mixed.Result
	out := cmd.OutOrStdout()
	switch {
	case inPlace:
		f.path = opened.inputs[0].Location
		result, err = mixed.Rewrite(opened.inputs[0], f.options())
	case f.path == "-":
		result, err = mixed.ConvertTo(out, opened.inputs, f.options())
		out = cmd.ErrOrStderr()
	default:
		result, err = mixed.Convert(opened.inputs, f.path, f.options())
	}
	opened.close()
	if err != nil {
		return f.reportRefusal(cmd, out, err)
	}
	warn(cmd, result.Warnings...)
	if wantsJSON(cmd) {
		return jsonout.Document(out, f.document(result))
	}
	w := screen.NewPrinter(out)
	f.print(w, result)
	return w.Err
}

// reportRefusal gives a script the list of losses, too.
func (f *outputFlags) reportRefusal(cmd *cobra.Command, out io.Writer, err error) error {
	if loss, ok := errors.AsType[*mixed.LossError](err); ok && wantsJSON(cmd) {
		doc := f.document(&mixed.Result{Losses: loss.Losses})
		doc.Written = false
		return errors.Join(err, jsonout.Document(out, doc))
	}
	return err
}

func (f *outputFlags) print(w *screen.Printer, r *mixed.Result) {
	verb := "Wrote"
	if f.opts.DryRun {
		verb = "Would write"
	}
	layout := ""
	if r.Format.Version != 0 {
		layout = fmt.Sprintf(" (%v)", r.Format)
	}
	w.Line("%s: %s, %s, format %s for %s%s", strings.TrimSpace(verb+" "+f.path), units.Plural(r.Keys, "key"), units.Size(r.Size), r.Shape, r.Target, layout)
	add := func(applies bool, format string, args ...any) {
		if applies {
			w.Line(format, args...)
		}
	}
	add(r.Commands > 0, "Replayed %s of an input of %s", units.Plural(r.Commands, "command"), units.Size(r.InputSize))
	if r.Stop != nil {
		w.Line("Stopped at offset %d of %s%s", r.Stop.Offset, r.Stop.File, sayTime(", after ", r.StopTime))
	}
	for _, s := range r.Skipped {
		w.Line("Skipped %s at offset %d of %s%s", terminal.Escape(s.Name), s.Offset, s.File, sayTime(", ", s.Time))
	}
	more := r.SkippedCount - int64(len(r.Skipped))
	add(more > 0, "Skipped %s more", units.Count(more))
	add(r.Carried > 0, "Carried over %s on module data, which only the module can compact", units.Plural(r.Carried, "command"))
	add(r.ModuleKeys+r.ModuleRecords+r.ModuleCommands > 0, "Dropped module data: %s, %s, %s",
		units.Plural(r.ModuleKeys, "key"), units.Plural(r.ModuleRecords, "record"), units.Plural(r.ModuleCommands, "command"))
	if r.Mask != nil {
		printMaskReport(w, r.Mask)
	}
	add(r.Conflicts > 0, "Settled %s by keeping the %s", units.Plural(r.Conflicts, "conflict"), f.opts.OnConflict)
	for _, loss := range r.Losses {
		add(!loss.Minor, "Lost: %v", loss)
		add(loss.Minor, "Reset: %v", loss)
	}
	const defaultDatabases = 16
	add(len(r.Modules) > 0, "Needs the modules of: %s; --drop-module leaves out the data of one, and --drop-modules of all", strings.Join(r.Modules, ", "))
	add(r.Databases > defaultDatabases, "Needs 'databases %d' or more; --map-db moves keys to a lower one", r.Databases)
	add(len(r.Kept) > 0, "Kept the old data in %s", strings.Join(r.Kept, ", "))
}

func sayTime(prefix string, unixSeconds int64) string {
	if unixSeconds == 0 {
		return ""
	}
	return prefix + units.Time(unixSeconds)
}
