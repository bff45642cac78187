package cmd

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/progress"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
)

// openInput opens an INPUT argument and prints its warnings. Close the input,
// and clear the bar before printing.
func openInput(cmd *cobra.Command, path string) (*mixed.Input, *progress.Bar, error) {
	opts, bar := inputOptions(cmd, path)
	opts.Warn = func(warning string) {
		bar.Clear()
		warn(cmd, warning)
	}
	in, err := mixed.Open(cmd.Context(), path, opts)
	if err != nil {
		return nil, nil, err
	}
	warn(cmd, in.Warnings...)
	return in, bar, nil
}

// passOverShardIndex is for a shell whose DIR/* takes dot files too. Named alone, an
// index stands for its directory.
func passOverShardIndex(cmd *cobra.Command) {
	if run := cmd.RunE; strings.Contains(cmd.Use, "INPUT...") {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			return run(cmd, slices.DeleteFunc(slices.Clone(args), func(path string) bool {
				isSibling := func(other string) bool {
					return filepath.Dir(other) == filepath.Dir(path) && shardindex.IsShardName(filepath.Base(other))
				}
				return filepath.Base(path) == shardindex.Name && slices.ContainsFunc(args, isSibling)
			}))
		}
	}
}

// openedInputs are INPUT arguments, each with its progress bar. Close them before printing.
type openedInputs struct {
	inputs  []*mixed.Input
	sources []*source.Input // the same inputs, as the pipeline takes them
	bars    []*progress.Bar
}

func openInputs(cmd *cobra.Command, paths []string) (*openedInputs, error) {
	opened := new(openedInputs)
	for _, path := range paths {
		in, bar, err := openInput(cmd, path)
		if err != nil {
			opened.close()
			return nil, err
		}
		opened.inputs, opened.bars = append(opened.inputs, in), append(opened.bars, bar)
		opened.sources = append(opened.sources, (*source.Input)(in))
	}
	return opened, nil
}

func (o *openedInputs) clearProgress(forGood bool) {
	for _, bar := range o.bars {
		bar.Clear()
		if forGood {
			bar.Stop()
		}
	}
}

func (o *openedInputs) close() {
	o.clearProgress(true)
	for _, in := range o.inputs {
		in.Close()
	}
}
