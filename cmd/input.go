package cmd

import (
	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/progress"
	"github.com/redisx/redisx/mixed"
)

// openInput opens an INPUT argument and prints its warnings. Close the input,
// and clear the bar before printing.
func openInput(cmd *cobra.Command, path string) (*mixed.Input, *progress.Bar, error) {
	opts, bar := inputOptions(cmd, path)
	in, err := mixed.Open(cmd.Context(), path, opts)
	if err != nil {
		return nil, nil, err
	}
	for _, warning := range in.Warnings {
		warn(cmd, warning)
	}
	return in, bar, nil
}

func inputOptions(cmd *cobra.Command, path string) (mixed.OpenOptions, *progress.Bar) {
	bar := progress.New(cmd.ErrOrStderr(), path)
	return mixed.OpenOptions{Stdin: cmd.InOrStdin(), Progress: bar.Update}, bar
}
