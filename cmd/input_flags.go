package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/base/progress"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/snapshot"
	"github.com/redisx/redisx/mixed"
)

// reading says what a command does with its inputs, and so which flags they need.
type reading int

const (
	readsDumps reading = iota
	// copiesAny takes the names of commands from a configuration, and not from a flag.
	copiesAny
	readsLogs
	describesAny
	compactsLogs
	replaysLogs
)

type openOptionsKey struct{}

// withInputFlags gives a command the flags for opening its inputs. Their values
// reach inputOptions through the command's context.
func withInputFlags(does reading, cmd *cobra.Command) *cobra.Command {
	opts := mixed.OpenOptions{RenamedCommands: map[string]string{}}
	var threads uint16
	addIdentityFlag(cmd)
	if does >= readsLogs {
		cmd.Flags().Var(renameFlag(opts.RenamedCommands), "rename-command", "`NAME=ALIAS`, as in the server's rename-command; repeatable")
	}
	if does >= compactsLogs {
		addFlagGroup(cmd, "The server that wrote a log", func(flags *pflag.FlagSet) {
			flags.StringVar(&opts.Origin.Release, "written-by", "", "its `RELEASE`, such as redis-6.2 (default: what the input shows)")
			flags.Uint64Var(&opts.Origin.StreamIdmpDuration, "stream-idmp-duration", 0, "its setting of this name, in `SECONDS` (default 100)")
			flags.Uint64Var(&opts.Origin.StreamIdmpMaxSize, "stream-idmp-maxsize", 0, "its setting of this name: `N` ids for each producer (default 100)")
		})
	}
	var servers *snapshot.Options
	if does == replaysLogs || does == describesAny || does == copiesAny || cmd.Flags().Lookup("fill-from") != nil {
		servers = new(snapshot.Options)
		addScanFlags(cmd, servers)
		if cmd.Flags().Lookup("cacert") == nil {
			new(accessFlags).add(cmd)
		}
		cmd.Flags().StringVar(&opts.PayloadKey, "key-name", "", "call the key of a DUMP payload `NAME` (default: the file's name)")
	}
	hideURLPasswords(cmd)
	passOverShardIndex(cmd)
	addFlagGroup(cmd, "Resources", func(flags *pflag.FlagSet) {
		flags.Uint16Var(&threads, "threads", 0, "work on at most `N` cores (default: all that the process may use)")
		parsedFlag(cmd, &opts.MemoryLimit, "memory-limit", parseMemoryLimit, "stay within `SIZE` of memory (default: 3/4 of what is free)")
	})
	refuseEmpty(cmd, "memory-limit")
	beforeRun(cmd, func() error {
		opts.Threads = int(threads)
		ctx := source.WithOpeners(cmd.Context(), inputOpeners(cmd, servers)...)
		cmd.SetContext(context.WithValue(ctx, openOptionsKey{}, opts))
		return nil
	})
	return cmd
}

// inputOptions returns the options for opening an INPUT argument, and the bar that
// shows its progress.
func inputOptions(cmd *cobra.Command, path string) (mixed.OpenOptions, *progress.Bar) {
	bar := progress.New(cmd.ErrOrStderr(), path)
	opts, _ := cmd.Context().Value(openOptionsKey{}).(mixed.OpenOptions)
	opts.Stdin, opts.Progress = cmd.InOrStdin(), bar.Update
	return opts, bar
}

// renameFlag has the real name of each alias.
type renameFlag map[string]string

func (renameFlag) String() string { return "" }
func (renameFlag) Type() string   { return "stringArray" }

func (f renameFlag) Set(text string) error {
	name, alias, _ := strings.Cut(text, "=")
	if alias == "" {
		return errors.New("give the command and the name that the log has for it, as in FLUSHDB=wipe")
	}
	if command, _ := catalogue.Resolve([][]byte{[]byte(name)}); command == nil {
		return fmt.Errorf("%q is no command; the real name comes first", name)
	}
	if other, taken := f[alias]; taken && !strings.EqualFold(other, name) {
		return fmt.Errorf("%q already stands for %s", alias, other)
	}
	f[alias] = strings.ToUpper(name)
	return nil
}
