package cmd

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/progress"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/backup"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
)

type backupReport struct {
	Output  string               `json:"output"`
	Keys    int64                `json:"keys"`
	Files   []backupFile         `json:"files"`
	Time    int64                `json:"time"`
	Seconds float64              `json:"seconds"`
	Size    int64                `json:"size"`
	Deleted jsonout.List[string] `json:"deleted"`
}

type backupFile struct {
	File          string               `json:"file"`
	Address       string               `json:"address"`
	Slots         jsonout.List[[2]int] `json:"slots"`
	Server        string               `json:"server"`
	Release       string               `json:"release"`
	RDBVersion    int                  `json:"rdb_version"`
	Keys          int64                `json:"keys"`
	Bytes         int64                `json:"bytes"`
	Checked       bool                 `json:"checked"`
	Size          int64                `json:"size"`
	SHA256        string               `json:"sha256"`
	ReplicationID string               `json:"replication_id"`
	Offset        *int64               `json:"offset"`
	Scanned       bool                 `json:"scanned"`
}

func newBackupCommand() *cobra.Command {
	var access accessFlags
	var opts backup.Options
	var out string
	cmd := &cobra.Command{
		Use:   "backup URL -o OUT",
		Short: "Take a snapshot from a running server or cluster",
		Long: `Take a snapshot from a running Redis or Valkey, as a replica would, or by SCAN and
DUMP where that is refused. It is checked as it arrives, and OUT appears only if
it is whole. For a cluster, OUT is a directory with one dump for each master. A
name that ends in .gz, .zst or .lz4 selects compression.

OUT may be s3://BUCKET/NAME, or - for standard output. It may hold the time in
UTC, as %Y %m %d %H %M %S %F %T or %s. In a crontab, write each % as \%.

` + urlHelp,
		Example: `  redisx backup redis://db1 -o db1.rdb.zst
  redisx backup unix:///run/redis/redis.sock -o dump.rdb --force
  redisx backup rediss://backup@node1:7000 --cacert ca.pem -o cluster-monday
  redisx backup redis://db1 -o 'db1-%F-%H%M.rdb.zst' --keep 48 --max-shrink 50
  redisx backup redis://db1 -o s3://backups/db1.rdb.age --encrypt-to keys.txt`,
		GroupID: groupLive,
		Args: func(cmd *cobra.Command, args []string) error {
			// The usual error would quote an argument, which may hold a password.
			if len(args) != 1 || out == "" {
				return usageError(cmd, errors.New("backup: give one URL, and name a file or directory with -o"))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			from, err := access.endpoint(cmd, args[0])
			if err != nil {
				return err
			}
			opts.Stdout = cmd.OutOrStdout()
			if out == "-" {
				if terminal.Width(opts.Stdout) > 0 {
					return errBinaryOnTerminal
				}
				cmd.SetOut(cmd.ErrOrStderr()) // for the report
			}
			bar := progress.New(cmd.ErrOrStderr(), from.String())
			opts.Progress = bar.Update
			opts.Warn = func(warnings []string) { bar.Clear(); warn(cmd, warnings...) }
			result, err := backup.Take(cmd.Context(), from, out, opts)
			bar.Clear()
			if err != nil {
				return err
			}
			report := newBackupReport(cmd, result)
			return printReport(cmd, report, report.print)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&out, "output", "o", "", "write to `OUT`")
	flags.BoolVar(&opts.Force, "force", false, "replace OUT if it exists")
	flags.BoolVar(&opts.Single, "single", false, "take this server alone, even if it is part of a cluster")
	addEncryptFlag(cmd, &opts.Recipients)
	addSeriesFlags(cmd, &opts, &out)
	access.add(cmd)
	addScanFlags(cmd, &opts.Read)
	addJSONFlag(cmd)
	return cmd
}

// addSeriesFlags defines the flags for a backup that is taken again and again.
func addSeriesFlags(cmd *cobra.Command, opts *backup.Options, out *string) {
	addFlagGroup(cmd, "For cron", func(flags *pflag.FlagSet) {
		parsedFlag(cmd, &opts.Keep, "keep", parseKeepCount, "then delete all but the newest `N` backups of OUT's time pattern")
		flags.Int64Var(&opts.MinKeys, "min-keys", 0, "refuse a snapshot with fewer than `N` keys")
		parsedFlag(cmd, &opts.MaxShrink, "max-shrink", optional(parseShrink), "refuse one that is over `PERCENT` smaller than the last backup")
	})
	refuseEmpty(cmd, "keep")
	refuseEmpty(cmd, "max-shrink")
	beforeRun(cmd, func() error {
		switch {
		case opts.MinKeys < 0:
			return errors.New("--min-keys cannot be negative")
		case *out == "-" && (opts.Keep > 0 || opts.MaxShrink != nil):
			return errors.New("--keep and --max-shrink need earlier backups, which standard output does not have")
		}
		return nil
	})
}

func parseKeepCount(text string) (int, error) {
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 {
		return 0, fmt.Errorf("%q is no number of backups; the new one counts, so the least is 1", text)
	}
	return count, nil
}

func parseShrink(text string) (float64, error) {
	percent, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if valid := err == nil && percent >= 0 && percent <= 100; !valid {
		return 0, fmt.Errorf("%q is no percentage from 0 to 100", text)
	}
	return percent, nil
}

func newBackupReport(cmd *cobra.Command, result *backup.Result) backupReport {
	report := backupReport{
		Output: result.Path, Time: result.Started.Unix(), Seconds: float64(time.Since(result.Started).Milliseconds()) / 1000, Deleted: result.Deleted,
	}
	for _, s := range result.Snapshots {
		file := backupFile{
			File: durable.Join(result.Path, s.Name), Address: s.Endpoint.String(), Server: s.Header.Server, Release: s.Header.Release,
			RDBVersion: s.Header.Format.Version, Keys: s.Keys, Bytes: s.Size, Checked: s.Checked, Scanned: s.Scanned,
			Size: s.Stored, SHA256: hex.EncodeToString(s.SHA256), ReplicationID: s.ReplicationID, Offset: s.Offset,
		}
		if store.IsURL(result.Path) {
			file.File = strings.TrimSuffix(strings.TrimRight(result.Path, "/")+"/"+s.Name, "/")
		}
		for _, slots := range s.Slots {
			file.Slots = append(file.Slots, [2]int{slots.First, slots.Last})
		}
		if !s.Checked {
			warn(cmd, file.File+" has a format that is newer than this release knows; it is kept, but could not be checked")
		}
		report.Keys, report.Size, report.Files = report.Keys+s.Keys, report.Size+s.Stored, append(report.Files, file)
	}
	return report
}

func (r backupReport) print(w *screen.Printer) {
	for _, f := range r.Files {
		keys := "unchecked"
		if f.Checked {
			keys = units.Plural(f.Keys, "key")
		}
		w.Say("Wrote %s: %s, %s from %s", f.File, keys, units.Size(f.Bytes), f.Address)
	}
	for _, path := range r.Deleted {
		w.Say("Deleted %s", path)
	}
}
