package cmd

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/progress"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/backup"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
)

type backupReport struct {
	Output string       `json:"output"`
	Keys   int64        `json:"keys"`
	Files  []backupFile `json:"files"`
}

type backupFile struct {
	File       string               `json:"file"`
	Address    string               `json:"address"`
	Slots      jsonout.List[[2]int] `json:"slots"`
	Server     string               `json:"server"`
	Release    string               `json:"release"`
	RDBVersion int                  `json:"rdb_version"`
	Keys       int64                `json:"keys"`
	Bytes      int64                `json:"bytes"`
	Checked    bool                 `json:"checked"`
}

func newBackupCommand() *cobra.Command {
	var access accessFlags
	var opts backup.Options
	var out string
	cmd := &cobra.Command{
		Use:   "backup URL -o OUT",
		Short: "Take a snapshot from a running server or cluster",
		Long: `Take a snapshot from a running Redis or Valkey, as a replica would. It is checked
as it arrives, and OUT appears only if it is whole. For a cluster, OUT is a
directory with one dump for each master. A name that ends in .gz, .zst or .lz4
selects compression.

` + urlHelp,
		Example: `  redisx backup redis://db1 -o db1.rdb.zst
  redisx backup unix:///run/redis/redis.sock -o dump.rdb --force
  redisx backup rediss://backup@node1:7000 --cacert ca.pem -o cluster-monday`,
		GroupID: groupLive,
		Args: func(cmd *cobra.Command, args []string) error {
			// The usual error would quote an argument, which may hold a password.
			if len(args) != 1 || out == "" || out == "-" {
				return usageError(cmd, errors.New("backup: give one URL, and name a file or directory with -o"))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			from, err := access.endpoint(cmd, args[0])
			if err != nil {
				return err
			}
			bar := progress.New(cmd.ErrOrStderr(), from.String())
			opts.Progress = bar.Update
			opts.Warn = func(warnings []string) { bar.Clear(); warn(cmd, warnings...) }
			snapshots, err := backup.Take(cmd.Context(), from, out, opts)
			bar.Clear()
			if err != nil {
				return err
			}
			report := newBackupReport(cmd, out, snapshots)
			return printReport(cmd, report, report.print)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&out, "output", "o", "", "write to `OUT`")
	flags.BoolVar(&opts.Force, "force", false, "replace OUT if it exists")
	flags.BoolVar(&opts.Single, "single", false, "take this server alone, even if it is part of a cluster")
	access.add(cmd)
	addJSONFlag(cmd)
	return cmd
}

func newBackupReport(cmd *cobra.Command, out string, snapshots []backup.Snapshot) backupReport {
	report := backupReport{Output: out}
	for _, s := range snapshots {
		file := backupFile{
			File: durable.Join(out, s.Name), Address: s.Endpoint.String(), Server: s.Header.Server, Release: s.Header.Release,
			RDBVersion: s.Header.Format.Version, Keys: s.Keys, Bytes: s.Size, Checked: s.Checked,
		}
		for _, slots := range s.Slots {
			file.Slots = append(file.Slots, [2]int{slots.First, slots.Last})
		}
		if !s.Checked {
			warn(cmd, file.File+" has a format that is newer than this release knows; it is kept, but could not be checked")
		}
		report.Keys, report.Files = report.Keys+s.Keys, append(report.Files, file)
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
}
