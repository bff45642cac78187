// Package cmd is the command line of redisx: one file for each command, with
// flags in and text or JSON out, and no format logic.
package cmd

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/memcheck"
)

// The groups of commands in help.
const (
	groupLook   = "look"
	groupMend   = "mend"
	groupChange = "change"
	groupLive   = "live"
)

// NewRoot returns the redisx command with all its subcommands.
func NewRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "redisx",
		Short: "Inspect, check, repair, compact and convert Redis and Valkey files",
		Long: `Inspect, check, repair, compact and convert the files of Redis and Valkey.

INPUT is a dump, a log, a preamble file, a manifest, an AOF directory, a
server's data directory, a JSON Lines export, or - for standard input. Files may
be compressed with gzip, zstd or LZ4. Content decides, never the name.

INPUT may also be the URL of a server or cluster, the directory that backup or
split wrote, a tar file of any directory, or one DUMP payload.

` + exitHelp,
		Example: `  redisx inspect dump.rdb
  redisx check /var/lib/redis
  redisx aof-check --fix appendonlydir
  redisx convert dump.rdb -o old.rdb --target redis-6.2`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("redisx {{.Version}}\n")
	root.AddGroup(
		&cobra.Group{ID: groupLook, Title: "Look inside:"},
		&cobra.Group{ID: groupMend, Title: "Check and recover:"},
		&cobra.Group{ID: groupChange, Title: "Compact and convert:"},
		&cobra.Group{ID: groupLive, Title: "Live servers:"},
	)
	root.SetHelpFunc(printHelp)
	root.SetFlagErrorFunc(usageError)
	root.AddCommand(
		withInputFlags(replaysLogs, newDigestCommand()),
		withInputFlags(replaysLogs, newDiffCommand()),
		withInputFlags(replaysLogs, newRewriteCommand()),
		withInputFlags(replaysLogs, newConvertCommand()),
		withInputFlags(replaysLogs, newSplitCommand()),
		withInputFlags(describesAny, newInspectCommand()),
		withInputFlags(replaysLogs, newCheckCommand()),
		withInputFlags(readsLogs, newAOFCheckCommand()),
		withInputFlags(readsDumps, newRDBCheckCommand()),
		withInputFlags(readsLogs, newRepairCommand()),
		withInputFlags(copiesAny, newPrestartCommand()),
		withInputFlags(replaysLogs, newKeysCommand()),
		withInputFlags(replaysLogs, newGetCommand()),
		withInputFlags(replaysLogs, newGrepCommand()),
		withInputFlags(readsLogs, newLogCommand()),
		withInputFlags(replaysLogs, newExportCommand()),
		withInputFlags(replaysLogs, newMemoryCommand()),
		newBackupCommand(),
		withInputFlags(compactsLogs, newArchiveCommand()),
		withInputFlags(replaysLogs, newRestoreCommand()),
		newSyncCommand(),
		newServeCommand(),
		newVersionCommand(),
	)
	return root
}

// Main runs the program with the arguments of os.Args, and returns its exit status.
func Main(args []string) int {
	root := NewRoot()
	command, standsIn := standInFor(args[0])
	args = append([]string{}, args[1:]...)
	if standsIn {
		args = append([]string{command}, args...)
	}
	root.SetArgs(args)
	watchJSONOutput(root, args)
	root.PersistentPreRun = func(cmd *cobra.Command, _ []string) { handleSignals(cmd) }
	for _, cmd := range root.Commands() {
		beforeRun(cmd, func() error { watchMemory(cmd); return nil })
	}
	err := execute(root)
	if worthPrinting(err) {
		printError(root, err)
	}
	return exitStatus(err)
}

func execute(root *cobra.Command) (err error) {
	defer memcheck.Recover(&err)
	return root.Execute()
}

// usageError adds the command's usage line to an error, unless that is nil.
func usageError(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w\nUsage: %s\nRun '%s --help' for examples", err, cmd.UseLine(), cmd.CommandPath())
}

// arguments checks that the number of arguments is between least and most. A most
// of -1 means no limit.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usageError(cmd, fmt.Errorf("%s: an argument is missing", cmd.Name()))
		case most >= 0 && len(args) > most:
			return usageError(cmd, fmt.Errorf("%s: unexpected argument %q", cmd.Name(), args[most]))
		}
		return nil
	}
}

// inputArguments is arguments for a command that takes several inputs. A second
// "-" would read as an empty log.
func inputArguments(least, most int) cobra.PositionalArgs {
	return cobra.MatchAll(arguments(least, most), func(cmd *cobra.Command, paths []string) error {
		if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
			return usageError(cmd, errors.New("standard input can be named only once"))
		}
		return nil
	})
}
