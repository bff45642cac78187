package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/live"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

type restoreReport struct {
	Address   string                       `json:"address"`
	Target    string                       `json:"target"`
	Keys      int64                        `json:"keys"`
	Restored  int64                        `json:"restored"`
	Existing  int64                        `json:"existing"`
	Expired   int64                        `json:"expired"`
	Failed    int64                        `json:"failed"`
	Unsent    int64                        `json:"unsent"`
	Libraries int64                        `json:"libraries"`
	Failures  jsonout.List[restoreFailure] `json:"failures"`
}

type restoreFailure struct {
	DB    int            `json:"db"`
	Key   *jsonout.Bytes `json:"key"`
	Cause string         `json:"cause"`
}

type restoreFlags struct {
	access accessFlags
	edits  editFlags
	// changes holds the parsed filter and edits.
	changes                      mixed.ConvertOptions
	load                         mixed.LoadOptions
	opts                         live.RestoreOptions
	target, bandwidth, pieceSize string
	asJSON                       bool
}

func newRestoreCommand() *cobra.Command {
	var f restoreFlags
	cmd := &cobra.Command{
		Use:   "restore INPUT... URL",
		Short: "Load data into a running server or cluster",
		Long: `Load keys and function libraries into a running Redis, Valkey or cluster. The
inputs are checked before anything is sent. A key arrives whole or not at all,
and one that exists is left alone without --replace. Every key that fails is
reported, and the exit status is then 1.

` + urlHelp,
		Example: `  redisx restore dump.rdb redis://db2
  redisx restore appendonlydir redis://db2 --match 'cart:*' --replace
  redisx restore cluster-monday/* rediss://node1:7000 --rate 5000
  redisx restore old.rdb unix:///run/redis/redis.sock --strip-ttl --map-db 3:0`,
		GroupID: groupLive,
		Args:    inputArguments(2, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			paths := args[:len(args)-1]
			to, err := f.access.endpoint(cmd, args[len(paths)])
			if err != nil {
				return err
			}
			if err := f.parse(paths); err != nil {
				return usageError(cmd, err)
			}
			return f.run(cmd, paths, to)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.opts.Replace, "replace", false, "overwrite keys and libraries that exist")
	flags.BoolVar(&f.opts.Commands, "commands", false, "send plain commands, for a server that refuses RESTORE")
	flags.StringVar(&f.target, "target", "", "encode for `TARGET`, such as redis-6.2 (default: the release that the server reports)")
	flags.Int64Var(&f.opts.KeysPerSecond, "rate", 0, "send at most `N` keys a second")
	flags.StringVar(&f.bandwidth, "bandwidth", "0", "send at most `SIZE` a second, such as 20mb")
	flags.StringVar(&f.pieceSize, "piece-size", "4mb", "send a value that is larger than `SIZE` in pieces")
	addDropModulesFlag(cmd, &f.load.DropModules)
	f.edits.addWithoutMerging(cmd)
	f.access.add(cmd)
	addJSONFlag(cmd, &f.asJSON)
	return cmd
}

func (f *restoreFlags) parse(paths []string) (err error) {
	const largestPiece = 512 << 20
	if slices.ContainsFunc(paths, func(path string) bool { return strings.Contains(path, "://") }) {
		return errors.New("restore: only the last argument is a URL; to copy a server, run 'redisx backup' first")
	}
	if f.target != "" {
		if f.opts.Target, err = target.Parse(f.target); err != nil {
			return err
		}
	}
	if f.opts.BytesPerSecond, err = units.ParseSize(f.bandwidth); err != nil {
		return fmt.Errorf("--bandwidth: %w", err)
	}
	pieceSize, err := units.ParseSize(f.pieceSize)
	switch f.opts.PieceSize = int(pieceSize); {
	case err != nil || pieceSize < 1 || pieceSize > largestPiece:
		return errors.New("--piece-size must be a size from 1 to 512mb")
	case f.opts.KeysPerSecond < 0:
		return errors.New("--rate may not be negative")
	}
	if err := f.edits.apply(&f.changes); err != nil {
		return err
	}
	return f.changes.Edits.Validate()
}

func (f *restoreFlags) run(cmd *cobra.Command, paths []string, to live.Endpoint) error {
	inputs, closeInputs, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	report := restoreReport{Address: to.String()}
	f.opts.Failed = func(failure live.Failure) { report.note(cmd, failure, f.asJSON) }
	restorer, err := live.NewRestorer(cmd.Context(), to, f.opts)
	if err != nil {
		closeInputs()
		return err
	}
	began, err := f.feed(cmd, inputs, restorer, &report.Keys)
	totals, sendErr := restorer.Finish()
	if closeInputs(); !began {
		return fmt.Errorf("%w\nNothing was sent", err)
	}
	report.Target, report.Libraries = restorer.Target().String(), totals.Libraries
	report.Restored, report.Existing, report.Expired, report.Failed = totals.Restored, totals.Existing, totals.Expired, totals.Failed
	report.Unsent = report.Keys - totals.Restored - totals.Existing - totals.Expired - totals.FailedKeys
	switch printErr := report.print(cmd, f.asJSON); {
	case sendErr != nil:
		return fmt.Errorf("%w\nRun the same command again to go on", sendErr)
	case err == nil && printErr == nil && totals.Failed > 0:
		return errFound
	default:
		return cmp.Or(err, printErr)
	}
}

// feed reads the inputs twice, since damage may show only at their end and a
// server cannot take keys back.
func (f *restoreFlags) feed(cmd *cobra.Command, inputs []*mixed.Input, dst rdb.Sink, keys *int64) (began bool, err error) {
	wrap := func(sink rdb.Sink) rdb.Sink { return f.changes.Filter.Wrap(f.changes.Edits.Wrap(sink)) }
	var loaded []*mixed.Data
	for _, in := range inputs {
		if err := in.Spool(); err != nil {
			return false, err
		}
		data, err := in.Load(f.load)
		if err != nil {
			return false, err
		}
		defer data.Close()
		if err := data.Feed(wrap(keyCounter{keys})); err != nil {
			return false, err
		}
		warnAll(cmd, data.Warnings())
		loaded = append(loaded, data)
	}
	for _, data := range loaded {
		if err := data.Feed(wrap(dst)); err != nil {
			return true, err
		}
	}
	return true, nil
}

// keyCounter is a sink that has every value decoded, and so checked.
type keyCounter struct{ keys *int64 }

func (keyCounter) Record(*rdb.Record) error            { return nil }
func (keyCounter) BeginKey(*rdb.Key) (rdb.Form, error) { return rdb.FormBlocks, nil }
func (keyCounter) Element(*rdb.Element) error          { return nil }

func (c keyCounter) EndKey() error {
	*c.keys++
	return nil
}

func (r *restoreReport) note(cmd *cobra.Command, failure live.Failure, asJSON bool) {
	switch key := jsonout.Bytes(failure.Key); {
	case asJSON && key == nil:
		r.Failures = append(r.Failures, restoreFailure{Cause: failure.Reason})
	case asJSON:
		r.Failures = append(r.Failures, restoreFailure{failure.DB, &key, failure.Reason})
	case key == nil:
		fmt.Fprintf(cmd.OutOrStdout(), "failed: %s\n", terminal.Clean(failure.Reason))
	default:
		fmt.Fprintf(cmd.OutOrStdout(), "failed: key %s in database %d: %s\n", terminal.Escape(failure.Key), failure.DB, terminal.Clean(failure.Reason))
	}
}

func (r *restoreReport) print(cmd *cobra.Command, asJSON bool) error {
	if asJSON {
		return jsonout.Document(cmd.OutOrStdout(), r)
	}
	text := fmt.Sprintf("Restored %s of %s into %s (%s)\n", units.Count(r.Restored), units.Plural(r.Keys, "key"), terminal.Clean(r.Address), r.Target)
	for _, line := range []struct {
		count int64
		what  string
	}{
		{r.Libraries, "Function libraries loaded"},
		{r.Existing, "Left alone, as they exist (--replace overwrites them)"},
		{r.Expired, "Left out, as they are past their time (--strip-ttl keeps them)"},
		{r.Failed, "Failed"},
		{r.Unsent, "Not sent"},
	} {
		if line.count > 0 {
			text += fmt.Sprintf("%s: %s\n", line.what, units.Count(line.count))
		}
	}
	_, err := fmt.Fprint(cmd.OutOrStdout(), text)
	return err
}
