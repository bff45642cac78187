package cmd

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// printError prints an error on standard error, and also as JSON if that was asked for.
func printError(cmd *cobra.Command, err error) {
	text := hidePasswordsIn(advice.Text(err))
	if errors.Is(err, memcheck.ErrExhausted) && text == err.Error() {
		text += "\nRaise --memory-limit, the container's limit or those of 'ulimit -v' and 'ulimit -d', or use a machine with more free memory"
	}
	printOnStderr(cmd, screen.Bad, "redisx:", text)
	printJSONFailure(cmd, err, text)
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		printOnStderr(cmd, screen.Caution, "redisx: warning:", warning)
	}
}

func printMessage(cmd *cobra.Command, text string) { printOnStderr(cmd, screen.Bold, "redisx:", text) }

func printOnStderr(cmd *cobra.Command, colour screen.Colour, lead, text string) {
	w := screen.NewPrinter(cmd.ErrOrStderr())
	lines := strings.Split(strings.ReplaceAll(strings.TrimSpace(text), "\t", "  "), "\n")
	w.Highlight(colour, lead, " "+lines[0])
	for _, line := range lines[1:] {
		w.Say("%s", line)
	}
}

// failureReport is what any command prints with --json when it has no report.
type failureReport struct {
	Error failureJSON `json:"error"`
}

type failureJSON struct {
	Message    string         `json:"message"`
	ExitStatus int            `json:"exit_status"`
	File       string         `json:"file"`
	Offset     *int64         `json:"offset"`
	Key        *jsonout.Bytes `json:"key"`
	Next       string         `json:"next"`
}

// watchJSONOutput prepares for a failure if the arguments ask for JSON. It reads
// them itself, because cobra stops at the first flag that it does not know.
func watchJSONOutput(root *cobra.Command, args []string) {
	cmd, _, _ := root.Find(args) // an unknown command gives the root
	asJSON, dataOnStdout := false, false
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		name, value, hasValue := strings.Cut(args[i], "=")
		if name == "-o" || name == "-o-" {
			name, value, hasValue = "--output", value+name[2:], hasValue || name == "-o-"
		}
		flag := cmd.Flags().Lookup(strings.TrimPrefix(name, "--"))
		takesValue := strings.HasPrefix(name, "--") && flag != nil && flag.NoOptDefVal == ""
		if takesValue && !hasValue && i+1 < len(args) {
			i++
			value = args[i]
		}
		switch name {
		case "--json":
			on, err := strconv.ParseBool(value)
			asJSON = on || err != nil
		case "--output":
			dataOnStdout = value == "-"
		}
	}
	switch {
	case asJSON && dataOnStdout:
		root.SetErr(&jsonout.Output{File: os.Stderr})
	case asJSON:
		root.SetOut(&jsonout.Output{File: os.Stdout})
	}
}

// printJSONFailure does nothing unless JSON was asked for.
func printJSONFailure(cmd *cobra.Command, err error, message string) {
	out, ok := cmd.OutOrStdout().(*jsonout.Output)
	if !ok {
		out, ok = cmd.ErrOrStderr().(*jsonout.Output)
	}
	if ok {
		failure := locateFailure(err)
		failure.Message, failure.ExitStatus, failure.Next = strings.TrimSpace(message), exitStatus(err), screen.NextCommand(message)
		_ = jsonout.Fail(out, failureReport{failure}) // the exit status already says that it failed
	}
}

// locateFailure fills in the file, the offset and the key, as far as err has them.
func locateFailure(err error) (f failureJSON) {
	if e, ok := errors.AsType[*rdb.FormatError](err); ok {
		f = failureJSON{File: e.File, Offset: &e.Offset, Key: jsonout.OptionalBytes(e.Key)}
	} else if e, ok := errors.AsType[*aof.FormatError](err); ok {
		f = failureJSON{File: e.File, Offset: &e.Offset}
	} else if e, ok := errors.AsType[*replay.Error](err); ok {
		f = failureJSON{File: e.File, Offset: &e.Offset}
	} else if e, ok := errors.AsType[*jsonl.LineError](err); ok {
		f = failureJSON{File: e.File, Key: jsonout.OptionalBytes(e.Key)}
	} else if e, ok := errors.AsType[*compression.DamageError](err); ok {
		f.Offset = &e.Offset
	} else if e, ok := errors.AsType[*rdb.CannotHoldError](err); ok {
		f.Key = jsonout.OptionalBytes(e.Key)
	} else if e, ok := errors.AsType[*memcheck.KeyError](err); ok {
		f.Key = jsonout.OptionalBytes(e.Key)
	} else if e, ok := errors.AsType[*replay.TooLargeError](err); ok {
		f = failureJSON{File: e.Input, Key: jsonout.OptionalBytes(e.Key)}
	} else if e, ok := errors.AsType[*fs.PathError](err); ok {
		f.File = hidePasswordsIn(e.Path)
	}
	if e, ok := errors.AsType[*mixed.DamageError](err); ok {
		f.File = e.File
	}
	return f
}
