package mixed

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/rdb"
)

// ShardResult describes one file of a split.
type ShardResult struct {
	Shard
	Path       string
	Keys, Size int64
}

// Split writes the keys of an input to one file for each shard, by cluster slot,
// in a new directory at path. Functions and module aux data go to every shard.
// An input that is a directory becomes dumps. All is read back before any of it
// appears. The files are compressed if path ends in .gz, .zst or .lz4. The Result
// has the totals.
func Split(in *Input, path string, shards []Shard, opts ConvertOptions) (_ *Result, _ []ShardResult, err error) {
	defer memcheck.Recover(&err)
	if opts.Shape == ShapeDir {
		return nil, nil, errors.New("each shard is one file; use --format rdb, aof or mixed")
	} else if opts.Shape == "" && in.Shape == ShapeDir {
		opts.Shape = ShapeRDB
	}
	r, err := newRouter(in.Path, shards)
	if err != nil {
		return nil, nil, err
	}
	j, err := newJob([]*Input{in}, opts)
	if err != nil {
		return nil, nil, err
	}
	defer j.close()
	j.opts.carryModules = false
	// A destination that cannot be had is to be found before a long replay.
	written := shardFiles(path, shards, j.wantedShape())
	files := make([]durable.File, len(shards)) // a dry run has none
	var dir *durable.Dir
	if !opts.DryRun {
		if dir, err = durable.CreateDir(in.fsys, path, j.fileOptions()); err != nil {
			return nil, nil, err
		}
		defer dir.Abort()
		for i, shard := range written {
			if files[i], err = dir.Create(filepath.Base(shard.Path)); err != nil {
				return nil, nil, err
			}
		}
	}
	if err := j.load(); err != nil {
		return nil, nil, err
	}
	j.layout.compression = compression.Suffix(path)
	defer r.abort()
	if err := r.open(files, j.layout); err != nil {
		return nil, nil, err
	}
	result, err := j.feed(withoutHints{r})
	if err == nil {
		err = r.finish(result, written)
	}
	if err == nil && dir != nil {
		err = dir.Commit()
	}
	if err != nil {
		return nil, nil, err
	}
	result.Warnings = append(result.Warnings, j.nameWarnings(path, filename.Shards)...)
	if dir != nil {
		result.Warnings = append(result.Warnings, dir.Warnings()...)
		result.Warnings = append(result.Warnings, filename.StaleShards(dir.Others())...)
	}
	return result, written, nil
}

// shardFiles names the file of each shard.
func shardFiles(dir string, shards []Shard, shape Shape) (files []ShardResult) {
	suffix := ".aof"
	if shape == ShapeRDB {
		suffix = ".rdb"
	}
	for _, shard := range shards {
		files = append(files, ShardResult{Shard: shard, Path: durable.Join(dir, shard.Name+suffix+compression.Suffix(dir))})
	}
	return files
}

// router is the sink that hands each key to the encoder of its shard.
type router struct {
	// Sink is the encoder of the current key.
	rdb.Sink
	input string
	// owners has the number of each slot's shard, from 1, or 0.
	owners   [slot.Count]int
	encoders []*encoder
	// strays counts the keys outside database 0.
	strays int64
}

func newRouter(input string, shards []Shard) (*router, error) {
	if err := checkShardCount(len(shards)); err != nil {
		return nil, err
	}
	r := &router{input: input}
	for i, shard := range shards {
		if !filepath.IsLocal(shard.Name) || filepath.Base(shard.Name) != shard.Name {
			return nil, fmt.Errorf("shard %q: its name is not that of a file", shard.Name)
		}
		for _, slots := range shard.Slots {
			if slots.First < 0 || slots.First > slots.Last || slots.Last >= slot.Count {
				return nil, fmt.Errorf("shard %s: %v is no range of slots from 0 to %d", shard.Name, slots, slot.Count-1)
			}
			for s := slots.First; s <= slots.Last; s++ {
				if other := r.owners[s]; other != 0 {
					return nil, fmt.Errorf("slot %d belongs to both %s and %s", s, shards[other-1].Name, shard.Name)
				}
				r.owners[s] = i + 1
			}
		}
	}
	return r, nil
}

// open starts an encoder on each file.
func (r *router) open(files []durable.File, l layout) error {
	for _, file := range files {
		e, err := newEncoder(file, l)
		if err != nil {
			return err
		}
		r.encoders = append(r.encoders, e)
	}
	return nil
}

func (r *router) Record(rec *rdb.Record) error {
	for _, e := range r.encoders {
		if err := e.Record(rec); err != nil {
			return err
		}
	}
	return nil
}

func (r *router) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s := slot.Of(key.Name)
	if r.owners[s] == 0 {
		return rdb.FormSkip, refusef("%s: key %.200s is in slot %d, which no node serves\nUse a nodes.conf that covers all slots, or --shards",
			r.input, terminal.Escape(key.Name), s)
	}
	if key.DB != 0 {
		r.strays++
	}
	r.Sink = r.encoders[r.owners[s]-1]
	return r.Sink.BeginKey(key)
}

func (r *router) finish(total *Result, written []ShardResult) error {
	for i, e := range r.encoders {
		if err := e.finish(nil); err != nil {
			return err
		}
		w := &written[i]
		w.Keys = e.hasher.Sum().Keys
		w.Size, _ = e.file.state()
		total.Keys, total.Size = total.Keys+w.Keys, total.Size+w.Size
	}
	if r.strays > 0 {
		total.Warnings = append(total.Warnings, fmt.Sprintf(
			"the shards hold %s outside database 0, which a Redis Cluster node refuses; use --db 0, or --map-db", units.Plural(r.strays, "key")))
	}
	return nil
}

func (r *router) abort() {
	for _, e := range r.encoders {
		e.abort()
	}
}
