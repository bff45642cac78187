package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/metrics"
	"github.com/redisx/redisx/internal/remote/mirror"
)

type syncFlags struct {
	access          accessFlags
	opts            mirror.Options
	cutover         bool
	pause           time.Duration
	target, metrics string
}

func newSyncCommand() *cobra.Command {
	var f syncFlags
	cmd := &cobra.Command{
		Use:   "sync SRC DST",
		Short: "Copy a running server into another, and follow its writes",
		Long: `Copy a running Redis, Valkey or cluster into another of any release or shape,
and then follow its writes. A line with "in sync" says that DST has caught up.
On SIGINT or SIGTERM, all that SRC has written until then is applied, and the
exit status is 0. A second signal leaves at once.

Broken links, failovers and moving slots lose no write and repeat none. With
--state, the same holds from one run to the next, also after kill -9. Keys of
DST that the sync has not written are never deleted.

` + urlHelp,
		Example: `  redisx sync redis://old redis://new --state /var/tmp/move
  redisx sync redis://old redis://new --state /var/tmp/move --cutover
  redisx sync redis://old redis://node1:7000 --db 3 --map-db 3:0 --once
  redisx sync redis://old redis://new --json --metrics localhost:9121`,
		GroupID:     groupLive,
		Args:        arguments(2, 2),
		Annotations: map[string]string{ownSignals: ""},
		RunE: func(cmd *cobra.Command, args []string) error {
			from, to, err := f.endpoints(cmd, args[0], args[1])
			if err != nil {
				return err
			}
			if err := f.parse(cmd); err != nil {
				return usageError(cmd, err)
			}
			return f.run(cmd, from, to)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.opts.StateDir, "state", "", "keep in `DIR` what a later run needs to go on")
	flags.BoolVar(&f.opts.Scan, "scan", false, "follow by SCAN and keyspace notifications, not as a replica")
	flags.BoolVar(&f.opts.Once, "once", false, "end as soon as DST has caught up")
	flags.BoolVar(&f.cutover, "cutover", false, "once in sync, pause writes at SRC, drain, compare and end")
	flags.DurationVar(&f.pause, "pause", time.Minute, "leave SRC paused for this `DURATION` after a cutover")
	flags.BoolVar(&f.opts.Replace, "replace", false, "overwrite keys and libraries that DST has already")
	flags.BoolVar(&f.opts.AllowLoss, "allow-loss", false, "go on without what DST cannot hold")
	flags.BoolVar(&f.opts.IgnoreMaxmemory, "ignore-maxmemory", false, "send data that seems not to fit, and go on while DST evicts")
	flags.StringVar(&f.target, "target", "", "write for `TARGET`, such as redis-6.2 (default: the release that DST reports)")
	flags.Int64Var(&f.opts.KeysPerSecond, "rate", 0, "copy at most `N` keys a second")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics for Prometheus on `ADDR`, such as localhost:9121")
	flags.Bool("json", false, "print the status each second, as lines of JSON")
	cmd.MarkFlagsMutuallyExclusive("once", "cutover")
	refuseEmpty(cmd, "state")
	addFilterFlags(cmd, &f.opts.Steps.Filter)
	addDropModuleFlag(cmd, &f.opts.DropModuleNames)
	addEditFlags(cmd, &f.opts.Steps)
	// These are refused, with the reason.
	for _, name := range []string{"value-match", "drop-expired", "max-items", "mask", "mask-key", "drop-unmasked", "strip-ttl", "shift-ttl", "on-conflict"} {
		flags.Lookup(name).Hidden = true
	}
	f.access.add(cmd)
	return cmd
}

func (f *syncFlags) endpoints(cmd *cobra.Command, source, destination string) (from, to endpoint.Endpoint, err error) {
	if from, err = f.access.endpoint(cmd, source); err != nil {
		return from, to, err
	}
	to, err = f.access.endpoint(cmd, destination)
	return from, to, err
}

func (f *syncFlags) parse(cmd *cobra.Command) (err error) {
	switch {
	case f.pause < time.Second:
		return errors.New("--pause must be a second or more")
	case cmd.Flags().Changed("pause") && !f.cutover:
		return errors.New("--pause needs --cutover")
	case cmd.Flags().Changed("on-conflict"):
		return errors.New("two keys cannot be followed into one name; to overwrite keys of DST, give --replace")
	case f.opts.KeysPerSecond < 0:
		return errors.New("--rate may not be negative")
	case f.cutover:
		f.opts.Pause = f.pause
	}
	if f.target != "" {
		f.opts.Target, err = target.Parse(f.target)
	}
	return err
}

func (f *syncFlags) run(cmd *cobra.Command, from, to endpoint.Endpoint) error {
	report := newSyncReport(cmd)
	f.opts.Changed, f.opts.Warn = report.show, report.warn
	m, err := mirror.New(from, to, f.opts)
	if err != nil {
		return err
	}
	if f.metrics != "" {
		server, err := metrics.Serve(f.metrics, func() []metrics.Sample { return syncSamples(m.Status()) })
		if err != nil {
			return err
		}
		defer server.Close()
	}
	ctx, cancel := context.WithCancelCause(cmd.Context())
	defer cancel(nil)
	stopOnSignals(ctx, func() {
		report.tell("applying what the source has written until now; interrupt again to leave at once")
		m.Stop()
	}, cancel)
	stopShowing := report.showRegularly(m)
	result, err := m.Run(ctx)
	stopShowing()
	if err != nil {
		return f.explain(cmp.Or(context.Cause(ctx), err), result)
	}
	return report.finish(m.Status(), result)
}

// stopOnSignals calls stop at the first signal. The second cancels, and ends the
// program if that does not return soon.
func stopOnSignals(ctx context.Context, stop func(), cancel context.CancelCauseFunc) {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		select {
		case <-signals:
		case <-ctx.Done():
			return
		}
		stop()
		number, _ := (<-signals).(syscall.Signal)
		cancel(interruptError(number))
		time.Sleep(time.Second)
		os.Exit(exitSignal + int(number))
	}()
}

// explain adds what has become of the target.
func (f *syncFlags) explain(err error, result mirror.Result) error {
	outcome := "Nothing was written"
	switch {
	case result.Began && f.opts.StateDir != "":
		outcome = "The target is behind the source. Run the command again to go on"
	case result.Began:
		outcome = "The target is behind the source. Run the command again with --replace, or empty the target first"
	}
	explained := explainedError{fmt.Sprintf("%s\n%s", advice.Text(err), outcome), err}
	if errors.As(err, new(mirror.RefusedError)) {
		return refusedError{explained}
	}
	return explained
}

// explainedError has the advice of its cause in its text.
type explainedError struct {
	text  string
	cause error
}

func (e explainedError) Error() string { return e.text }
func (e explainedError) Unwrap() error { return e.cause }
func (explainedError) Advice() string  { return "" }
