package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/restore"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

type restoreFlags struct {
	access                       accessFlags
	data                         dataFlags
	opts                         restore.Options
	target, bandwidth, pieceSize string
}

func newRestoreCommand() *cobra.Command {
	var f restoreFlags
	cmd := &cobra.Command{
		Use:   "restore INPUT... URL",
		Short: "Load data into a running server or cluster",
		Long: `Load keys and function libraries into a running Redis, Valkey or cluster. The
inputs, and the server's room for them, are checked before anything is sent. A
key arrives whole or not at all, and one that exists is left alone without
--replace. If a key fails or the server evicts one, the exit status is 1.

Two input keys of one name are refused, unless --on-conflict chooses between
them. With --replace, the last stays by default.

` + urlHelp,
		Example: `  redisx restore dump.rdb redis://db2
  redisx restore dump.rdb redis://db2 --replace --dry-run
  redisx restore appendonlydir redis://db2 --match 'cart:*' --replace
  redisx restore appendonlydir redis://db1 --match 't:acme:*' --before 14:57:19
  redisx restore cluster-monday rediss://node1:7000 --rate 5000
  redisx restore old.rdb unix:///run/redis/redis.sock --strip-ttl --map-db 3:0`,
		GroupID: groupLive,
		Args:    inputArguments(2, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			paths := args[:len(args)-1]
			to, err := f.access.endpoint(cmd, args[len(paths)])
			if err != nil {
				return err
			}
			if err := f.parse(cmd); err != nil {
				return usageError(cmd, err)
			}
			return f.run(cmd, paths, to)
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.opts.Replace, "replace", false, "overwrite keys and libraries that exist")
	flags.BoolVar(&f.opts.DryRun, "dry-run", false, "check and report what would happen, but write nothing")
	flags.BoolVar(&f.opts.IgnoreMaxmemory, "ignore-maxmemory", false, "send data that seems not to fit, and go on while the server evicts")
	flags.BoolVar(&f.opts.Commands, "commands", false, "send plain commands, for a server that refuses RESTORE")
	flags.StringVar(&f.target, "target", "", "encode for `TARGET`, such as redis-6.2 (default: the release that the server reports)")
	flags.Int64Var(&f.opts.KeysPerSecond, "rate", 0, "send at most `N` keys a second")
	flags.StringVar(&f.bandwidth, "bandwidth", "0", "send at most `SIZE` a second, such as 20mb")
	flags.StringVar(&f.pieceSize, "piece-size", "4mb", "send a value that is larger than `SIZE` in pieces")
	f.data.add(cmd)
	addEditFlags(cmd, &f.data.Steps)
	f.access.add(cmd)
	addJSONFlag(cmd)
	return cmd
}

func (f *restoreFlags) parse(cmd *cobra.Command) (err error) {
	const largestPiece = 512 << 20
	if f.target != "" {
		if f.opts.Target, err = target.Parse(f.target); err != nil {
			return err
		}
	}
	if f.opts.BytesPerSecond, err = units.ParseSize(f.bandwidth); err != nil {
		return fmt.Errorf("--bandwidth: %w", err)
	}
	pieceSize, err := units.ParseSize(f.pieceSize)
	f.opts.PieceSize = int(pieceSize)
	switch {
	case err != nil || pieceSize < 1 || pieceSize > largestPiece:
		return errors.New("--piece-size must be a size from 1 to 512mb")
	case f.opts.KeysPerSecond < 0:
		return errors.New("--rate may not be negative")
	}
	f.data.Reread = true
	if f.opts.Replace && !cmd.Flags().Changed("on-conflict") {
		f.data.OnConflict = mixed.ConflictLast
	}
	return f.data.Validate()
}

func (f *restoreFlags) run(cmd *cobra.Command, paths []string, to endpoint.Endpoint) error {
	ctx, mayWrite := catchInterrupt(cmd)
	report := &restoreReport{Address: to.String(), DryRun: f.opts.DryRun, cmd: cmd, flags: f, keysByCause: map[string]int64{}}
	f.opts.Failed, f.opts.Settled = report.note, report.name
	restorer, err := restore.Connect(ctx, to, f.opts)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	defer restorer.Close()
	var result restore.Result
	err = f.data.run(cmd, paths, func(run *pipeline.Run) (err error) {
		mayWrite.Store(true)
		result, err = restorer.Run(ctx, func(dst rdb.Sink) error {
			conflicts, err := run.Merge(dst)
			report.Conflicts = max(report.Conflicts, conflicts)
			report.Mask = newMaskJSON(run.MaskReport())
			return err
		})
		return err
	})
	err = cmp.Or(context.Cause(ctx), err)
	if !result.Began {
		return explainRefusedRestore(err)
	}
	warn(cmd, result.Warnings...)
	printErr := report.print(result)
	switch {
	case errors.Is(err, restore.ErrEvicted):
		return refusedError{fmt.Errorf("%w\nRaise maxmemory, and run the same command again to go on", err)}
	case errors.Is(err, restore.ErrWritesRefused):
		return refusedError{fmt.Errorf("%w\nMend that, and run the same command again to go on", err)}
	case err != nil:
		return fmt.Errorf("%w\nRun the same command again to go on", err)
	}
	return verdict(printErr, result.Failed == 0)
}

// catchInterrupt has an interrupt end the command's context. Until mayWrite is set,
// it also ends the program, which may be waiting for a pipe.
func catchInterrupt(cmd *cobra.Command) (_ context.Context, mayWrite *atomic.Bool) {
	ctx, cancel := context.WithCancelCause(cmd.Context())
	cmd.SetContext(ctx)
	mayWrite = new(atomic.Bool)
	handle := func(cause interruptError) bool {
		cancel(cause)
		if !mayWrite.Load() {
			printMessage(cmd, "interrupted\nNothing was sent")
			return false
		}
		printMessage(cmd, "finishing the keys that are under way; interrupt again to leave at once")
		return true
	}
	windDown.Store(&handle)
	return ctx, mayWrite
}

func explainRefusedRestore(err error) error {
	if conflict, ok := errors.AsType[*transform.Conflict](err); ok {
		choices := "--on-conflict first or --on-conflict last"
		if conflict.AmongShards {
			choices = "--on-conflict owner, first or last"
		}
		err = refusedError{fmt.Errorf("%s: %s\nAdd %s to keep one of them", conflict.Input, conflict.Cause, choices)}
	} else if errors.As(err, new(*restore.NoRoomError)) {
		err = refusedError{fmt.Errorf("%w\nRaise maxmemory, choose fewer keys with a filter, or add --ignore-maxmemory", err)}
	}
	return fmt.Errorf("%w\nNothing was sent", err)
}
