package pipeline

import (
	"io"
	"path/filepath"
	"slices"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/spill"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/output"
	"github.com/redisx/redisx/internal/pipeline/source"
)

// Split writes the keys of an input to one file for each shard, by cluster slot,
// in a new directory at path. Functions, module aux data and carried commands
// without keys go to every shard.
// An input that is a directory becomes dumps. All is read back before any of it
// appears. The files are compressed if path ends in .gz, .zst or .lz4. The Result
// has the totals. If memory is short for all shards at once, it makes several passes.
func Split(in *source.Input, path string, shards []output.Shard, opts ConvertOptions) (_ *Result, _ []output.ShardResult, err error) {
	defer memcheck.Recover(&err)
	if opts.Shape == source.ShapeDir {
		return nil, nil, advice.Errorf("each shard is one file, and cannot be a directory\nUse --format rdb, aof or mixed")
	} else if opts.Shape == "" && in.OutputShape() == source.ShapeDir {
		opts.Shape = source.ShapeRDB
	}
	r, err := output.NewRouter(in.Path, shards)
	if err != nil {
		return nil, nil, err
	}
	j, err := newJob([]*source.Input{in}, opts)
	if err != nil {
		return nil, nil, err
	}
	defer j.Close()
	// A destination that cannot be had is to be found before a long replay.
	written := output.ShardFiles(path, shards, j.wantedShape())
	files := make([]durable.File, len(shards)) // a dry run has none
	var dir *durable.Dir
	var index durable.File
	if !opts.DryRun {
		if dir, err = durable.CreateDir(in.FS(), path, j.fileOptions()); err != nil {
			return nil, nil, err
		}
		defer dir.Abort()
		// Where files move in one by one among others, the index is to be the first.
		if index, err = dir.Create(shardindex.Name); err != nil {
			return nil, nil, err
		}
		for i, shard := range written {
			if files[i], err = dir.Create(filepath.Base(shard.Path)); err != nil {
				return nil, nil, err
			}
		}
	}
	// The data of a log needs most of the memory itself.
	budget := spill.Share(in.MemoryLimit())
	if in.Shards()[0].Shape == source.ShapeRDB {
		budget *= 4
	}
	atOnce := output.ShardsAtOnce(j.wantedShape(), compression.Suffix(path), budget)
	if atOnce < len(shards) {
		if err := in.Spool(); err != nil {
			return nil, nil, err
		}
	}
	if err := j.load(); err != nil {
		return nil, nil, err
	}
	j.layout.Compression = compression.Suffix(path)
	defer r.Abort()
	var result *Result
	var warnings []string
	for first := 0; first < len(files); first += atOnce {
		if err := r.Open(first, files[first:min(first+atOnce, len(files))], j.layout); err != nil {
			return nil, nil, err
		}
		if result, err = j.feed(dataset.WithoutHints{Sink: r}); err != nil {
			return nil, nil, err
		}
		carried, err := j.carry(result)
		if err != nil {
			return nil, nil, err
		}
		tails, err := shardTails(carried, r, len(shards))
		if err != nil {
			return nil, nil, err
		}
		if warnings, err = r.Finish(written, tails); err != nil {
			return nil, nil, err
		}
	}
	if dir != nil {
		if err := writeIndex(index, written, files); err != nil {
			return nil, nil, err
		}
		if err := dir.Commit(); err != nil {
			return nil, nil, err
		}
	}
	for _, shard := range written {
		result.Keys, result.Size = result.Keys+shard.Keys, result.Size+shard.Size
	}
	result.Warnings = slices.Concat(result.Warnings, warnings, j.nameWarnings(path, filename.Shards))
	if dir != nil {
		result.Warnings = append(result.Warnings, dir.Warnings()...)
		result.Warnings = append(result.Warnings, filename.StaleShards(dir.Others())...)
	}
	return result, written, nil
}

func writeIndex(dst io.Writer, written []output.ShardResult, files []durable.File) error {
	var index []shardindex.Shard
	for i, shard := range written {
		info, err := files[i].Stat()
		if err != nil {
			return err
		}
		mark, err := shardindex.MarkOf(files[i], info.Size())
		if err != nil {
			return err
		}
		index = append(index, shardindex.Shard{File: filepath.Base(shard.Path), Slots: slot.RangesOf(shard.Slots), Mark: mark})
	}
	_, err := dst.Write(shardindex.Encode(index))
	return err
}
