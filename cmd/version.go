package cmd

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/report/jsonout"
)

// release is set by the linker in a packaged build.
var release string

func version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}

type versionReport struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  redisx version\n  redisx version --json",
		Args:    arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			platform := runtime.GOOS + "/" + runtime.GOARCH
			if asJSON {
				return jsonout.Document(cmd.OutOrStdout(), versionReport{version(), runtime.Version(), platform})
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "redisx %s (%s, %s)\n", version(), runtime.Version(), platform)
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}
