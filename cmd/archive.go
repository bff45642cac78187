package cmd

import (
	"errors"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/archiver"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/metrics"
)

type archiveFlags struct {
	access  accessFlags
	opts    archiver.Options
	metrics string
}

func newArchiveCommand() *cobra.Command {
	var f archiveFlags
	cmd := &cobra.Command{
		Use:   "archive SRC STORE",
		Short: "Back up a server all the time, to get any moment back",
		Long: `Follow a Redis, a Valkey or a cluster as a replica does, into a STORE: a directory
or s3://BUCKET/PREFIX. Every command that reads data takes the STORE as its
INPUT, at the latest moment or the one that --until, --before or
--before-command names.

A line with "in sync" says that the STORE has caught up; from then on a write is
durable there within a second. On SIGINT or SIGTERM, all that SRC has written
until then is stored, and the exit status is 0. A second signal leaves at once.
The next run goes on where the STORE ends, also after kill -9.

New bases are made from the STORE, so the server forks only once. That takes the
secret key of an encrypted STORE, and a log without commands of modules.
Otherwise each new base comes from the server.

SRC is a URL. ` + urlHelp,
		Example: `  redisx archive redis://db1 /backups/db1 --keep 14d
  redisx archive redis://db1 s3://backups/db1 --encrypt-to backup.pub
  redisx inspect s3://backups/db1
  redisx convert s3://backups/db1 -o dump.rdb --before-command FLUSHALL`,
		GroupID: groupLive,
		Args:    arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if endpoint.IsURL(args[1]) || args[1] == "-" {
				return usageError(cmd, errors.New("archive: STORE is a directory or s3://BUCKET/PREFIX"))
			}
			from, err := f.access.endpoint(cmd, args[0])
			if err != nil {
				return err
			}
			return f.run(cmd, from, args[1])
		},
	}
	flags := cmd.Flags()
	parsedFlag(cmd, &f.opts.Keep, "keep", parseMaxAge, "keep the moments of the last `DURATION`, such as 14d (default: all)")
	parsedFlag(cmd, &f.opts.BaseEvery, "base-every", parseMaxAge, "make a new base after `DURATION` (default: 24h, or half of --keep)")
	addEncryptFlag(cmd, &f.opts.Recipients)
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics for Prometheus on `ADDR`, such as localhost:9122")
	flags.Bool("json", false, "print the status each second, as lines of JSON")
	addFlagGroup(cmd, "Local spool", func(flags *pflag.FlagSet) {
		flags.StringVar(&f.opts.SpoolDir, "spool", "", "keep in `DIR` what is on its way to the STORE (default: the user's cache directory)")
		parsedFlag(cmd, &f.opts.SpoolLimit, "spool-limit", parseSpoolLimit, "stop reading from SRC while `SIZE` of segments wait there (default 1gb)")
	})
	for _, name := range []string{"keep", "base-every", "spool", "spool-limit"} {
		refuseEmpty(cmd, name)
	}
	f.access.add(cmd)
	return cmd
}

func parseSpoolLimit(text string) (int64, error) {
	size, err := units.ParseSize(text)
	if err == nil && size < 1 {
		err = errors.New("the spool needs some room")
	}
	return size, err
}

func (f *archiveFlags) run(cmd *cobra.Command, from endpoint.Endpoint, location string) error {
	report := &archiveReport{cmd: cmd}
	f.opts.Replay, _ = inputOptions(cmd, location)
	f.opts.Replay.Progress = nil
	f.opts.Say, f.opts.Warn, f.opts.InSync = report.say, report.warn, report.show
	if f.metrics != "" {
		server, err := metrics.Serve(f.metrics, func() []metrics.Sample { return archiveSamples(report.status()) })
		if err != nil {
			return err
		}
		defer server.Close()
	}
	a, err := archiver.Open(cmd.Context(), from, location, f.opts)
	if err != nil {
		return err
	}
	report.archiver.Store(a)
	stop := make(chan struct{})
	windDown.Store(new(func(interruptError) bool {
		report.say("storing what the source has written until now; interrupt again to leave at once")
		close(stop)
		return true
	}))
	var showing sync.WaitGroup
	ended := make(chan struct{})
	showing.Go(func() { report.showRegularly(ended) })
	err = a.Run(cmd.Context(), stop)
	close(ended)
	showing.Wait()
	if err == nil {
		report.print(a.Status(), "done")
	}
	return err
}
