package cmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/snapshot"
	"github.com/redisx/redisx/internal/remote/store"
)

// inputOpeners returns those for the kinds of INPUT that are no local files.
func inputOpeners(cmd *cobra.Command, how *snapshot.Options) []source.Opener {
	return []source.Opener{
		serverOpener(cmd, how),
		store.OpenObject,
		archive.Open,
		store.OpenShards, // after all others for S3
	}
}

// serverOpener reads a server's URL. how is nil for a command that needs files.
func serverOpener(cmd *cobra.Command, how *snapshot.Options) source.Opener {
	return func(in *source.Input) (bool, error) {
		if !endpoint.IsURL(in.Path) {
			return false, nil
		}
		if how == nil {
			return true, fmt.Errorf("%s is a server, and %s works on files\nName the server's data directory, or run 'redisx backup %s -o OUT' for a dump",
				in.Path, cmd.Name(), terminal.ShellWord(in.Path))
		}
		server, err := accessFlagsOf(cmd).endpoint(cmd, in.Path)
		if err != nil {
			return true, err
		}
		err = snapshot.AddTo(in, server, *how)
		if errors.Is(err, snapshot.ErrUnidentified) {
			err = fmt.Errorf("%w\nAllow INFO, or run 'redisx backup %s --single -o OUT'", err, terminal.ShellWord(in.Path))
		}
		return true, err
	}
}
