package snapshot

import (
	"context"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/endpoint"
)

// AddTo makes a server, or the cluster of which it is a node, the content of an input.
// No dump is asked for until it is read.
func AddTo(in *source.Input, server endpoint.Endpoint, opts Options) error {
	opts.MemoryLimit = in.MemoryLimit()
	cluster, err := FindCluster(in.Context(), server)
	if err != nil {
		return err
	}
	if cluster != nil {
		return addCluster(in, cluster, opts)
	}
	in.Describe("server")
	return in.AddStream(source.Stream{Path: in.Path, Shape: source.ShapeRDB, Once: true, Open: func(ctx context.Context) (io.ReadCloser, error) {
		opts.Wanted = in.Wanted()
		dump, err := Open(ctx, server, opts)
		if err != nil {
			return nil, err
		}
		for _, warning := range dump.Warnings {
			in.Warn(warning)
		}
		return dump, nil
	}})
}

// addCluster keeps the dumps in temporary files. They are taken at one time, read one
// after another, and of no use until it is known that no key has moved.
func addCluster(in *source.Input, cluster *Cluster, opts Options) error {
	in.Describe("cluster")
	opts.MemoryLimit /= int64(len(cluster.Masters))
	files, sizes := make([]*os.File, len(cluster.Masters)), make([]int64, len(cluster.Masters))
	fetch := sync.OnceValue(func() error {
		opts.Wanted = in.Wanted()
		warnings := make([][]string, len(files))
		err := cluster.Each(in.Context(), func(ctx context.Context, i int) error {
			dump, err := Open(ctx, cluster.Masters[i].Endpoint, opts)
			if err != nil {
				return err
			}
			defer dump.Close()
			warnings[i] = dump.Warnings
			sizes[i], err = io.Copy(files[i], dump)
			return err
		})
		for _, warning := range slices.Concat(append(warnings, cluster.Warnings)...) {
			in.Warn(warning)
		}
		return err
	})
	for i, master := range cluster.Masters {
		file, remove, err := durable.Scratch()
		if err != nil {
			return err
		}
		in.OnClose(remove)
		files[i] = file
		open := func(context.Context) (io.ReadCloser, error) {
			if err := fetch(); err != nil {
				return nil, err
			}
			return io.NopCloser(durable.Section(file, 0, sizes[i])), nil
		}
		address := master.Endpoint.String()
		shard := in.AddShard(address, append(slot.Ranges{}, slot.RangesOf(master.Slots)...))
		if err := shard.AddStream(source.Stream{Path: address, Shape: source.ShapeRDB, Open: open}); err != nil {
			return err
		}
	}
	return nil
}
