package cmd

import (
	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/rdb"
)

// serverFlags say which server the data is sized or written for.
type serverFlags struct {
	targetName, allocatorName string

	target    target.Target
	allocator memmodel.Allocator
}

func (f *serverFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.targetName, "target", "", "the `TARGET` server, such as redis-7.2 or valkey-8 (default: the one that wrote INPUT)")
	cmd.Flags().StringVar(&f.allocatorName, "allocator", memmodel.Jemalloc.String(), "the server's `MALLOC`, for sizes: jemalloc, libc, or jemalloc-bundled, which is taken from Redis 8.2 and Valkey 9 on unless one is named")
	beforeRun(cmd, func() (err error) {
		f.allocator, err = memmodel.ParseAllocator(f.allocatorName)
		if !cmd.Flags().Changed("allocator") {
			f.allocator = memmodel.Usual
		}
		if err == nil && f.targetName != "" {
			f.target, err = target.Parse(f.targetName)
		}
		return err
	})
}

// targetFor is zero if neither the flag nor the input names a server.
func (f *serverFlags) targetFor(h rdb.Header) target.Target {
	if !f.target.IsZero() || h.Format.Version == 0 {
		return f.target
	}
	return target.Of(h)
}

func (f *serverFlags) modelFor(h rdb.Header) *memmodel.Model {
	return memmodel.NewModel(f.targetFor(h), f.allocator)
}
