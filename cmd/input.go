package cmd

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/progress"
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
	warnAll(cmd, in.Warnings)
	return in, bar, nil
}

// openedInputs are INPUT arguments, each with its progress bar. Close them before printing.
type openedInputs struct {
	inputs []*mixed.Input
	bars   []*progress.Bar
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
	}
	return opened, nil
}

func (o *openedInputs) sources() (sources []*source.Input) {
	for _, in := range o.inputs {
		sources = append(sources, (*source.Input)(in))
	}
	return sources
}

func (o *openedInputs) clearProgress(forGood bool) {
	for _, bar := range o.bars {
		if bar.Clear(); forGood {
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

func inputOptions(cmd *cobra.Command, path string) (mixed.OpenOptions, *progress.Bar) {
	bar := progress.New(cmd.ErrOrStderr(), path)
	opts := mixed.OpenOptions{Stdin: cmd.InOrStdin(), Progress: bar.Update, RenamedCommands: renamedCommands(cmd), Origin: originOf(cmd)}
	opts.Threads, opts.MemoryLimit = resourcesOf(cmd)
	return opts, bar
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
